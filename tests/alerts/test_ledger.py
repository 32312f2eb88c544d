from daemon.alerts.ledger import Ledger, LedgerFiles, Outbox, dump
from daemon.alerts.message import MOST_LINES, Alert, compose
from daemon.settings.alerts import Topic


def test_a_torn_write_leaves_the_ledger_before_it(tmp_path):
    files = LedgerFiles(tmp_path)
    for floor in 1, 2, 3:
        files.write(dump(Ledger(floor)))
    assert LedgerFiles(tmp_path).read().floor == 3
    with (tmp_path / "alerts.1").open("r+b") as newest:
        newest.seek(20)
        newest.write(b"torn")
    assert LedgerFiles(tmp_path).read().floor == 2


def test_a_write_needs_no_new_space(tmp_path):
    def blocks():
        return [(file.stat().st_ino, file.stat().st_blocks) for file in sorted(tmp_path.iterdir())]

    files = LedgerFiles(tmp_path)
    files.write(dump(Ledger(0)))
    before, long = blocks(), Ledger(0, {f"limits.low.limit.{n**3}": n for n in range(2000)})
    for _ in range(2):
        files.write(dump(long))
    assert (blocks(), files.read()) == (before, long)


def test_an_alert_is_not_joined_to_one_that_is_on_its_way():
    outbox = Outbox()
    for time, in_flight in (1, 0), (2, 1), (3, 1):
        outbox.add(Alert(Topic.EXCURSIONS, "low", time, "text"), in_flight)
    assert [(alert.time, alert.count) for alert in outbox.waiting] == [(1, 1), (3, 2)]


def test_a_long_message_is_cut_with_the_most_urgent_first(plant):
    alerts = [Alert(Topic.INSTRUMENTS, str(n), n, "dead") for n in range(30)]
    message = compose(plant.site, [*alerts, Alert(Topic.EXCURSIONS, "low", 99, "too low")])
    first, *_, last = lines = message.body.splitlines()
    assert message.title == "Example [bold]Plating: excursion, dead instrument"
    assert len(lines) == MOST_LINES + 1
    assert first.endswith("too low") and last.startswith("... and 11 more")
