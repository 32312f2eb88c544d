"""A source's operating time at any instant of a period.

The hourly records give it at each hour, and inside an hour that was all operating or all idle.
Only the rest needs a replay.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from daemon.reports.replay import Replay
from daemon.rules.records import Hourly


class _Hour(NamedTuple):
    start: int
    end: int
    operated: int
    anchor: int
    """The start of the last in its unbroken run of hours."""
    to_anchor: int
    """The operating time from its own start to there."""


class Clock:
    """`removals` are the times at which the source left the site file. The engine's clock starts
    again if it comes back; this one goes on."""

    def __init__(self, replay: Replay, hours: Iterable[Hourly], removals: Sequence[int]) -> None:
        self._replay, self._removals = replay, removals
        self._replayed: dict[int, int] = {}
        self._hours: list[_Hour] = []
        for hour in reversed(list(hours)):
            anchor, to_anchor = hour.start, 0
            if self._hours and (following := self._hours[-1]).start == hour.end:
                anchor, to_anchor = following.anchor, following.to_anchor + hour.operated
            self._hours.append(_Hour(hour.start, hour.end, hour.operated, anchor, to_anchor))
        self._hours.reverse()

    def operated(self, time: int) -> int:
        """All its operating time before `time`."""
        if place := bisect_right(self._hours, time, key=lambda hour: hour.start):
            start, end, operated, anchor, to_anchor = self._hours[place - 1]
            if time in (start, end) or (time < end and operated in (0, end - start)):
                return self._by_replay(anchor) - to_anchor + min(time - start, operated)
        return self._by_replay(time)

    def between(self, start: int, end: int) -> int:
        before = self.operated(start)
        return self.operated(end) - before

    def is_running(self, time: int) -> bool:
        return self.between(time, time + 1) > 0

    def _by_replay(self, time: int) -> int:
        if time not in self._replayed:
            earlier = [removal for removal in self._removals if removal < time]
            carried = self._by_replay(earlier[-1]) if earlier else 0
            self._replayed[time] = carried + self._replay.operated(time)
        return self._replayed[time]
