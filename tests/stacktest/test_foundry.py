import pytest
from pytest import approx

FOUNDRY = """
[site]
id = "foundry"
timezone = "America/Chicago"
[sources.cupola]
operating = { channel = "blast", above = 0 }
[channels.blast]
[channels.scrubber_dp]
unit = "inH2O"
source = "cupola"
"""
PAUSE = ("# pauses", "pauses")


@pytest.mark.parametrize(
    ("pollutant", "paragraph"),
    [("particulate", "63.7732(b)(6), Equation 1"), ("metal HAP", "63.7732(c)(6), Equation 2")],
)
def test_pounds_for_each_ton_charged(bench, pollutant, paragraph):
    step = bench.template("foundry", ('"particulate"', f'"{pollutant}"')).step("Run 1: emission")
    # 0.005 gr/dscf x 50,000 dscfm x 120 min / (7,000 x 60 ton) = 30,000 / 420,000 = 0.0714
    assert (step["result"]["value"], step["paragraph"]) == (approx(1 / 14), paragraph)
    assert bench.json()["passed"]  # 0.004 and 0.006 leave the mean there


def test_metric_figures_give_the_same(bench):
    metric = [
        ("0.005 gr/dscf", "11.44176 mg/dscm"),
        ("50000 dscfm", "1415.8423 dscm/min"),
        ("60 ton", "54.43108 Mg"),
    ]
    assert bench.template("foundry", *metric).value("Run 1: emission") == approx(1 / 14)


def test_a_limit_on_concentration_needs_no_charge(bench):
    bench.template("foundry", ('charged = "60 ton"', ""))
    assert "runs #1, charged: is missing" in bench.refused()
    result = bench.edit(("0.10 lb/ton", "0.0049 gr/dscf")).json()
    assert (result["mean_emission"], result["passed"]) == (approx(0.005), False)


def test_each_run_needs_60_dscf(bench):
    assert "59 dscf, is less than 60 dscf" in bench.template("foundry", ("72 d", "59 d")).refused()


def on_blast(bench, first_run):
    plant = bench.site(FOUNDRY)
    for day, blast in (2, first_run), (3, 1), (4, 1):
        plant.load(
            bench.samples(f"2026-03-0{day}T14:00Z", 120, 5, blast=blast, scrubber_dp=40 + day)
        )
    return bench.template("foundry", ("# source", "source"))


def test_a_cupola_is_sampled_only_on_blast(bench):
    on_blast(bench, lambda minute: int(not 30 <= minute < 45))
    assert "Run 1 is refused: cupola was off blast for 15 min" in bench.refused()
    # With the train stopped meanwhile: 0.005 x 50,000 x 105 / 420,000 = 0.0625
    assert bench.edit(PAUSE).value("Run 1: emission") == approx(0.0625)
    bench.edit(("# channels", "channels"), (', scrubber_flow = "min"', ""))
    assert 'average = "3h"\nmin = 42.0' in bench.ok("--format", "toml")


def test_an_unknown_blast_must_be_declared(bench):
    on_blast(bench, lambda minute: 1 if minute < 60 else ...)
    assert "for 50 min it is not known whether cupola was on blast" in bench.refused()
    bench.plant.ok("record", "operating", "cupola", "--by", "tech", "--at", "2026-03-02T15:00Z")
    assert bench.json()["notes"] == []


def test_with_no_signal_the_file_gives_the_time_off_blast(bench):
    assert "No blast signal was checked" in bench.template("foundry").ok()
    off = 'kind = "off-blast"\nstart = 2026-03-02T14:30:00Z\nend = 2026-03-02T14:45:00Z\n'
    bench.edit(("[[runs]]", f"[[upsets]]\n{off}[[runs]]"))
    assert "Run 1 is refused: it overlaps time off blast" in bench.refused()
    assert bench.edit(PAUSE).json()["passed"]
