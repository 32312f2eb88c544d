"""63.1450(c)(7) to (9): the summary sheet of a converter building's opacity, and its average."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from math import fsum
from statistics import fmean

from daemon.rules.rulebook import Bounds
from daemon.rules.time import MINUTE, SECOND
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.runs import Trace
from daemon.stacktest.calculations.spans import Span, merged
from daemon.stacktest.calculations.steps import Step, term

INTERVAL = 15 * SECOND
LEAST_MINUTES = 120
INTERFERENCES = ("charging", "skimming", "pouring", "slag-return", "roll-out", "roll-in", "drift")
"""(c)(7)(iii)(A) to (F). No other event takes a minute out."""

Readings = Mapping[int, float]
"""One observer's, by the start of each 15-second interval."""


class Use(StrEnum):
    """Whether a minute counts, or else the first reason that it does not."""

    INCOMPLETE = "fewer than eight readings"
    NOT_BLOWING = "not blowing throughout"
    INTERFERENCE = "interference"
    DELAY = "delay after interference"
    COUNTED = "counted"


@dataclass(frozen=True, slots=True)
class Event:
    """A line of the process monitor's log: a converter's blow, or something that made fume."""

    name: str
    span: Span


@dataclass(frozen=True, slots=True)
class Minute:
    start: int
    readings: Mapping[str, Sequence[float]]
    average: float | None
    converters: Sequence[str]
    events: Sequence[str]
    use: Use


def summary(
    observers: Mapping[str, Readings], blows: Sequence[Event], events: Sequence[Event], delay: int
) -> list[Minute]:
    """Each minute that has a reading. If more than two observers read it all, the first two."""
    blowing = merged(blow.span for blow in blows)
    # An event that is logged as ending when it began still touches its minute.
    events = [Event(e.name, Span(e.span.start, max(e.span.end, e.span.start + 1))) for e in events]
    sheet = []
    for start in sorted({time - time % MINUTE for one in observers.values() for time in one}):
        span = Span(start, start + MINUTE)
        times = range(*span, INTERVAL)
        read = {name: [one[t] for t in times if t in one] for name, one in observers.items()}
        pair = [(name, four) for name, four in read.items() if len(four) == len(times)][:2]
        average = fmean([*pair[0][1], *pair[1][1]]) if len(pair) == 2 else None
        during = [event.name for event in events if event.span.overlaps(span)]
        lately = Span(start - delay, span.end)
        interfering = [e for e in events if e.span.overlaps(lately) and e.name in INTERFERENCES]
        if average is None:
            use = Use.INCOMPLETE
        elif not any(one.start <= start and span.end <= one.end for one in blowing):
            use = Use.NOT_BLOWING
        elif any(event.span.overlaps(span) for event in interfering):
            use = Use.INTERFERENCE
        else:
            use = Use.DELAY if interfering else Use.COUNTED
        shown = {name: some for name, some in read.items() if some} if average is None else pair
        converters = sorted({blow.name for blow in blows if blow.span.overlaps(span)})
        sheet.append(Minute(start, dict(shown), average, converters, during, use))
    return sheet


def average_opacity(sheet: Sequence[Minute]) -> Step:
    averages = [one.average or 0.0 for one in sheet if one.use is Use.COUNTED]
    added = fsum(averages)
    return Step(
        "Average opacity",
        "63.1450(c)(8), Equation 1",
        "VEave = sum of VEi / n",
        [term("sum of VEi", Quantity(added, "%")), term("n", Quantity(len(averages)))],
        Quantity(added / len(averages), "%"),
    )


def times_outside(trace: Trace, bounds: Bounds, spans: Sequence[Span]) -> list[Span]:
    """(c)(9)(iii): from each failing sample to the next good one, or the end of its span."""
    good = [one for one in trace.observations if one.value is not None and not one.waived]
    found = []
    for index, one in enumerate(good):
        if one.value is not None and bounds.excess(one.value):
            end = next(span.end for span in spans if one.time < span.end)
            later = good[index + 1].time if index + 1 < len(good) else end
            found.append(Span(one.time, min(later, end)))
    return merged(found)
