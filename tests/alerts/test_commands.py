"""Alerts as a tech sets them up."""

import signal

import pytest

from daemon.settings.load import load_site
from tests.support.plant import SITE, Plant, eventually
from tests.support.receivers import SECRET, mail_server
from tests.support.system import free_port

URL = f"json://127.0.0.1:9/{SECRET}"


def plant_with(tmp_path, urls, keys='urls_file = "urls"'):
    plant = Plant(tmp_path / "plant", f"{SITE}\n[alerts]\n{keys}\n")
    (plant.folder / "urls").write_bytes(urls if isinstance(urls, bytes) else urls.encode())
    return plant


def test_a_test_alert_reaches_each_receiver_and_names_the_one_that_fails(tmp_path, hook):
    with mail_server() as mail:
        closed = f"json://127.0.0.1:{free_port()}/{SECRET}"
        plant = plant_with(tmp_path, f"# all\n{closed}\n{hook.url}\nFaults, due = {mail.url}\n")
        plant.edit("[bold]Plating", "<b>Plating")
        result = plant.run("test-alert")
    first, *others = result.out.splitlines()
    assert result.code == 1
    assert first.startswith("receiver 1 (json): FAILED: no connection")
    assert others == ["receiver 2 (json): sent", "receiver 3 (mailto): sent"]
    (letter,) = mail.messages
    assert letter["Subject"] == hook.messages[0]["title"] == "Example <b>Plating: test alert"
    assert "due, faults." in letter.get_body(["plain"]).get_content()


def test_the_daemon_alerts_and_keeps_its_urls_out_of_log_and_store(tmp_path, hook, monkeypatch):
    plant = plant_with(tmp_path, "", 'pause = "100ms"\n[storage]\nlow_space = "900TB"')
    monkeypatch.setenv("CPMS_ALERTS__URLS", f"{hook.url} nonsense://{SECRET}")
    hook.status = 500
    with plant.daemon() as process:
        eventually(lambda: "it answered HTTP 500" in plant.run("status").out)
        assert "Apprise cannot use the URL of receiver 2" in plant.run("status").out
        hook.status = 200
        eventually(lambda: hook.lines)
        plant.edit('"100ms"', '"200ms"')
        process.send_signal(signal.SIGHUP)
        eventually(lambda: "was reloaded" in plant.log.read_text())
        plant.ok("record", "reading", "amps", 900, "--by", "tech")
        plant.ok("record", "reading", "tension", 40, "--by", "tech")
        eventually(lambda: len(hook.lines) > 1)
    disk, tension = hook.lines
    assert "free some space" in disk and "worst 40 dyn/cm" in tension
    for file in plant.folder.rglob("*"):
        assert file.is_dir() or SECRET.encode() not in file.read_bytes(), file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_of_urls_may_be_saved_by_any_editor(tmp_path, encoding):
    plant = plant_with(tmp_path, f"; one\r\n\r\n  due={URL}?a=b \r\n".encode(encoding))
    (receiver,) = plant.site.alerts.receivers
    assert (receiver.url.get_secret_value(), receiver.topics) == (f"{URL}?a=b", ("due",))
    assert "receiver 1 (json): due" in plant.ok("check")
    assert SECRET not in plant.ok("check") + repr(plant.site)


@pytest.mark.parametrize(
    ("urls", "keys", "said"),
    [
        ("", f'urls = "{URL}"', "no URL may be written here"),
        ("", f'urls_file = "{URL}"', "no URL may be written here"),
        ("", f'url = "{URL}"', "is not a known key"),
        ("", 'urls_file = "absent"', "cannot be read"),
        (f"\n{SECRET}", 'urls_file = "urls"', "line 2 is not one Apprise URL"),
        (f"{URL} {URL}", 'urls_file = "urls"', "line 1 is not one Apprise URL"),
        (f"excursion={URL}", 'urls_file = "urls"', "choose from excursions"),
        (f"{URL}\n" * 51, 'urls_file = "urls"', "past the limit of 50"),
        (f"mailto://{SECRET}:@", 'urls_file = "urls"', "Apprise cannot use the URL of receiver 1"),
    ],
)
def test_a_mistake_is_named_without_the_url(tmp_path, urls, keys, said):
    error = plant_with(tmp_path, urls, keys).refused("check")
    assert said in error and SECRET not in error


def test_an_operator_without_the_urls_can_still_make_entries(tmp_path):
    plant = plant_with(tmp_path, "", "")
    plant.ok("record", "reading", "tension", 30, "--by", "tech")
    assert "names no receiver" in plant.refused("test-alert")
    assert load_site(plant.path, {"CPMS_ALERTS__URLS": URL}).overrides == {}
