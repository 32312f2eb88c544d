"""Test files as people write them, and the forms in which a result comes out."""

import pypdfium2
import pytest
from pytest import approx

from daemon.stacktest.calculations import quantities as q
from daemon.stacktest.evaluate import KINDS
from daemon.stacktest.values import parse_quantity
from tests.support.plant import run_cpms

# The other two need a store or sheets, and are run beside those.
SELF_CONTAINED = sorted(KINDS.keys() - {"operating-limits", "converter-opacity"})


@pytest.mark.parametrize("kind", SELF_CONTAINED)
def test_each_template_passes_with_no_site_file_and_shows_its_working(bench, kind):
    assert run_cpms("stacktest", "--template", kind, bench.path).code == 0
    result, text, page = bench.json(), bench.ok(), bench.folder / "out.html"
    assert result["passed"] is True
    bench.ok("-o", page)
    for step in result["steps"]:
        assert step["inputs"]
        assert step["equation"] in text
        assert step["paragraph"] in text
        assert step["paragraph"] in page.read_text()


def test_the_help_lists_every_kind():
    words = "".join(run_cpms("stacktest", "--help").out.split())
    assert all(kind in words for kind in KINDS)
    assert 'did you mean "roofline"' in run_cpms("stacktest", "--template", "rooflines").err


def test_no_input_is_written_over(bench):
    before = bench.template("foundry").path.read_text()
    assert run_cpms("stacktest", "--template", "roofline", bench.path).code == 2
    assert "is an input" in bench.refused("-o", bench.path)
    assert bench.path.read_text() == before
    assert "names no format" in bench.refused("-o", bench.folder / "sheet.csv")


def test_the_store_is_not_written_over(bench):
    store = bench.site().site.storage / "cpms.sqlite"
    bench.plant.ok("record", "reading", "scrubber_dp", 21, "--by", "tech")
    before = store.read_bytes()
    assert "site's records" in bench.template("foundry").refused("--format", "json", "-o", store)
    assert store.read_bytes() == before


def test_the_pdf_has_the_working(bench):
    bench.template("foundry").ok("--format", "pdf", "-o", bench.folder / "out")
    pdf = pypdfium2.PdfDocument(bench.folder / "out")
    text = " ".join(page.get_textpage().get_text_bounded() for page in pdf)
    pdf.close()
    for words in "PASS", "Equation 1", "C = 0.005 gr/dscf", "0.07142857 lb/ton":
        assert words in text


def test_a_users_text_stays_text(bench):
    bench.template("roofline", ('"2026-03"', '"<script>x</script>"'))
    bench.write(bench.path.read_text().replace("vents.anode", 'vents."<b>\\u001b[2J"'))
    bench.ok("-o", bench.folder / "out.html")
    page = (bench.folder / "out.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page
    assert "\x1b" not in bench.ok()


@pytest.mark.parametrize(
    ("text", "dimension", "unit", "value"),
    [
        ("1 gr/dscf", q.CONCENTRATION, "mg/dscm", 2288.352),  # 64.79891 / 0.3048^3
        ("5 µg / DSCM", q.CONCENTRATION, "mg/dscm", 0.005),
        ("2 MG/DSCM", q.CONCENTRATION, "g/dscm", 0.002),
        ("1 Lbs per Hour", q.MASS_RATE, "g/h", 453.59237),
        ("2 lb/ton", q.PER_TON, "kg/Mg", 1),
        ("60 ng TEQ/Mg", q.PER_TON, "ng/kg", 0.06),
        ("1 tonne/hr", q.FEED_RATE, "kg/h", 1000),
        ("1 tph", q.FEED_RATE, "lb/h", 2000),
        ("100 DSCFM", q.GAS_FLOW, "dscf/h", 6000),
        ("1 sq. ft", q.AREA, "in2", 144),
    ],
)
def test_units_convert(text, dimension, unit, value):
    assert parse_quantity(text, dimension).to(unit).value == approx(value)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (("0.005 gr/dscf", "0.005 lb/h"), 'runs #1, concentration: "0.005 lb/h" is not a concentr'),
        (("0.005 gr/dscf", "11 Mg/dscm"), "is not a concentration"),
        (("60 ton", "60 mg"), "is not a mass charged"),
        (("60 ton", "60 t"), "is not a mass charged"),
        (("50000 dscfm", "50000 acfm"), "is not a dry standard flow"),
        (("50000 dscfm", "50,000 dscfm"), "is not a number"),
        (('"60 ton"', "60"), "60 has no unit"),
        (("60 ton", "0 ton"), "is not above zero"),
        (("60 ton", "1e-200 ton"), "is beyond any measurement"),
        (("0.005 gr", "-0.005 gr"), "is not above zero"),
        (("volume =", "volum ="), 'volum: is not a known key; did you mean "volume"?'),
        (('"foundry"', '"foundary"'), 'did you mean "foundry"?'),
        (('kind = "foundry"', ""), "kind: is missing"),
        (("T10:00", "T07:00"), "runs #1, end: is not after the start"),
        (("end = 2026", "end = 2027"), "lasts over 7 days"),
        (("T08:00:00-06:00", "T08:00:00"), "timezone: is needed for times with no offset"),
        (("T08:00:00-06:00", ""), "has no time of day"),
        (("2026-03-02T08:00:00-06:00", "08:00:00"), "is not a date and time"),
        (("cupola = true", "cupola = true\nchannels = 3"), "channels: is not a table"),
        (("cupola = true", "cupola = true\nupsets = [1]"), "upsets: is not a list of tables"),
        (("cupola = true", "cupola = True"), "line 7: is not valid TOML"),
    ],
)
def test_a_fault_is_placed_and_explained(bench, change, fault):
    assert fault in bench.template("foundry", change).refused()


def test_all_faults_come_at_once(bench):
    bench.site()
    changes = ("scrubber_dp =", "scruber_dp ="), ("26 mg/dscm", "26 lb/h"), ('"18 mg/dscm"', "18")
    message = bench.template("operating-limits", *changes).refused()
    assert 'did you mean "scrubber_dp"?' in message
    assert "runs #1, emission: give a unit for the limit and every run, or for none" in message
    assert "runs #2, emission: lb/h does not convert to mg/dscm" in message


def test_a_missing_file_is_called_the_test_file(bench):
    assert bench.refused().endswith("name the test file\n")
