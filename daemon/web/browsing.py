"""What the long lists share: a span of days, and pages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Generic, TypeVar

from daemon.errors import UserError
from daemon.rules.time import NEVER, from_datetime
from daemon.web.visit import Visit

ROWS = 50

Row = TypeVar("Row")


@dataclass(frozen=True, slots=True)
class Page(Generic[Row]):
    rows: Sequence[Row]
    number: int
    last: int
    total: int


def page_of(rows: Sequence[Row], wanted: str) -> Page[Row]:
    last = max(1, -(-len(rows) // ROWS))
    number = min(max(1, int(wanted[:9])), last) if wanted.isdecimal() else 1
    return Page(rows[(number - 1) * ROWS : number * ROWS], number, last, len(rows))


def days(visit: Visit) -> tuple[int, int]:
    """From the start of the day `from` to the end of the day `through`, in site time."""

    def midnight(name: str, later: int, default: int) -> int:
        if not (text := visit.asked(name)):
            return default
        try:
            day = date.fromisoformat(text)
        except ValueError:
            day = date.min
        if not 1971 <= day.year <= 9000:
            raise UserError(f'{name}: "{text[:40]}" is not a date; write it as 2026-03-02')
        return from_datetime(datetime.combine(day + timedelta(later), time(), visit.site.zone))

    start, end = midnight("from", 0, 0), midnight("through", 1, NEVER)
    if start >= end:
        raise UserError("the first day is later than the last; swap them")
    return start, end
