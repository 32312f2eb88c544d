"""Round values and round times to mark on a chart's axes."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo

from daemon.rules.time import DAY, HOUR, MINUTE, from_datetime, to_datetime

_MONTH = 30 * DAY
_TIME_STEPS = (
    *(n * MINUTE for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 7, 14)),
    *(n * _MONTH for n in (1, 2, 3, 6, 12, 24, 60, 120)),
)


def value_ticks(low: float, high: float) -> list[float]:
    """A few even steps, from below `low` to above `high`, so that nothing lies on the frame."""
    size = max(abs(low), abs(high))
    margin = (high - low) * 0.04 if high - low > max(size * 1e-5, 1e-12) else max(size * 0.05, 0.5)
    low, high = (max(low - margin, 0) if low >= 0 else low - margin), high + margin
    rough = (high - low) / 5
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough * 0.999)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def time_ticks(start: int, end: int, zone: tzinfo, most: int) -> list[tuple[int, str]]:
    """Times that are round on the site's own clock, each with its label."""
    step = next((s for s in _TIME_STEPS if (end - start) / s <= most), _TIME_STEPS[-1])
    ticks = {}
    for moment in _round_times(to_datetime(start, zone), step):
        time = from_datetime(moment)
        if time > end:
            break
        if time >= start:
            # Read back from the instant, since the clock skips an hour in spring.
            ticks[time] = _label(to_datetime(time, zone), step)
    return sorted(ticks.items())


def _round_times(first: datetime, step: int) -> Iterator[datetime]:
    moment = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if step >= _MONTH:
        months = step // _MONTH
        for month in range(12 * first.year // months * months, 12 * 9999, months):
            yield moment.replace(year=month // 12, month=month % 12 + 1, day=1)
        return
    if step >= 7 * DAY:
        moment -= timedelta(days=moment.weekday())
    while True:
        yield moment
        moment += timedelta(milliseconds=step)


def _label(moment: datetime, step: int) -> str:
    if step >= 12 * _MONTH:
        return str(moment.year)
    if step >= _MONTH:
        return f"{moment:%b %Y}"
    if step >= DAY or (moment.hour, moment.minute) == (0, 0):
        return f"{moment:%b} {moment.day}"
    return f"{moment:%H:%M}"
