"""A result as a document, for the terminal, HTML and PDF alike."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from daemon.documents import model
from daemon.documents.model import Block, Code, Document, Facts, Flag, Heading, Paragraph, Tone
from daemon.rules.time import to_datetime
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.steps import Step
from daemon.stacktest.result import Cell, Result, Sheet
from daemon.stacktest.site_lines import sides

_VERDICTS = {True: "PASS. ", False: "FAIL. ", None: ""}
_LONG_SHEET = 40
"""Rows. A longer sheet comes after the working."""


def document(result: Result, plant: str | None) -> Document:
    subtitle = ", ".join(filter(None, [plant, f"test {result.reference}"]))
    return Document(result.title, subtitle, list(_blocks(result)), footer=subtitle)


def _blocks(result: Result) -> Iterator[Block]:
    tone = Tone.ALERT if result.passed is False else Tone.FINDING
    yield Paragraph(_VERDICTS[result.passed] + result.finding, tone)
    if result.limits and result.effective is not None:
        effective = model.text_of(to_datetime(result.effective, result.zone))
        yield Heading(f"Operating limits, from {effective}")
        rows = []
        for one in result.limits:
            bounds = {side: str(Quantity(value, one.unit)) for side, value in sides(one).items()}
            rows.append([one.channel, bounds.get("min"), bounds.get("max"), one.paragraph])
        yield model.Table(["Channel", "Minimum", "Maximum", "Paragraph"], rows)
    if result.notes:
        yield Heading("Notes")
        yield from map(Paragraph, result.notes)
    for sheet in result.sheets:
        if len(sheet.rows) <= _LONG_SHEET:
            yield from _sheet(sheet, result.zone)
    yield Heading("Calculations")
    for step in result.steps:
        yield from _step(step)
    for sheet in result.sheets:
        if len(sheet.rows) > _LONG_SHEET:
            yield from _sheet(sheet, result.zone)
    if result.site_file_lines:
        yield Heading("Lines for the site file")
        yield Facts([("", Code(result.site_file_lines))])


def _step(step: Step) -> Iterator[Block]:
    outcome = str(step.result) + {True: ": pass", False: ": FAIL", None: ""}[step.passed]
    yield Heading(f"{step.title} ({step.paragraph})", level=2)
    yield Facts(
        [
            ("Equation", step.equation),
            ("Inputs", "\n".join(map(str, step.inputs))),
            ("Result", Flag(outcome) if step.passed is False else outcome),
        ]
    )


def _sheet(sheet: Sheet, zone: ZoneInfo) -> Iterator[Block]:
    yield Heading(sheet.title)
    columns = [column.replace("_", " ").capitalize() for column in sheet.columns]
    yield model.Table(columns, [[_cell(cell, zone) for cell in row] for row in sheet.rows])


def _cell(cell: Cell, zone: ZoneInfo) -> model.Cell:
    if isinstance(cell, bool):
        return "yes" if cell else Flag("NO")
    if isinstance(cell, datetime):
        return cell.astimezone(zone)
    return None if cell is None else str(cell)
