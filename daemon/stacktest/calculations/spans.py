"""Stretches of time. Each includes its start and not its end."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from daemon.rules.time import MINUTE, NEVER
from daemon.stacktest.calculations.quantities import Quantity


class Span(NamedTuple):
    start: int
    end: int

    def overlaps(self, other: "Span") -> bool:
        return self.start < other.end and other.start < self.end


def minutes(length: int) -> Quantity:
    return Quantity(length / MINUTE, "min")


def length_of(spans: Iterable[Span]) -> int:
    return sum(span.end - span.start for span in spans)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time, in order and in as few spans as possible."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        elif span.start < span.end:
            joined.append(span)
    return joined


def common(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    """The time that is in both."""
    return merged(
        Span(max(one.start, other.start), min(one.end, other.end))
        for one in spans
        for other in others
        if one.overlaps(other)
    )


def without(span: Span, pauses: Iterable[Span]) -> list[Span]:
    edges = [0, *(edge for pause in merged(pauses) for edge in pause), NEVER]
    return common([span], list(map(Span, edges[::2], edges[1::2])))
