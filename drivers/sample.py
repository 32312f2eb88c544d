"""What a driver hands over. Times are whole milliseconds since 1970, UTC."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Final, NamedTuple

GOOD: Final = "good"
OVER_RANGE: Final = "over_range"
UNDER_RANGE: Final = "under_range"

TOLERANCE: Final = 1e-6

Clock = Callable[[], int]
"""Tells the wall time."""


class Sample(NamedTuple):
    """One attempt to read one channel.

    `quality` is `GOOD` or a lower-case word for the reason that it is not. A good sample has a
    finite value; a failed read has none.
    """

    time: int
    channel: str
    value: float | None
    quality: str = GOOD


new_sample: Callable[[tuple[int, str, float | None, str]], Sample] = partial(tuple.__new__, Sample)
"""`Sample(*row)` at twice the speed: a named tuple's own constructor is Python code."""


@dataclass(frozen=True, slots=True)
class Poll:
    """One sample for each channel of a device, all stamped with the time that the poll ended.

    The rest is for people who look for a fault, and is not stored: why a read failed, how long it
    took, and each channel, value and quality as it was before scaling.
    """

    device: str
    time: int
    samples: tuple[Sample, ...]
    cause: str = ""
    seconds: float | None = None
    raw: Sequence[tuple[str, float | None, str]] = ()


def exceeds(value: float, bound: float) -> bool:
    """Strictly greater. A float32's rounding, or a long sum's, is not a difference."""
    return value > bound and not math.isclose(value, bound, rel_tol=TOLERANCE)
