"""A test file, read with the site file's machinery so that all its faults are reported at once."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field

from daemon.errors import UserError
from daemon.service.times import local_text, parse_time
from daemon.settings.findings import Findings, Key, SiteFileError
from daemon.settings.general import Zone
from daemon.settings.tables import Document, Table
from daemon.settings.text import parse_toml, read_text
from daemon.stacktest.calculations.spans import Span
from daemon.stacktest.result import Result
from daemon.stacktest.stored import Stored
from daemon.stacktest.values import When
from drivers.options import Options, Text, UnknownChoice, shown

MOST_ENTRIES = 1000
"""In any one list or table of names."""
LONGEST_REFERENCE = 100
"""With a paragraph and a date, it must fit a limit's `basis`."""

Value = TypeVar("Value")


class _Heading(Options):
    reference: Text = ""
    timezone: Zone | None = None


class _Times(Options):
    start: When = Field(description="start = 2026-03-02T08:00:00")
    end: When = Field(description="end = 2026-03-02T09:00:00")


class _Findings(Findings):
    def _place(self, key: Key) -> str:
        """As "runs #2, emission". The top of the file has no name."""
        return ", ".join(part if part.isprintable() else shown(part) for part in key if part)[:200]


class StackTestFile:
    """Read every key, then call `finish`. Until then, a key with a fault holds None."""

    def __init__(self, path: Path, stored: Stored | None) -> None:
        self.path = path
        self.stored = stored
        self._document = Document({}, path.parent, _Findings())
        self._values: dict[Key, Any] = {}
        self.top = self._open(("",), _read(path))
        heading = self.top.read(_Heading)
        if len(heading.reference or "") > LONGEST_REFERENCE:
            self.top.fault("reference", f"is too long; use up to {LONGEST_REFERENCE} letters")
        site_zone = stored.site.zone if stored else None
        self.zone = ZoneInfo(heading.timezone) if heading.timezone else site_zone
        name = "".join(filter(str.isprintable, path.stem))[:LONGEST_REFERENCE]
        shown_in = stored.site.zone if stored else self.zone or ZoneInfo("UTC")
        self.result = Result("", heading.reference or name, shown_in)

    def _open(self, key: Key, values: object) -> Table:
        self._values[key] = values
        return Table(self._document, key, values)

    def raw(self, table: Table, key: str) -> object:
        table.accept(key)
        return self._values[table.key][key] if key in table else None

    def value(self, table: Table, key: str, parse: Callable[[object], Value]) -> Value | None:
        """For a key whose name the user chose."""
        try:
            return parse(self.raw(table, key))
        except UnknownChoice as error:
            table.fault(
                key, f"{error}; {self._document.findings.suggest(error.word, error.choices)}"
            )
        except ValueError as error:
            table.fault(key, str(error))
        return None

    def child(self, table: Table, key: str) -> Table:
        """An empty table, if there is none."""
        values = self.raw(table, key)
        if values is not None and not isinstance(values, dict):
            table.fault(key, f"is not a table; write {key} = {{ name = ... }}")
        elif values and len(values) > MOST_ENTRIES:
            table.fault(key, f"has more than {MOST_ENTRIES} keys; is this the test file?")
        return self._open((*table.key, key), values if values and table.sound(key) else {})

    def children(self, table: Table, key: str, remedy: str) -> list[Table]:
        """The tables under names of the user's own, of which there must be one."""
        parent = self.child(table, key)
        if not parent.keys() and table.sound(key):
            table.missing((key,), remedy)
        return [self.child(parent, name) for name in parent.keys()]  # noqa: SIM118 (not a dict)

    def entries(self, table: Table, key: str) -> list[Table]:
        """The tables of a list, such as [[runs]]."""
        listed = self.raw(table, key)
        if listed is None:
            return []
        if not isinstance(listed, list) or not all(isinstance(one, dict) for one in listed):
            table.fault(key, f"is not a list of tables; head each one [[{key}]]")
            return []
        if len(listed) > MOST_ENTRIES:
            table.fault(key, f"has more than {MOST_ENTRIES} entries; is this the test file?")
            return []
        return [self._open((*table.key, f"{key} #{n}"), one) for n, one in enumerate(listed, 1)]

    def time(self, table: Table, key: str, text: str | None) -> int | None:
        if text is None:
            return None
        if not self.zone and not re.search(r"[T :]\d\d.*(Z|[-+]\d\d(:?\d\d)?)$", text.upper()):
            self.need_zone()
            table.spoil(key)
            return None
        try:
            return parse_time(text, self.zone or ZoneInfo("UTC"), "")
        except UserError as error:
            table.fault(key, str(error).removeprefix(": "))
            return None

    def need_zone(self) -> None:
        if self.top.sound("timezone"):
            self.top.fault(
                "timezone",
                'is needed for times with no offset; add timezone = "America/Chicago", or name '
                "the site file with -c",
            )

    def span(self, table: Table, instant: bool = False) -> Span | None:
        """From the table's `start` and `end`. Only an `instant` may end as it starts."""
        keys = table.read(_Times)
        for key, text in ("start", keys.start), ("end", keys.end):
            if text and re.fullmatch(r"[\d-]+", text):
                table.fault(key, "has no time of day; write it like 2026-03-02T08:00:00")
        start, end = self.time(table, "start", keys.start), self.time(table, "end", keys.end)
        if start is None or end is None or not table.sound("start", "end"):
            return None
        if end < start + (not instant):
            table.fault("end", "is not after the start; check both")
            return None
        return Span(start, end)

    def when(self, span: Span) -> str:
        return " to ".join(local_text(time, self.result.zone) for time in span)

    def finish(self) -> None:
        self._document.finish()
        if faults := list(self._document.findings.faults):
            raise self.error(faults)

    def error(self, faults: Sequence[str]) -> UserError:
        return _error(self.path, faults)


def _error(path: Path, faults: Sequence[str]) -> UserError:
    lines = [f"{path}: {fault}" for fault in faults[:50]]
    return UserError("\n".join(lines + [f"and {len(faults) - 50} more"] * (len(faults) > 50)))


def _read(path: Path) -> dict[str, Any]:
    try:
        return parse_toml(path, read_text(path))
    except SiteFileError as error:
        fault = error.faults[0].replace(" with -c or CPMS_CONFIG", "")
        raise _error(path, [fault.replace("site file", "test file")]) from None
