from datetime import datetime, timedelta

import openpyxl
import pytest
from pytest import approx

START = datetime.fromisoformat("2026-03-02T08:00")
BLOWING = "converter,start,end,rate\n2,2026-03-02 08:04:30,2026-03-02 10:30,30000 scfm\n"
EVENTS = """event,start,end,description
Skimming,2026-03-02 09:00:20,2026-03-02 09:03,slag from no. 1
other,2026-03-02 09:30,2026-03-02 09:40,aisle cleaning
"""


def readings(observer, minute):
    """Smoky while the skimming and its fume last, and a little so during the cleaning."""
    if 60 <= minute < 65:
        return [60] * 4
    if 90 <= minute < 100:
        return [10] * 4
    return [0, 5, 5, 0] if observer == "a" else [0, 5, 0, 0]


def by_minute(observer, minutes=range(150), form="%Y-%m-%d %H:%M"):
    rows = ([f"{START + timedelta(minutes=m):{form}}", *readings(observer, m)] for m in minutes)
    return "time,0,15,30,45\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def by_reading(observer):
    return [
        (START + timedelta(minutes=minute, seconds=15 * index), value)
        for minute in range(150)
        for index, value in enumerate(readings(observer, minute))
    ]


@pytest.fixture
def observed(bench):
    def write(name, text):
        (bench.folder / name).write_text(text)
        return bench

    bench.sheet = write
    write("observer-a.csv", by_minute("a"))
    write(
        "observer-b.csv", "Time,Opacity (%)\n" + "".join(f"{t},{v}\n" for t, v in by_reading("b"))
    )
    write("blowing.csv", BLOWING)
    write("interferences.csv", EVENTS)
    return bench.template("converter-opacity")


def uses(bench):
    return {row["use"]: row["minutes"] for row in bench.json()["tables"]["uses"] if row["minutes"]}


def test_equation_1_over_the_minutes_that_count(observed):
    # Of 150 minutes, the first 5 are not wholly in a blow, 3 have skimming and 2 are its delay.
    # The cleaning is no interference. A usual minute averages (10 + 5) / 8 = 1.875.
    # (130 x 1.875 + 10 x 10) / 140 = 343.75 / 140 = 2.455
    result = observed.json()
    assert (result["mean_emission"], result["passed"]) == (approx(343.75 / 140), True)
    assert uses(observed) == {
        "not blowing throughout": 5,
        "interference": 3,
        "delay after interference": 2,
        "counted": 140,
    }
    assert result["tables"]["minutes"][90] == {
        "minute": "2026-03-02T16:30:00Z",
        "readings": "A: 10 10 10 10; B: 10 10 10 10",
        "average": {"value": 10, "unit": "%"},
        "converters": "2",
        "events": "other",
        "use": "counted",
    }


def test_the_delay_is_whole_minutes_up_to_five(observed):
    assert uses(observed.edit(('"2min"', '"5min"')))["delay after interference"] == 5
    assert "use at most 5min" in observed.edit(('"5min"', '"6min"')).refused()
    assert "not whole minutes" in observed.edit(('"6min"', '"90s"')).refused()
    # With none, two minutes at 60 count: (343.75 + 120) / 142 = 3.266
    observed.edit(('"90s"', '"0min"'), ('"4 %"', "3"))
    result = observed.json()
    assert (result["mean_emission"], result["passed"]) == (approx(463.75 / 142), False)


def test_an_event_logged_within_one_minute_takes_that_minute_out(observed):
    observed.sheet(
        "interferences.csv", "event,start,end\nroll in,2026-03-02 08:30,2026-03-02 08:30\n"
    )
    assert uses(observed)["interference"] == 1


def test_120_minutes_must_count(observed):
    assert uses(observed.sheet("observer-a.csv", by_minute("a", range(130))))["counted"] == 120
    short = by_minute("a", range(130)).replace("08:20,0,5", "08:20,0,")
    message = observed.sheet("observer-a.csv", short).refused()
    assert "119 min count, of the 120 min needed" in message
    assert "fewer than eight readings: 21" in message


def test_a_relief_observer_takes_over(observed):
    expected = observed.json()["mean_emission"]
    observed.sheet("observer-a.csv", by_minute("a", range(80)))
    observed.sheet("relief.csv", by_minute("a", range(78, 150), "%H:%M"))
    observed.edit(("[blowing]", '[[observers]]\nfile = "relief.csv"\n[blowing]'))
    assert 'line 2, column "time": "09:18" has no date' in observed.refused()
    observed.edit(('"relief.csv"', '"relief.csv"\ndate = 2026-03-02'))
    assert observed.json()["mean_emission"] == expected


def test_rows_of_units_and_totals_are_skipped_and_noted(observed):
    expected = observed.json()["mean_emission"]
    text = by_minute("a").replace("45\n", "45\n,%,%,%,%\n", 1) + "Average,2,7,7,2\n"
    result = observed.sheet("observer-a.csv", text).json()
    assert result["mean_emission"] == expected
    assert sum("skipped" in note for note in result["notes"]) == 2


def test_a_workbook_gives_the_same(observed):
    expected = observed.json()["tables"]
    book = openpyxl.Workbook()
    book.active.append(["Visible emission readings"])
    book.active.append(["Date", "Time", "Opacity"])
    for time, value in by_reading("b"):
        book.active.append([time.date(), time.time(), value / 100])
        book.active.cell(book.active.max_row, 3).number_format = "0%"
    book.save(observed.folder / "b.xlsx")
    assert observed.edit(("observer-b.csv", "b.xlsx")).json()["tables"] == expected


def test_an_ambiguous_date_names_the_key_that_settles_it(observed):
    observed.sheet("observer-a.csv", by_minute("a", form="%m/%d/%Y %I:%M %p"))
    assert 'date_order = "mdy"' in observed.refused()
    assert observed.edit(("# date_order", "date_order")).json()["passed"]


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("observer-a.csv", "time,opacity\n2026-03-02 08:00,0.05\n", "is not in steps of 5%"),
        ("observer-a.csv", "time,opacity\n2026-03-02 08:00,105\n", '"105" is not an opacity'),
        ("observer-a.csv", "time,opacity\n" + "2026-03-02 08:00,5\n" * 2, "line 3: is a second"),
        ("observer-a.csv", "time,smoke\n2026-03-02 08:00,5\n", "time,opacity or time,0,15,30,45"),
        ("blowing.csv", BLOWING.replace("10:30", "07:30"), "line 2: does not end within a day"),
        ("blowing.csv", "converter,start,end\n", "0 min count"),
        ("interferences.csv", EVENTS.replace("other", "sweeping"), "is not a kind of event"),
    ],
)
def test_a_fault_in_a_sheet_is_placed(observed, name, text, fault):
    assert fault in observed.sheet(name, text).refused()


def test_one_sheet_is_not_two_observers(observed):
    assert "not a copy" in observed.sheet("observer-b.csv", by_minute("a")).ok()
    assert "names one sheet twice" in observed.edit(("observer-b", "observer-a")).refused()


def test_the_capture_system_is_judged_while_a_converter_blows(observed):
    plant = observed.site(
        '[site]\nid = "s"\ntimezone = "America/Phoenix"\n[channels.hood_draft]\nunit = "inH2O"\n'
        '[limits.draft]\nchannel = "hood_draft"\nmin = 0.5\naverage = "none"\n'
    )
    observed.edit(("# capture", "capture"))
    assert "data are missing: hood_draft" in observed.refused()
    draft = {0: 0.1, 1: 0.1, 40: 0.4, 41: 0.3}  # the first two are before the blow
    plant.load(observed.samples("2026-03-02T15:00Z", 151, hood_draft=lambda m: draft.get(m, 0.6)))
    result = observed.json()
    assert result["tables"]["outside"] == [
        {"channel": "hood_draft", "start": "2026-03-02T15:40:00Z", "end": "2026-03-02T15:42:00Z"}
    ]
    (values,) = result["tables"]["capture"]
    assert (values["samples"], values["lowest"]["value"], result["passed"]) == (145, 0.3, False)


def test_a_damper_must_be_seen_as_planned(observed):
    damper = '[[dampers]]\nname = "hood"\nplan = "open"\nseen = ["Open", "open"]\n'
    assert observed.write(observed.path.read_text() + damper).json()["passed"]
    assert not observed.edit(('"Open"', '"half"')).json()["passed"]
