"""What a run must come to, and what a monitored parameter averaged over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from daemon.rules.time import MINUTE
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.spans import minutes

LEAST_RUNS = 3
"""63.7(e)(3)."""
LONGEST_GAP = 15
"""Whole minutes between good samples (63.7733(b)(1)); a late poll's seconds do not count."""
MOST_MISSING = 0.25
"""Of a run. A valid hour likewise needs three quarters."""


@dataclass(frozen=True, slots=True)
class Minimums:
    paragraph: str
    time: Quantity | None = None
    volume: Quantity | None = None


class Observation(NamedTuple):
    """`elapsed` is the run's operating time so far. A sample that is not good has no value.

    One that is `waived`, as in a washdown, shows that the monitor works and is in no average.
    """

    time: int
    elapsed: int
    value: float | None
    waived: bool = False


@dataclass(frozen=True, slots=True)
class Trace:
    """One channel over a run that had `length` of operating time."""

    unit: str
    length: int
    stale_after: int
    observations: Sequence[Observation]

    @property
    def values(self) -> list[float]:
        return [one.value for one in self.observations if one.value is not None and not one.waived]

    @property
    def average(self) -> Quantity:
        return Quantity(fmean(self.values), self.unit)

    @property
    def longest_gap(self) -> int:
        good = (one.elapsed for one in self.observations if one.value is not None)
        return max(later - earlier for earlier, later in pairwise([0, *good, self.length]))

    @property
    def missing(self) -> int:
        """The time from each failed read to the next read, and past a good one's `stale_after`."""
        edges = [Observation(0, 0, 0.0), *self.observations, Observation(0, self.length, 0.0)]
        return sum(
            max(0, later.elapsed - one.elapsed - (0 if one.value is None else self.stale_after))
            for one, later in pairwise(edges)
        )

    def shortfall(self, continuous: bool) -> str | None:
        """Why its average cannot stand for the run. A gauge read by hand needs just one reading."""
        if not self.values:
            return "has no good sample"
        if continuous and self.longest_gap // MINUTE > LONGEST_GAP:
            return f"has no good sample for {minutes(self.longest_gap)}, over {LONGEST_GAP} min"
        if continuous and self.missing > MOST_MISSING * self.length:
            return f"lacks data for {minutes(self.missing)}, over a quarter of the time"
        return None
