"""`cpms stacktest`."""

from __future__ import annotations

import json
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli.common import DEFAULT_SITE_FILE, load
from daemon.cli.output import writing
from daemon.errors import UserError

if TYPE_CHECKING:
    from daemon.documents.model import Document
    from daemon.settings.site import Site
    from daemon.stacktest.result import Result


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    HTML = "html"
    PDF = "pdf"
    TOML = "toml"


def stacktest(
    file: Annotated[Path | None, typer.Argument(help="The test file.")] = None,
    format: Annotated[
        Format | None,
        typer.Option(
            case_sensitive=False,
            help="toml is just the lines for the site file. Default: that of -o, else text.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write it here.")
    ] = None,
    template: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="Write a commented test file: operating-limits, chromium-outlet, "
            "chromium-shared, chromium-enclosed, velocity-traverse, smelter-stack, "
            "converter-opacity, roofline, smelter-per-ton, dioxins-furans or foundry.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "-c",
            "--config",
            envvar="CPMS_CONFIG",
            metavar="FILE",
            help="The site file, for a test that uses stored data.",
        ),
    ] = None,
) -> None:
    """Work out a performance test, and the operating limits that it sets."""
    if template is not None:
        _write_template(template, output or file)
        return
    if file is None:
        raise UserError("name the test file; to start one: cpms stacktest --template KIND FILE")
    if config is None and os.access(DEFAULT_SITE_FILE, os.F_OK):
        config = DEFAULT_SITE_FILE
    format = format or _format_of(output)
    if output is None and format is Format.PDF and sys.stdout.isatty():
        raise UserError("a PDF cannot be shown here; add -o FILE.pdf")
    if output and output.resolve() in (file.resolve(), config and config.resolve()):
        raise UserError(f"-o: {output} is an input, and would be lost; name another file")

    site = load(config) if config else None
    content = _rendered(_evaluate(file, site), site.name if site else None, format)
    if output:
        with writing(output, site) as out:
            out.write(content.encode() if isinstance(content, str) else content)
    elif isinstance(content, str):
        sys.stdout.write(content)
    else:
        sys.stdout.buffer.write(content)


def _format_of(output: Path | None) -> Format:
    suffix = output.suffix.lower().lstrip(".") if output else ""
    if suffix in ("", "txt"):
        return Format.TEXT
    if suffix not in list(Format):
        raise UserError(f"-o: .{suffix} names no format; add --format {'|'.join(Format)}")
    return Format(suffix)


def _write_template(kind: str, path: Path | None) -> None:
    from daemon.stacktest.evaluate import template

    if path is None:
        print(template(kind), end="")
        return
    content = template(kind).encode()
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}; name another file") from None
    print(f"Wrote {path}. Its figures are examples: edit it, then run: cpms stacktest {path}")


def _evaluate(file: Path, site: Site | None) -> Result:
    from daemon.service.opening import open_store
    from daemon.stacktest.evaluate import evaluate
    from daemon.stacktest.stored import Stored

    if site is None:
        return evaluate(file, None)
    with open_store(site) as store, store.read() as db:
        return evaluate(file, Stored(db, site))


def _rendered(result: Result, plant: str | None, format: Format) -> str | bytes:
    from daemon.documents import render
    from daemon.stacktest.document import document
    from daemon.stacktest.shape import result_json

    match format:
        case Format.JSON:
            return json.dumps(result_json(result), indent=2) + "\n"
        case Format.TOML:
            if not result.site_file_lines:
                raise UserError(f"this test sets no operating limits. {result.finding}")
            return result.site_file_lines
        case Format.TEXT:
            return _text(document(result, plant))
    return render.render(document(result, plant), render.Format(format.value))


def _text(document: Document) -> str:
    from contextlib import redirect_stdout
    from io import StringIO

    from daemon.cli.tables import show_table
    from daemon.documents.model import Facts, Heading, Paragraph, Table, text_of

    with redirect_stdout(StringIO()) as out:
        print(f"{document.title}\n{text_of(document.subtitle)}\n")
        for block in document.blocks:
            match block:
                case Heading(text, level):
                    print(f"\n{text_of(text)}" + f"\n{'=' * len(text)}" * (level == 1))
                case Paragraph(text):
                    print(text_of(text))
                case Table(columns, rows):
                    show_table("", columns, (list(map(text_of, row)) for row in rows))
                case Facts(rows):
                    for label, cell in rows:
                        lead = f"  {label:<10}" if label else ""
                        print(lead + text_of(cell).rstrip().replace("\n", "\n" + " " * len(lead)))
    lines = (line.rstrip() for line in out.getvalue().split("\n"))
    return "\n".join(lines).replace("\n\n\n", "\n\n").replace("=\n\n", "=\n")
