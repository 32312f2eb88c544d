"""Operating limits, from a parameter's average in each run."""

from collections.abc import Mapping
from dataclasses import dataclass

from daemon.rules.rulebook import Bounds
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.steps import Step, term


@dataclass(frozen=True, slots=True)
class OperatingLimit:
    """`schedule` is the kind of stepdown that judges it, if one does."""

    channel: str
    unit: str
    bounds: Bounds
    paragraph: str
    steps: tuple[Step, ...]
    schedule: str | None = None


def extreme(
    channel: str, side: str, averages: Mapping[str, Quantity], paragraph: str
) -> OperatingLimit:
    """The lowest or highest of the averages, which are of the runs that met the emission limit."""
    step = _end(channel, side, averages, paragraph, "runs that met the emission limit")
    bounds = Bounds(**{side: step.result.value})
    return OperatingLimit(channel, step.result.unit, bounds, paragraph, (step,))


def band(channel: str, tested: Quantity, half: Quantity, paragraph: str) -> OperatingLimit:
    """63.343(c): around the three-run average, by an amount or by a percentage of it."""
    if half.unit == "%":
        width = term("width", half)
        amount, equation = abs(tested.value) * half.value / 100, "tested x (1 {} width)"
    else:
        width = term("width", half, tested.unit or None)
        amount, equation = width.value, "tested {} width"
    bounds = tested.value - amount, tested.value + amount
    steps = tuple(
        Step(
            f"{channel}: {words} of the band",
            paragraph,
            equation.format(sign),
            [term("tested", tested), width],
            Quantity(bound, tested.unit),
        )
        for words, sign, bound in zip(("bottom", "top"), "-+", bounds, strict=True)
    )
    return OperatingLimit(channel, tested.unit, Bounds(*bounds), paragraph, steps)


def range_of_tests(channel: str, tested: Mapping[str, Quantity], paragraph: str) -> OperatingLimit:
    """63.343(c): from the lowest to the highest three-run average of the tests that passed."""
    low, high = (
        _end(channel, side, tested, paragraph, "tests that passed") for side in ("min", "max")
    )
    bounds = Bounds(low.result.value, high.result.value)
    return OperatingLimit(channel, low.result.unit, bounds, paragraph, (low, high))


def _end(channel: str, side: str, values: Mapping[str, Quantity], paragraph: str, of: str) -> Step:
    unit = next(iter(values.values())).unit
    terms = [term(name, value, unit) for name, value in values.items()]
    choose, words = (min, "lowest") if side == "min" else (max, "highest")
    result = Quantity(choose(one.value for one in terms), unit)
    return Step(f"{channel}: {side}imum", paragraph, f"{words} average of the {of}", terms, result)
