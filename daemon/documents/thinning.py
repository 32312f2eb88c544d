"""Fewer points for the same picture. Every column of pixels keeps its highest and lowest."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from math import ceil
from operator import itemgetter

from daemon.documents.chart import Point

XY = tuple[float, float]
Across = Callable[[int], float]
"""The place of a time, in pixels."""

_VALUE = itemgetter(1)


def lines(points: Iterable[Point], across: Across, *, level: bool) -> list[list[XY]]:
    """Unbroken runs of (place, value). A gap breaks the line, unless it is within one pixel."""
    runs: list[list[XY]] = []
    until, reach = None, 0.0
    for start, end, value in points:
        place = across(start)
        if until is None or (start > until and int(place) > int(reach)):
            if runs:
                runs[-1].append((reach, runs[-1][-1][1]))
            runs.append([])
        elif level:
            runs[-1].append((place, runs[-1][-1][1]))
        runs[-1].append((place, value))
        until, reach = end, across(end)
    if runs:
        runs[-1].append((reach, runs[-1][-1][1]))
    return [list(_extremes(run)) for run in runs]


def dots(points: Iterable[Point], across: Across) -> list[XY]:
    return list(_extremes([(across(point.start), point.value) for point in points]))


def _extremes(run: list[XY]) -> Iterator[XY]:
    """The first, lowest, highest and last of each column, in their order."""
    for _, group in groupby(run, key=lambda point: int(point[0])):
        column = list(group)
        if len(column) <= 2:
            yield from column
            continue
        lowest, highest = min(column, key=_VALUE), max(column, key=_VALUE)
        for index in sorted({0, column.index(lowest), column.index(highest), len(column) - 1}):
            yield column[index]


def stripes(spans: Iterable[tuple[float, float]], least: float) -> list[tuple[float, float]]:
    """Spans of pixels, each at least so wide, with those that then touch joined."""
    joined: list[tuple[float, float]] = []
    for left, right in sorted(spans):
        right = max(right, left + least)
        if joined and left <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(right, joined[-1][1]))
        else:
            joined.append((left, right))
    return joined


def mostly(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The pixels that the spans fill by half. A viewer widens what is thinner than a pixel, so a
    source that rests one hour in three would seem never to have run."""
    filled: dict[int, float] = defaultdict(float)
    for left, right in stripes(spans, 0):
        for pixel in range(int(left), ceil(right)):
            filled[pixel] += min(right, pixel + 1) - max(left, pixel)
    return stripes(((pixel, pixel + 1) for pixel, share in filled.items() if share >= 0.5), 0)
