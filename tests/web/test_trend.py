import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.rules.time import DAY, HOUR, MINUTE, SECOND, iso
from daemon.web.columns import gather
from daemon.web.trend import trend_of
from tests.support.intake import POLLED
from tests.support.plant import Plant
from tests.support.rules import at, sample, steady


def trend(plant, channel, start, end):
    with plant.store() as store:
        return trend_of(store, plant.site, channel, start, end)


def shaded(found, role):
    """In minutes from the chart's start. The legend's key is left out."""
    start, end, left, right = (
        float(re.search(f'data-{name}="([^"]+)', found.svg)[1])
        for name in ("start", "end", "left", "right")
    )
    minutes = (end - start) / (right - left) / MINUTE
    path = re.search(f'class="{role}" [^>]* d="([^"]+)', found.svg)
    boxes = re.findall(r"M(\S+) \S+?h([\d.]+)v", path[1] if path else "")
    return [
        (round((float(x) - left) * minutes), round((float(x) + float(w) - left) * minutes))
        for x, w in boxes
    ]


def axis(found):
    return [float(n.replace(",", "")) for n in re.findall(r'"end">([-\d.,]+)<', found.svg)]


@given(
    st.lists(st.tuples(st.integers(1, 30), st.none() | st.integers(0, 99)), max_size=60),
    st.integers(1, 100),
)
def test_columns_keep_every_extreme_and_gaps_cover_all_time_without_a_value(steps, width):
    time, samples = 0, []
    for step, value in steps:
        samples.append(sample("dp", time := time + step, value))
    found = gather(samples, (0, time + 1), width, stale_after=10)
    points = [point for column in found.columns for point in column.points()]
    for one in samples:
        if one.value is not None:
            beside = [p.value for p in points if p.start // width == one.time // width]
            assert min(beside) <= one.value <= max(beside)
    assert {(p.start, p.value) for p in points} <= {(one.time, one.value) for one in samples}
    for moment in range(time + 1):
        last = max((one for one in samples if one.time <= moment), default=None)
        stands = last is not None and last.value is not None and moment < last.time + 10
        is_gap = any(start <= moment < end for start, end in found.gaps)
        assert is_gap or stands
        assert width > 1 or is_gap != stands


@pytest.mark.parametrize("span", [8 * HOUR, 7 * DAY, 1827 * DAY])
def test_a_spike_shows_in_every_span_even_in_the_unfinished_hour(tmp_path, span):
    plant = Plant(tmp_path / "plant", POLLED)
    spikes = [sample("dp", at(2) + SECOND, 900), sample("dp", at(4, 10) + SECOND, -700)]
    plant.load(steady("dp", 22, 0, 4.5, every=1) + spikes)
    found = trend(plant, "dp", at(5) - span, at(5))
    assert (min(axis(found)) <= -700, max(axis(found)) >= 900) == (True, True)
    words = " ".join(spot.text for spot in found.spots)
    assert ("900 inH2O" in words, "-700" in words) == (True, True)
    assert [one.worst for one in found.excursions] == [-700]


def test_failed_reads_silence_and_calibration_are_gaps(tmp_path):
    plant = Plant(tmp_path / "plant", POLLED)
    good, failed = steady("dp", 22, 0, 0.5, every=1), steady("dp", None, 0.5, 1, every=1)
    plant.load(good + failed + steady("dp", 22, 1, 1.5, 1) + steady("dp", 22, 2, 3, 1))
    span = "--at", iso(at(2, 20)), "--until", iso(at(2, 40))
    plant.ok("record", "calibration", "dp", *span, "--by", "tech")
    found = trend(plant, "dp", at(), at(3))
    assert shaded(found, "gap") == [(30, 60), (92, 120), (140, 160)]
    assert re.search('class="faint" [^>]* d="([^"]+)', found.svg)[1].count("M") == 4
    assert any(spot.text.startswith("No value: calibration") for spot in found.spots)


def test_idle_time_is_shown_to_the_minute_and_readings_with_their_names(plant):
    amps = steady("amps", 900, 0, 1.25) + steady("amps", 0, 1.25, 1.75)
    plant.load(amps + steady("amps", 900, 1.75, 3.5))
    plant.reading(at(1, 5), 31.5)
    found = trend(plant, "tension", at(1), at(3))
    assert shaded(found, "idle") == [(15, 45)]
    assert shaded(found, "gap") == []
    assert [spot.text for spot in found.spots] == ["31.5 dyn/cm, read by tech"]


def test_values_in_an_earlier_unit_are_left_out(plant):
    plant.load(steady("dp", 22, 0, 2))
    plant.edit('unit = "inH2O"', 'unit = "kPa"')
    plant.ok("record", "site-file", "--at", iso(at(2)), "--by", "tech")
    plant.load(steady("dp", 5.5, 2, 4))
    found = trend(plant, "dp", at(1), at(3))
    assert found.has_other_unit
    assert {spot.text.partition("\n")[0] for spot in found.spots} == {"5.5 kPa"}


def test_ampere_hours_are_shown_by_the_hour(plant):
    plant.edit("[limits.low]", '[channels.charge]\nampere_hours = "amps"\n[limits.low]')
    plant.load(steady("amps", 900, 0, 2.5))
    texts = [spot.text for spot in trend(plant, "charge", at(), at(3)).spots]
    assert [text.split()[3] for text in texts] == ["900", "900"]


def test_a_long_span_shows_a_spike_while_idle_but_none_in_a_calibration(plant, monkeypatch):
    amps = steady("amps", 900, 0, 1.5) + steady("amps", 0, 1.5, 5)
    spikes = {at(1, 41): 900, at(2, 11): -700, at(3, 11): 5000}
    plant.load(amps + steady("dp", 22, 0, 5) + [sample("dp", *one) for one in spikes.items()])
    span = "--at", iso(at(3, 5)), "--until", iso(at(3, 20))
    plant.ok("record", "calibration", "dp", *span, "--by", "tech")
    found = trend(plant, "dp", at(5) - 366 * DAY, at(5))
    assert min(axis(found)) <= -700 < 900 <= max(axis(found)) < 5000
    words = "Samples 22 inH2O\nWith idle or waived samples -700 to 900 inH2O"
    assert (found.spots[-1].text.endswith(words), found.unjudged_from) == (True, None)
    monkeypatch.setattr("daemon.web.trend.MOST_HOURS_READ", 2)
    assert trend(plant, "dp", at(5) - 366 * DAY, at(5)).unjudged_from == at(2)


def test_readings_while_idle_do_not_hide_an_imported_sample(plant):
    amps = steady("amps", 900, 0, 1) + steady("amps", 0, 1, 4)
    plant.load([*amps, sample("tension", at(0, 30), 90)])
    plant.reading(at(2), 31)
    assert max(axis(trend(plant, "tension", at(4) - 30 * DAY, at(4)))) >= 90
