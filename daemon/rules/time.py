"""Times as the rules see them: whole milliseconds since 1970, UTC."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

SECOND = 1000
MINUTE = 60 * SECOND
QUARTER = 15 * MINUTE
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


class Moment(NamedTuple):
    """A wall time, with the operating time that a source had run up by then."""

    time: int
    operated: int


def to_datetime(time: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + time * _MILLISECOND).astimezone(zone)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def iso(time: int) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    minutes, rest = divmod(time, MINUTE)
    if rest % SECOND:
        return f"{_minute(minutes)}{rest // SECOND:02}.{rest % SECOND:03}Z"
    return f"{_minute(minutes)}{rest // SECOND:02}Z"


@lru_cache(maxsize=64)
def _minute(minutes: int) -> str:
    return (_EPOCH + timedelta(minutes=minutes)).isoformat()[:17]
