import pytest

from daemon.rules.time import iso
from tests.support.rules import at, sample

FLOW = """
[channels.flow]
unit = "gpm"
source = "tank"
[limits.flow]
channel = "flow"
min = 400
average = "none"
"""


def figures(source, *names):
    return [pytest.approx(source[name]) for name in names]


def hours_by(causes):
    return {cause: share["hours"] for cause, share in causes.items() if share["hours"]}


@pytest.fixture
def overlapping(shop):
    """The tank runs from 0 to 10, but not from 4:30 to 5:30: 9 hours.

    The hourly limit fails from 2 to 5, which is 2.5 operating hours. Flow fails from 4:15 to 6:15,
    which is 1. They share 4:15 to 4:30, so the excess is 2.5 + 1 - 0.25 = 3.25 hours.
    """
    plant = shop(FLOW)
    plant.runs(
        amps=[(0, 4.5, 900), (4.5, 5.5, 0), (5.5, 10, 900), (10, 13, 0)],
        dp=[(0, 2, 22), (2, 5, 18), (5, 13, 22)],
        flow=[(0, 4.25, 450), (4.25, 6.25, 300), (6.25, 13, 450)],
    )
    return plant


def test_time_in_which_several_limits_fail_counts_once(overlapping):
    tank = overlapping.source(0, 12)
    assert figures(tank, "operating_hours", "excess_hours", "excess_percent") == [9, 3.25, 325 / 9]
    assert [one["hours"] for one in tank["excursions"]] == [2.5, 1]
    assert (tank["downtime_hours"], tank["downtime_percent"]) == (0, 0)
    assert (tank["finding"], tank["excess_threshold_reached"]) == ("deviations", True)


def test_shared_time_goes_to_a_known_cause_and_then_to_the_earlier(overlapping):
    first, second = (one["id"] for one in overlapping.export("excursions"))
    overlapping.record("cause", second, "control-equipment")
    tank = overlapping.source(0, 12)
    assert hours_by(tank["excess_by_cause"]) == {"control_equipment": 1, "unknown": 2.25}
    assert tank["malfunction_hours"] == 1
    overlapping.record("cause", first, "startup")
    causes = overlapping.source(0, 12)["excess_by_cause"]
    assert hours_by(causes) == {"control_equipment": 0.75, "startup": 2.5}
    assert causes["startup"]["percent"] == pytest.approx(250 / 9)


def test_an_excursion_across_the_periods_edge_is_split(overlapping):
    # Before 4:20 lie 2 h 20 min of excess, and after it the other 55 minutes.
    before, after = overlapping.source(0, 13 / 3), overlapping.source(13 / 3, 12)
    assert figures(before, "operating_hours", "excess_hours") == [13 / 3, 7 / 3]
    assert figures(after, "operating_hours", "excess_hours") == [14 / 3, 55 / 60]
    part = after["excursions"][0]
    assert (part["began"], part["start"]) == (iso(at(2)), iso(at(13 / 3)))
    assert part["hours"] == pytest.approx(1 / 6)
    assert overlapping.source(6.25, 12)["excursions"] == []


def test_unknown_time_is_downtime_and_does_not_thin_out_the_excess(shop):
    # One failing hour in 101 is 0.99%. But the signal is lost from 50:10 to 52:10, and one hour in
    # the other 99 is 1.01%.
    plant = shop()
    plant.runs(amps=[(0, 50, 900), (52 + 1 / 6, 102, 900)], dp=[(0, 1, 18), (1, 102, 22)])
    tank = plant.source(0, 101)
    assert figures(tank, "operating_hours", "unknown_hours", "downtime_hours") == [101, 2, 2]
    assert figures(tank, "excess_percent", "excess_percent_known") == [100 / 101, 100 / 99]
    assert tank["excess_threshold_reached"]


@pytest.mark.parametrize(("end", "reached"), [(20, True), (21, False)])
def test_exactly_five_percent_of_downtime_asks_for_the_full_listing(shop, end, reached):
    plant = shop()
    plant.runs(amps=[(0, 22, 900)], dp=[(0, 3, 22), (4, 22, 22)])
    tank = plant.source(0, end)
    assert (tank["downtime_hours"], tank["downtime_threshold_reached"]) == (1, reached)
    assert ("full listing" in tank["consequence"]) == reached
    assert tank["finding"] == "monitoring_gaps"
    assert "no deviation" not in tank["statement"]


def test_a_recorded_calibration_is_the_cause_of_the_downtime_that_it_fills(shop):
    plant = shop()
    plant.runs(amps=[(0, 12, 900)], dp=[(0, 6, 22), (10, 12, 22)])
    for start, end in (2, 2.75), (6, 6.25):
        plant.record("calibration", "dp", "--at", iso(at(start)), "--until", iso(at(end)))
    tank = plant.source(0, 11)
    assert hours_by(tank["downtime_by_cause"]) == {"calibration": 1, "unknown": 4}
    assert tank["monitors"][0]["last_calibration"] == iso(at(6))
    assert [one["hours"] for one in tank["left_out"]] == [0.75, 0.25]


def test_an_open_excursion_counts_only_the_hours_that_have_failed(shop):
    plant = shop()
    plant.runs(amps=[(0, 3.75, 900)], dp=[(0, 1, 22), (1, 3.75, 18)])
    tank = plant.source(0, 24)
    [open_one] = tank["excursions"]
    assert (tank["excess_hours"], open_one["end"], open_one["ended"]) == (2, iso(at(3)), None)
    assert plant.source(3, 24)["excursions"] == []


def test_an_import_that_stops_short_of_the_end_leaves_the_thresholds_open(shop):
    plant = shop()
    plant.runs(amps=[(0, 4, 900)], dp=[(0, 3, 22), (3, 4, 10)])  # the last sample is at 3:55
    report = plant.report(0, 4)
    tank = report["sources"]["tank"]
    names = "operating_hours", "unjudged_hours", "excess_hours"
    assert figures(tank, *names) == [3 + 55 / 60, 55 / 60, 0]
    assert "under 1%" not in tank["consequence"]
    assert "0.92 operating hours" in tank["consequence"]
    assert any("a sample at or after" in one["text"] for one in report["missing"])
    plant.runs(amps=[(4, 4.1, 900)])
    assert figures(plant.source(0, 4), *names) == [4, 0, 1]


def test_time_with_no_limit_does_not_vouch_for_the_thresholds(shop):
    plant = shop('[sources.kiln]\n[channels.heat]\nunit = "degF"\nsource = "kiln"\n')
    plant.runs(heat=[(0, 100, 1400), (100, 101, 1000), (101, 103, 1400)])
    plant.change(98, "[limits.low]", '[limits.hot]\nchannel = "heat"\nmin = 1300\n[limits.low]')
    kiln = plant.source(0, 102, "kiln")  # 1 h is 0.98% of all, but 25% of the 4 h with a limit
    assert figures(kiln, "excess_hours", "unjudged_hours") == [1, 98]
    assert "under 1%" not in kiln["consequence"]


def test_a_clean_period_says_so(shop):
    plant = shop()
    plant.runs(amps=[(0, 5, 900)], dp=[(0, 5, 20)])
    tank = plant.source(0, 4)
    assert tank["finding"] == "no_deviation"
    assert "There was no deviation" in tank["statement"]


def test_no_operating_time_divides_nothing(shop):
    plant = shop()
    plant.runs(amps=[(0, 5, 0)])
    tank = plant.source(0, 4)
    assert figures(tank, "operating_hours", "excess_percent", "downtime_percent") == [0, 0, 0]
    assert (tank["finding"], tank["excess_threshold_reached"]) == ("not_operated", False)


@pytest.mark.parametrize(
    ("start", "end", "finding", "gaps"),
    [
        (-9, -1, "not_covered", [(-9, -1)]),
        (30, 40, "not_covered", [(30, 40)]),
        (0, 4, "incomplete", [(0, 0.25)]),
        (1, 4.5, "incomplete", [(4, 4.5)]),  # that hour has no average yet
        (-1, 24, "incomplete", [(-1, 0.25), (4, 24)]),
    ],
)
def test_time_outside_the_journal_is_never_shown_as_compliant(shop, start, end, finding, gaps):
    plant = shop()
    plant.runs(amps=[(0.25, 5, 900)], dp=[(0.25, 5, 22)])
    tank = plant.source(start, end)
    assert tank["finding"] == finding
    assert tank["not_covered"] == [{"start": iso(at(a)), "end": iso(at(b))} for a, b in gaps]
    assert (tank["excess_percent"] is None) == (finding == "not_covered")
    assert b"no deviation" not in plant.file("html", start, end).lower()


def test_time_before_a_source_had_a_limit_is_not_covered(shop):
    plant = shop('[sources.kiln]\n[channels.heat]\nunit = "degF"\nsource = "kiln"\n')
    plant.runs(heat=[(0, 9, 1400)])
    assert plant.source(0, 8, "kiln")["finding"] == "no_limits"
    plant.change(3, "[limits.low]", '[limits.hot]\nchannel = "heat"\nmin = 1300\n[limits.low]')
    kiln = plant.source(0, 8, "kiln")
    assert (kiln["finding"], kiln["not_covered"][0]["end"]) == ("incomplete", iso(at(3)))


@pytest.mark.parametrize(("readings", "silent"), [([], 40), ([1, 20, 39], 0), ([1, 39], 37)])
def test_a_limit_on_readings_that_nobody_takes_is_not_a_clean_record(shop, readings, silent):
    plant = shop(FLOW)
    plant.runs(amps=[(0, 41, 900)], dp=[(0, 41, 22)], flow=[(h, h + 0.1, 450) for h in readings])
    tank = plant.source(0, 40)
    assert tank["unwatched_hours"].get("flow", 0) == silent
    assert tank["finding"] == ("monitoring_gaps" if silent else "no_deviation")


def test_a_tank_is_not_cleared_while_the_device_that_it_shares_fails(shop):
    plant = shop(
        '[sources.bare]\n[sources.pad]\noperating = { any_of = ["tank", "bare"] }\n'
        '[channels.level]\nsource = "bare"\n' + FLOW.replace('"tank"', '"pad"')
    )
    plant.runs(amps=[(0, 5, 900)], dp=[(0, 5, 22)], level=[(0, 5, 1)], flow=[(0, 5, 100)])
    for end in 4, 24:
        sources = plant.report(0, end)["sources"]
        assert sources["pad"]["excess_percent"] == 100
        assert all("See also pad" in sources[name]["statement"] for name in ("tank", "bare"))
        assert "under 1%" not in sources["bare"]["consequence"]


def test_a_limit_on_a_channel_with_no_source_is_reported(shop):
    plant = shop(FLOW.replace('source = "tank"', ""))
    plant.runs(flow=[(0, 1, 450), (1, 1.5, 300), (1.5, 5, 450)])
    assert figures(plant.source(0, 4, "(no source)"), "operating_hours", "excess_hours") == [4, 0.5]


def test_one_channel_with_no_source_does_not_vouch_for_another(shop):
    plant = shop(FLOW.replace('source = "tank"', "").replace("none", "1h"))
    plant.runs(amps=[(0, 5, 900)], flow=[(3, 5, 450)])
    rest = plant.source(0, 4, "(no source)")
    assert (rest["finding"], rest["unwatched_hours"]) == ("monitoring_gaps", {"flow": 3})


def test_a_source_that_leaves_the_site_file_and_returns_keeps_its_hours(shop):
    kiln = '[sources.kiln]\n[channels.heat]\nunit = "degF"\nsource = "kiln"\n'
    plant = shop(kiln)
    plant.runs(heat=[(0, 11, 1400)])
    plant.change(2.5, kiln, "# gone\n")
    plant.change(6.5, "# gone\n", kiln)
    source = plant.source(0, 10, "kiln")
    assert source["operating_hours"] == 6
    assert source["not_covered"] == [{"start": iso(at(2.5)), "end": iso(at(6.5))}]


def test_the_spring_day_has_23_hours(shop):
    plant = shop('[sources.kiln]\n[channels.heat]\nunit = "degF"\nsource = "kiln"\n')
    plant.load([sample("heat", at(hour), 1400) for hour in (140, 180)])
    day = "--from", "2026-03-08", "--to", "2026-03-09", "--format", "json"
    assert '"operating_hours": 23.0' in plant.ok("report", *day)
