"""The parts of a test file that several kinds have."""

from collections.abc import Sequence

from daemon.settings.tables import Table
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.rates import mass_rate
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.result import Result
from daemon.stacktest.runs import Run
from daemon.stacktest.values import Concentration, GasFlow, GasVolume, Length, MassRate
from drivers.options import Options


class Outlet(Options):
    """A mass rate, or what it follows from."""

    emission: MassRate | None = None
    concentration: Concentration | None = None
    flow: GasFlow | None = None
    volume: GasVolume | None = None

    def rate(self, result: Result, name: str, paragraph: str, unit: str) -> Quantity:
        if self.emission:
            return self.emission
        assert self.concentration
        assert self.flow
        return result.add(mass_rate(name, paragraph, self.concentration, self.flow, unit))


def read_outlet(table: Table, needs_flow: bool = False) -> Outlet:
    if "emission" in table and "concentration" in table:
        table.fault("emission", "follows from the concentration and flow; remove one of the two")
    elif "emission" not in table and "concentration" not in table:
        table.missing(("emission", "concentration"), "add a mass rate, or concentration and flow")
    if "flow" not in table and (needs_flow or "concentration" in table):
        table.missing(("flow",), 'add the gas flow, such as flow = "17500 dscfm"')
    return table.read(Outlet)


def read_parts(file: StackTestFile, runs: Sequence[Run], key: str) -> list[tuple[Run, list[Table]]]:
    """Each run's stacks or vents. One that a run lacked would count as emitting nothing."""
    found = [(run, file.children(run.table, key, f"add [runs.{key}.NAME]")) for run in runs]
    names = {table.name for _, tables in found for table in tables}
    for run, tables in found:
        if tables and (absent := names - {table.name for table in tables}):
            run.table.fault(key, f"lacks {', '.join(sorted(absent))}; every run needs the same")
    return found


class Duct(Options):
    diameter: Length | None = None
    width: Length | None = None
    height: Length | None = None


def read_duct(table: Table, *others: str) -> Duct:
    """It has one of a diameter, two sides, and the `others`."""
    ways = [*others, "diameter", "width"]
    given = [key for key in ways if key in table or (key == "width" and "height" in table)]
    if not given:
        table.missing(tuple(ways), f"add {' or '.join(ways)} and height")
    elif len(given) > 1:
        table.fault(given[0], f"cannot stand beside {given[1]}; remove one")
    elif given == ["width"]:
        for side in {"width", "height"}.difference(table.keys()):
            table.missing((side,), "a rectangular duct needs both sides")
    return table.read(Duct)
