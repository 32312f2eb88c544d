"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain


def csv_lines(fields: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """The heading and each row, ending in a line feed."""
    line = io.StringIO()
    # The writer quotes only the line ends that it writes itself. A bare carriage return in a
    # note would start a new row, and what follows it could be a formula.
    writer = csv.writer(line, lineterminator="\r\n")
    for cells in chain([fields], ([_cell(row[field]) for field in fields] for row in rows)):
        line.seek(0)
        line.truncate()
        writer.writerow(cells)
        yield line.getvalue()[:-2] + "\n"


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return json.dumps(value, ensure_ascii=False) if isinstance(value, bool | dict) else value
