"""63.344(d)(4): where the traverse port goes, and which point stands for the duct."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from daemon.rules.rulebook import Bounds
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.steps import Step, term
from drivers.sample import exceeds

POINTS = 12
_PORT, _TRAVERSE = "63.344(d)(4)(i)", "63.344(d)(4)(ii)"


def round_area(duct: str, diameter: Quantity) -> Step:
    across = term("D", diameter, "ft")
    area = Quantity(math.pi * across.value**2 / 4, "ft2")
    return Step(f"Area of {duct}", "63.344(e)(3)(i)", "pi x D x D / 4", [across], area)


def rectangular_area(duct: str, width: Quantity, height: Quantity) -> Step:
    sides = [term("width", width, "ft"), term("height", height, "ft")]
    area = Quantity(sides[0].value * sides[1].value, "ft2")
    return Step(f"Area of {duct}", "63.344(e)(3)(i)", "width x height", sides, area)


def equivalent_diameter(width: Quantity, height: Quantity) -> Step:
    one, other = term("width", width), term("height", height, width.unit)
    diameter = Quantity(2 * one.value * other.value / (one.value + other.value), width.unit)
    equation = "D = 2 x width x height / (width + height)"
    return Step("Equivalent diameter", "Method 1", equation, [one, other], diameter)


def port_place(diameter: Quantity, straight: Quantity, port: Quantity | None) -> list[Step]:
    """Distances run with the gas, from the disturbance that begins the straight duct."""
    unit = straight.unit
    across, length = term("D", diameter, unit), term("L", straight)
    is_short = exceeds(2.5 * across.value, length.value)
    after, before = (0.8, 0.2) if is_short else (2.0, 0.5)
    first, last = after * across.value, length.value - before * across.value
    steps = [
        Step(
            f"Straight duct, in diameters ({'under' if is_short else 'at least'} 2.5)",
            _PORT,
            f"L / D >= {after + before:g}",
            [length, across],
            Quantity(length.value / across.value),
            not exceeds((after + before) * across.value, length.value),
        )
    ]
    if not steps[0].passed:
        return steps
    ends = [term("first", Quantity(first, unit)), term("last", Quantity(last, unit))]
    steps += [
        Step("First place for the port", _PORT, f"{after:g} x D", [across], ends[0].used),
        Step(
            "Last place for the port, and the nearest to the control device",
            _PORT,
            f"L - {before:g} x D",
            [length, across],
            ends[1].used,
        ),
    ]
    if port:
        place = term("port", port, unit)
        passed = not Bounds(first, last).excess(place.value)
        equation = "first <= port <= last"
        steps.append(Step("Place of the port", _PORT, equation, [place, *ends], place.used, passed))
    return steps


@dataclass(frozen=True, slots=True)
class Traverse:
    """`point` counts from 1."""

    roots: list[float]
    point: int
    steps: tuple[Step, Step]


def traverse(pressures: Sequence[Quantity]) -> Traverse:
    """Of two points that are equally close, the first is taken."""
    unit = pressures[0].unit
    terms = [term(f"dp{point}", one, unit) for point, one in enumerate(pressures, 1)]
    roots = [math.sqrt(one.value) for one in terms]
    average = Quantity(fmean(roots), f"sqrt({unit})")
    index = min(range(len(roots)), key=lambda i: round(abs(roots[i] - average.value), 9))
    root = term(f"sqrt(dp{index + 1})", Quantity(roots[index], average.unit))
    steps = (
        Step("Average square root", _TRAVERSE, f"sum of sqrt(dp) / {len(roots)}", terms, average),
        Step(
            f"Reference velocity pressure, at point {index + 1}",
            _TRAVERSE,
            "dp of the point whose square root is closest to the average",
            [term("average", average), root],
            terms[index].used,
        ),
    )
    return Traverse(roots, index + 1, steps)
