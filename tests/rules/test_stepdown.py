import pytest

from daemon.rules.entries import BathChange, Reading
from daemon.rules.rulebook import Bounds
from tests.support.rules import at, book, hours_of, judge, schedule, steady, with_channel

ALWAYS = book(schedule(), signal=False)
TANK = book(schedule())


def readings(hours, value=30.0):
    return [Reading(at(hour), "tension", value) for hour in hours]


def follow(rulebook, facts, count):
    """Take a passing reading each time that one falls due, and say at which hours."""
    hours = []
    for _ in range(count):
        outcome = judge(rulebook, facts)
        hours.append((outcome.status.time - at(0)) / 3_600_000 + outcome.stepdown[2])
        facts += readings(hours[-1:])
    return hours


def shifts(*spans):
    """Rectifier current for alternating spans of operating and idle hours."""
    facts, start = [], 0
    for number, span in enumerate(spans):
        facts += steady("amps", 0 if number % 2 else 900, start, start + span)
        start += span
    return facts


@pytest.mark.parametrize(
    ("steps", "due"),
    [
        ((1, 4, 8), [*range(1, 41), *range(44, 81, 4), 88, 96, 104]),
        ((4, 8, 40), [*range(4, 41, 4), *range(48, 81, 8), 120, 160, 200]),
    ],
)
def test_readings_fall_due_as_in_the_table(steps, due):
    rulebook, facts = book(schedule(steps), signal=False), readings([0])
    assert follow(rulebook, facts, len(due)) == due
    assert judge(rulebook, facts).episodes == []


def test_the_regulations_example_of_8_hours_an_exceedance_then_1_4_and_8_hours():
    # 63.343(c)(6)(ii)(C), with a foam blanket of at least 2.54 cm.
    foam = book(schedule(bounds=Bounds(min=2.54)), signal=False)
    facts = readings([*range(41), *range(44, 81, 4), 88])
    assert judge(foam, facts).stepdown == (8, 8, 8)
    facts += readings([96], 2.0)
    assert judge(foam, facts).stepdown == (1, 0, 1)
    assert follow(foam, facts, 53) == [*range(97, 138), *range(141, 178, 4), 185, 193]
    assert judge(foam, facts).spans("limit") == [(96, 97, 1, 2.0)]


def test_time_alone_does_not_step_down_but_the_next_passing_reading_does():
    facts = readings([0, *(hour + 0.5 for hour in range(40))])
    assert judge(ALWAYS, facts, through=40.25).stepdown == (1, 40.25, 0.25)
    assert judge(ALWAYS, facts + readings([40.25])).stepdown == (4, 0, 4)


def test_clean_time_starts_at_the_first_passing_reading():
    assert judge(TANK, shifts(2) + readings([1]), through=1.5).stepdown == (1, 0.5, 0.5)


def test_idle_time_counts_for_nothing():
    outcome = judge(TANK, shifts(0.5, 60, 1) + readings([0]), through=60.75)
    assert (outcome.stepdown, outcome.episodes) == ((1, 0.75, 0.25), [])


def test_a_missed_reading_runs_from_the_due_time_earns_nothing_and_keeps_the_step():
    facts = readings(range(41))
    overdue = judge(ALWAYS, facts, through=46)
    assert overdue.stepdown == (4, 4, -2)
    assert overdue.spans("missed_reading") == [(44, None, 2, None)]
    after = judge(ALWAYS, facts + readings([47]))
    assert after.stepdown == (4, 4, 4)
    assert after.spans("missed_reading") == [(44, 47, 3, None)]


def test_a_tank_that_stops_exactly_when_due_is_late_only_once_it_operates_again():
    facts = shifts(1, 5, 1) + readings([0])
    assert judge(TANK, facts, through=5).episodes == []
    assert judge(TANK, facts, through=6.5).spans("missed_reading") == [(6, None, 0.5, None)]
    assert judge(TANK, facts + readings([6]), through=6.5).episodes == []


def test_a_grace_period_delays_the_excursion_but_earns_no_clean_time():
    lenient = book(schedule(grace=0.25), signal=False)
    outcome = judge(lenient, readings([0, 1.25, 2.75]))
    assert outcome.spans("missed_reading") == [(2.5, 2.75, 0.25, None)]
    assert outcome.stepdown == (1, 2, 1)


def test_readings_fall_due_in_unknown_time_which_earns_no_clean_time():
    outcome = judge(TANK, readings([0]), through=1.5)
    assert outcome.stepdown == (1, 0, -0.5)
    assert outcome.spans("missed_reading") == [(1, None, 0.5, None)]


def test_a_failing_reading_of_an_idle_tank_warns_and_is_an_exceedance_once_it_operates():
    facts = shifts(0.5, 2, 1) + readings([0]) + readings([1], 36)
    idle = judge(TANK, facts, through=2)
    assert (idle.spans("idle_reading"), idle.spans("limit")) == ([(1, None, 0, 36)], [])
    assert idle.stepdown == (1, 0.5, 1)
    started = judge(TANK, facts, through=2.5)
    assert (started.spans("limit"), started.stepdown) == ([(2.5, None, 0, 36)], (1, 0, 1))


def test_a_passing_reading_before_the_tank_operates_undoes_the_failing_one():
    facts = shifts(0.5, 2, 1) + readings([0, 2]) + readings([1], 36)
    outcome = judge(TANK, facts, through=3)
    assert (outcome.spans("limit"), outcome.stepdown) == ([], (1, 1, 0.5))


def test_a_bath_change_restarts_the_schedule():
    outcome = judge(ALWAYS, [*readings(range(41)), BathChange(at(42), "tank")], through=42.5)
    assert outcome.stepdown == (1, 0, 0.5)


def test_a_bath_change_ends_an_exceedance_and_a_missed_reading():
    outcome = judge(ALWAYS, [*readings([0], 40), BathChange(at(3), "tank")])
    assert outcome.spans("limit") == [(0, 3, 3, 40)]
    assert outcome.spans("missed_reading") == [(1, 3, 2, None)]


def test_each_good_sample_of_an_inline_instrument_is_a_reading():
    facts = steady("tension", 30, 0, 41) + steady("tension", None, 41, 46)
    outcome = judge(ALWAYS, facts, through=46)
    assert outcome.stepdown[0] == 4
    assert [span[0] for span in outcome.spans("missed_reading")] == [pytest.approx(44 + 55 / 60)]


def test_a_dead_inline_instrument_is_downtime():
    rules = with_channel(ALWAYS, "tension", polled=True)
    assert judge(rules, steady("tension", None, 0, 1), 1).spans("no_data") == [(0, None, 1, None)]


def test_each_stay_on_a_step_is_a_record():
    facts = readings([*range(41), 44]) + readings([46], 36.0)
    stays = [
        (hours_of(one.start), hours_of(one.end), one.figures["interval_hours"])
        for one in judge(ALWAYS, facts).steps
    ]
    assert stays == [(0, 40, 1), (40, 46, 4), (46, None, 1)]
