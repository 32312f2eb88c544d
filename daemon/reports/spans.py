"""Sets of time, so that none counts twice. A span includes its start and not its end."""

from collections.abc import Iterable

Span = tuple[int, int]


def union(spans: Iterable[Span]) -> list[Span]:
    """In order, with none empty and none touching."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        elif start < end:
            merged.append((start, end))
    return merged


def length(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in union(spans))


def outside(spans: Iterable[Span], start: int, end: int) -> list[Span]:
    """What the spans leave of the time from `start` to `end`."""
    edges = [start, *(min(max(edge, start), end) for span in union(spans) for edge in span), end]
    return union(zip(edges[::2], edges[1::2], strict=True))


def shares(spans: Iterable[Span]) -> list[int]:
    """For each span, the time in it that no span before it in the list has."""
    spans = list(spans)
    edges = sorted({edge for span in spans for edge in span})
    place = {edge: index for index, edge in enumerate(edges)}
    free = list(range(len(edges)))  # from each piece, a pointer towards the next that is not taken
    found = []
    for start, end in spans:
        share, index, last = 0, place[start], place[end]
        while index < last:
            following = max(free[index], index + 1)
            if free[index] == index:
                share += edges[index + 1] - edges[index]
            free[index], index = max(following, last), following
        found.append(share)
    return found
