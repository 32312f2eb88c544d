"""A file as samples."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache, partial
from itertools import repeat
from pathlib import Path
from zoneinfo import ZoneInfo

from daemon.errors import UserError
from daemon.importing.cells import CellError, Note, Progress, Table, count_figures, is_blank, quote
from daemon.importing.layout import WANTED_HEADER, column_name, read_layout, score_header
from daemon.importing.names import Meaning, Names, Skip
from daemon.importing.options import ImportOptions
from daemon.importing.table import open_table
from daemon.importing.times import Times, UnplacedTime
from daemon.importing.values import BAD, Target, Values
from drivers.sample import GOOD, Sample, new_sample
from drivers.units import canonical

_REMARK = re.compile(r"\s*(?:#.*|\D+)", re.DOTALL)
_SUMMARY = re.compile(r"(?:totals?|sum|average|avg|mean|min|max|minimum|maximum|count):?", re.I)


def read_samples(
    path: Path,
    units: Mapping[str, str],
    zone: ZoneInfo,
    options: ImportOptions,
    progress: Progress,
    note: Note,
) -> Iterator[tuple[int, list[Sample]]]:
    """Yield the number and the samples of each row that has any, in file order.

    `units` gives the unit of each of the site's channels. A fault raises `UserError`, perhaps
    after some rows have been yielded.
    """
    names = Names(units, options)
    once = cache(note)
    with open_table(
        path,
        partial(score_header, names),
        WANTED_HEADER,
        once,
        encoding=options.encoding,
        sheet=options.sheet,
    ) as table:
        try:
            yield from _Reader(table, names, zone, options, once).read(progress)
        except UserError as error:
            if table.delimiter is None or str(error).replace(table.name, "").isascii():
                raise
            raise UserError(f"{error}; if a letter here is wrong, give --encoding") from None
    progress(1.0)


class _Reader:
    def __init__(
        self, table: Table, names: Names, zone: ZoneInfo, options: ImportOptions, note: Note
    ) -> None:
        self._table = table
        self._names = names
        self._note = note
        self._layout = read_layout(table, names, note)
        self._times = Times(table, self._layout, zone, options, note)
        self._values = Values(table, self._layout, options, note)
        self._unit_row: dict[int, str] = {}
        self._targets = lru_cache(maxsize=16_384)(self._find_targets)

    def read(self, progress: Progress) -> Iterator[tuple[int, list[Sample]]]:
        layout, read_time, read_value = self._layout, self._times.read, self._values.read
        tag_at, unit_at, quality_at = layout.channel, layout.unit, layout.quality
        width, unnamed = len(layout.names), layout.unnamed
        single = len(layout.values) == 1
        found, is_wide = False, tag_at is None and unit_at is None and quality_at is None
        for line, cells in self._table.rows(progress):
            if unnamed or len(cells) > width:
                self._refuse_strays(line, cells)
            try:
                time = read_time(line, cells)
            except CellError as error:
                if self._pass_over(line, cells, error, found):
                    continue
                raise self._fault(line, cells, layout.when, error) from None
            samples = []
            index = tag_at
            try:
                targets = self._targets(
                    None if tag_at is None else cells[tag_at],
                    "" if unit_at is None else cells[unit_at],
                )
                quality = GOOD
                if quality_at is not None and targets:
                    index = quality_at
                    quality = self._values.quality(cells[index])
                if is_wide and (plain := self._values.read_plain(cells, targets)):
                    samples, targets = (
                        list(map(new_sample, zip(repeat(time), *plain, repeat(GOOD)))),
                        [],
                    )
                for index, target in targets:
                    if (cell := cells[index]) and not cell.isspace():
                        value = read_value(cell, target)
                        verdict = BAD if value is None and quality == GOOD else quality
                        samples.append(new_sample((time, target.channel, value, verdict)))
                    elif single and quality != GOOD:
                        samples.append(Sample(time, target.channel, None, quality))
            except CellError as error:
                at = unit_at if index is None else index
                raise self._fault(line, cells, () if at is None else (at,), error) from None
            if samples:
                found = True
                yield line, samples
        if not found:
            raise UserError(f"{self._table.name} has a header but no samples")

    def _find_targets(self, tag: str | None, unit: str) -> list[tuple[int, Target]]:
        """The value columns to read in a row that has this tag and this unit."""
        targets = []
        for index, column in self._layout.values.items():
            meaning = column if tag is None else self._names.of_tag(tag)
            if isinstance(channel := meaning.target, Skip):
                self._note(f"{self._table.name}: skipped the rows of {quote(tag or '')}")
                continue
            cells = (unit.strip(), self._unit_row.get(index, ""))
            claims = list({column, meaning, *(Meaning(channel, cell) for cell in cells)})
            try:
                target = self._values.target(channel, self._names.units[channel], claims)
            except CellError as error:
                if tag is not None or unit:
                    raise
                raise UserError(
                    f"{self._table.place(self._table.header.line)}: "
                    f"column {quote(self._layout.names[index])} {error}"
                ) from None
            targets.append((index, target))
        return targets

    def _pass_over(self, line: int, cells: list[str], error: CellError, found: bool) -> bool:
        """Whether a row without a usable time is of a kind that holds no reading."""
        if isinstance(error, UnplacedTime):
            return not self._layout.filled(cells)
        if cells == self._table.header.cells:
            return True
        timeless = not count_figures([cells[index] for index in self._layout.when])
        if is_blank(cells[1:]) and _REMARK.fullmatch(cells[0]):
            self._note(f"{self._table.name}: skipped remarks that have a row to themselves")
        elif timeless and _SUMMARY.fullmatch(cells[0].strip()):
            self._note(f"{self._table.name}: skipped the summary row {quote(cells[0])}")
        elif not (found or self._unit_row or count_figures(cells)):
            units = {index: cells[index].strip(" ()[]-") for index in self._layout.values}
            if any(units.values()) and not any(map(canonical, units.values())):
                return False
            self._unit_row = units
            self._targets.cache_clear()
        else:
            return False
        self._times.heed(line, " ".join(cells))
        return True

    def _refuse_strays(self, line: int, cells: list[str]) -> None:
        for index in (*self._layout.unnamed, *range(len(self._layout.names), len(cells))):
            if cells[index].strip():
                name = column_name(index)
                flag = f', or give --ignore "{name}"' if index in self._layout.unnamed else ""
                raise UserError(
                    f"{self._table.place(line)}: {quote(cells[index])} is in {name}, which has no "
                    f"header; give it one{flag}"
                )

    def _fault(
        self, line: int, cells: list[str], columns: tuple[int, ...], error: CellError
    ) -> UserError:
        names = " and ".join(quote(self._layout.names[index]) for index in columns)
        text = quote(" ".join(cells[index] for index in columns))
        return UserError(f"{self._table.place(line)}, column {names}: {text} {error}")
