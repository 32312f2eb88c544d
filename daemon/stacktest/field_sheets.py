"""What the observers and the process monitor wrote down (63.1450(c)(4), (c)(6))."""

import re
from collections.abc import Callable
from functools import partial

from daemon.errors import UserError, suggest
from daemon.importing.cells import CellError
from daemon.rules.time import DAY, MINUTE, SECOND
from daemon.stacktest.calculations.opacity import INTERFERENCES, INTERVAL, Event, Readings
from daemon.stacktest.calculations.spans import Span
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.sheets import SECONDS, Rows, SheetKeys, open_sheet
from drivers.options import Text, UnknownChoice, parse_choice

MOST_SHEETS = 20
MOST_EVENTS = 1000
MOST_MINUTES = 3000

_NOT_READ = {"", "-", "--", "n/a", "na", "#n/a"}
_event_called = parse_choice(
    (*INTERFERENCES, "other"), {"charge": "charging", "skim": "skimming", "pour": "pouring"}
)


class _Observer(SheetKeys):
    name: Text = ""


class FieldSheets:
    """Make it before the file's `finish`, and read the sheets after."""

    def __init__(self, file: StackTestFile) -> None:
        self._file, top = file, file.top
        self._observers = [table.read(_Observer) for table in file.entries(top, "observers")]
        places = [(one.file, one.sheet) for one in self._observers if one.file]
        if top.sound("observers") and not 2 <= len(self._observers) <= MOST_SHEETS:
            top.fault("observers", f"needs 2 to {MOST_SHEETS} sheets; add [[observers]]")
        elif len(set(places)) < len(places):
            top.fault("observers", "names one sheet twice; each observer has their own")
        self._blowing, self._interferences = self._log("blowing"), self._log("interferences")
        if not file.zone:
            file.need_zone()

    def _log(self, key: str) -> SheetKeys:
        top = self._file.top
        table = self._file.child(top, key)
        if not table.keys():
            table.excuse()
            if top.sound(key):
                top.missing((key,), f'add [{key}], with file = "{key}.csv"')
        return table.read(SheetKeys)

    def observers(self, in_fives: bool) -> dict[str, Readings]:
        """Sheets that have the same name are one observer's."""
        assert self._file.zone
        found: dict[str, dict[int, float]] = {}
        forms, note = [("time", "opacity"), ("time", *SECONDS)], self._file.result.note
        for number, sheet in enumerate(self._observers):
            readings = found.setdefault(sheet.name or chr(ord("A") + number), {})
            with open_sheet(sheet, forms, self._file.zone, note) as rows:
                _read_observer(rows, readings, partial(_opacity, in_fives))
        sets = list(found.values())
        if len({time // MINUTE for one in sets for time in one}) > MOST_MINUTES:
            raise self._file.error([f"observers: their sheets cover over {MOST_MINUTES:,} minutes"])
        if any(sets.count(one) > 1 and any(one.values()) for one in sets):
            note("Two observers agree in every reading. Check that one sheet is not a copy.")
        return dict(found)

    def blows(self) -> list[Event]:
        return self._events(self._blowing, "converter", _converter)

    def events(self) -> list[Event]:
        return self._events(self._interferences, "event", _event)

    def _events(self, sheet: SheetKeys, role: str, parse: Callable[[str], str]) -> list[Event]:
        assert self._file.zone
        events: list[Event] = []
        forms = [(role, "start", "end")]
        with open_sheet(sheet, forms, self._file.zone, self._file.result.note) as rows:
            for line, row in rows:
                span = Span(rows.time(line, row, "start"), rows.time(line, row, "end"))
                if not 0 <= span.end - span.start <= DAY:
                    raise UserError(
                        f"{rows.table.place(line)}: does not end within a day after its start; "
                        "check both, and across midnight give each its own date"
                    )
                if len(events) == MOST_EVENTS:
                    raise UserError(f"{rows.table.name}: more than {MOST_EVENTS:,} rows")
                events.append(Event(rows.read(line, row, role, parse), span))
        return events


def _read_observer(
    rows: Rows, readings: dict[int, float], parse: Callable[[str], float | None]
) -> None:
    by_minute = all(second in rows.columns for second in SECONDS)
    offsets = {second: int(second) * SECOND for second in SECONDS} if by_minute else {"opacity": 0}
    for line, row in rows:
        time, place = rows.time(line, row, "time"), rows.table.place(line)
        if by_minute and time % MINUTE:
            raise UserError(f"{place}: a row of four readings begins on the minute; check its time")
        for role, offset in offsets.items():
            if (value := rows.read(line, row, role, parse)) is None:
                continue
            if (interval := time - time % INTERVAL + offset) in readings:
                raise UserError(
                    f"{place}: is a second reading of the same 15 seconds; check the time, and "
                    "that the file was saved with its seconds"
                )
            readings[interval] = value


def _opacity(in_fives: bool, cell: str) -> float | None:
    if cell.casefold() in _NOT_READ:
        return None
    found = re.fullmatch(r"(\d{1,3}(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)\s*%?", cell, re.ASCII)
    if not found or (value := float(found[1].replace(",", "."))) > 100:
        raise CellError("is not an opacity; write 0 to 100, or nothing if it was not read")
    # This also stops 0.05, saved for 5%, from passing.
    if in_fives and value % 5:
        raise CellError('is not in steps of 5%, as Method 9 reads; for a camera, method = "D7520"')
    return value


def _converter(cell: str) -> str:
    return "".join(filter(str.isprintable, cell))[:40] or "unnamed"


def _event(cell: str) -> str:
    try:
        return _event_called(cell)
    except UnknownChoice as error:
        raise CellError(f"is not a kind of event; {suggest(cell, error.choices)}") from None
