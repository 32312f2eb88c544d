"""From a test file to its result."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from pydantic import Field

from daemon.errors import UserError, suggest
from daemon.stacktest.calculations.limits import range_of_tests
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.kinds import chromium, foundry, opacity, per_ton, smelter, traverse
from daemon.stacktest.result import Result
from daemon.stacktest.site_lines import site_file_lines
from daemon.stacktest.stored import Stored
from drivers.options import Names, Options, UnknownChoice, one_of, parse_choice

KINDS: dict[str, Callable[[StackTestFile], None]] = {
    "operating-limits": smelter.operating_limits,
    "chromium-outlet": chromium.outlet,
    "chromium-shared": chromium.shared,
    "chromium-enclosed": chromium.enclosed,
    "velocity-traverse": traverse.traverse,
    "smelter-stack": smelter.stack,
    "converter-opacity": opacity.opacity,
    "roofline": smelter.roofline,
    "smelter-per-ton": per_ton.per_ton,
    "dioxins-furans": per_ton.dioxins,
    "foundry": foundry.foundry,
}


class _Kind(Options):
    kind: Annotated[str, one_of(KINDS)] = Field(description=f"a kind: {', '.join(KINDS)}")


class _Others(Options):
    other_tests: Names = ()


def template(kind: str) -> str:
    try:
        name = parse_choice(KINDS)(kind)
    except UnknownChoice as error:
        raise UserError(f"--template: {error}; {suggest(kind, KINDS)}") from None
    return files("daemon.stacktest").joinpath("templates", f"{name}.toml").read_text("utf-8")


def evaluate(path: Path, stored: Stored | None) -> Result:
    """Raises `UserError` for a file with a fault, and for a test that cannot stand."""
    file, others = _work(path, stored)
    result = file.result
    if others and result.passed:
        _take_range(file, [path.parent / name for name in others])
    result.steps += (step for limit in result.limits for step in limit.steps)
    if result.limits:
        result.site_file_lines = site_file_lines(result, stored.site if stored else None)
    return result


def _work(path: Path, stored: Stored | None) -> tuple[StackTestFile, tuple[str, ...]]:
    file = StackTestFile(path, stored)
    kind = file.result.kind = file.top.read(_Kind).kind
    if not file.top.sound("kind"):
        file.top.accept()
        file.finish()
    others = file.top.read(_Others).other_tests if kind.startswith("chromium") else ()
    KINDS[kind](file)
    return file, others


def _take_range(file: StackTestFile, paths: list[Path]) -> None:
    """63.343(c): several tests give a range, in place of one test's band."""
    result = file.result
    if len({path.resolve() for path in (file.path, *paths)}) <= len(paths):
        raise file.error(["other_tests: names a test twice, or this one; name each other once"])
    passed = {result.reference: result}
    for path in paths:
        other = _work(path, file.stored)[0].result
        if not other.passed:
            result.note(f"Test {other.reference} did not pass, so it is not in the range.")
        elif other.averages.keys() != result.averages.keys() or not other.averages:
            raise file.error([f"other_tests: {path} must have the same pressure channels"])
        elif passed.setdefault(other.reference, other) is not other:
            raise file.error([f"other_tests: {path} needs a reference of its own"])
    for index, limit in enumerate(result.limits):
        if limit.channel in result.averages and len(passed) > 1:
            tested = {name: one.averages[limit.channel] for name, one in passed.items()}
            result.limits[index] = range_of_tests(limit.channel, tested, limit.paragraph)
