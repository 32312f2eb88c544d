"""63.344(d)(4): the velocity traverse at a packed bed's inlet."""

from typing import Annotated

from pydantic import Field, PlainValidator

from daemon.stacktest.calculations import ducts
from daemon.stacktest.calculations.quantities import PRESSURE, Quantity
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.kinds.parts import read_duct
from daemon.stacktest.result import Sheet
from daemon.stacktest.values import Length, parse_quantity
from drivers.options import Options


def _parse_pressures(value: object) -> list[Quantity]:
    if not isinstance(value, list) or len(value) != ducts.POINTS:
        raise ValueError(f'is not a list of {ducts.POINTS}; give each point, like "0.31 inH2O"')
    return [parse_quantity(one, PRESSURE, zero=True) for one in value]


class _Traverse(Options):
    straight_duct: Length = Field(description='its length, such as straight_duct = "10 ft"')
    port: Length | None = None
    velocity_pressures: Annotated[list[Quantity], PlainValidator(_parse_pressures)] | None = None


def traverse(file: StackTestFile) -> None:
    keys, duct, result = file.top.read(_Traverse), read_duct(file.top), file.result
    file.finish()

    result.title = "Velocity traverse"
    diameter = duct.diameter
    if duct.width and duct.height:
        diameter = result.add(ducts.equivalent_diameter(duct.width, duct.height))
    assert diameter
    result.add(*(steps := ducts.port_place(diameter, keys.straight_duct, keys.port)))
    if steps[0].passed:
        result.passed = steps[-1].passed
        result.finding = (
            f"The port belongs {steps[1].result} to {steps[2].result} along the straight duct"
            + (f", and is at {steps[-1].result}." if keys.port else ".")
        )
    else:
        result.passed, result.finding = False, "The straight duct is too short for a port."
    if pressures := keys.velocity_pressures:
        found = ducts.traverse(pressures)
        reference, unit = result.add(*found.steps), found.steps[0].result.unit
        result.finding += f" The reference is point {found.point}, at {reference}."
        rows = [
            [point, pressure, Quantity(root, unit), "reference" if point == found.point else None]
            for point, (pressure, root) in enumerate(zip(pressures, found.roots, strict=True), 1)
        ]
        columns = "point", "velocity_pressure", "square_root", "use"
        result.sheets.append(Sheet("points", "Traverse points", columns, rows))
