"""63.7732(b) and (c): particulate and metal HAP from a foundry."""

from typing import Annotated

from pydantic import Field

from daemon.stacktest.calculations import quantities as q
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.rates import per_ton_charged
from daemon.stacktest.calculations.runs import Minimums
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.series import Series
from daemon.stacktest.values import Concentration, GasFlow, GasVolume, positive
from drivers.options import Flag, Options, one_of

_POLLUTANTS = {
    "particulate": ("particulate", "63.7732(b)", "Equation 1"),
    "metal-hap": ("total metal HAP", "63.7732(c)", "Equation 2"),
}
_MINIMUMS = Minimums("63.7732(b)(2)", volume=Quantity(60, "dscf"))


class _Foundry(Options):
    pollutant: Annotated[str, one_of(_POLLUTANTS)] = Field(
        description='"particulate" or "metal-hap"'
    )
    cupola: Flag = Field(description="cupola = true, or false for any other source")
    emission_limit: Annotated[Quantity, positive(q.CONCENTRATION, q.PER_TON)] = Field(
        description="the limit that applies, in gr/dscf or lb/ton"
    )


class _Run(Options):
    concentration: Concentration = Field(description='concentration = "0.005 gr/dscf"')
    volume: GasVolume = Field(description='the gas sampled, such as volume = "65 dscf"')
    flow: GasFlow | None = None
    charged: Annotated[Quantity, positive(q.CHARGE)] | None = None


def foundry(file: StackTestFile) -> None:
    keys, series, result = file.top.read(_Foundry), Series(file), file.result
    limit = keys.emission_limit
    per_ton = bool(limit and limit.fits(q.PER_TON))
    runs = [(run, run.table.read(_Run)) for run in series.runs]
    for run, _ in runs:
        for key in ("flow", "charged") if per_ton else ():
            if key not in run.table:
                run.table.missing((key,), "a limit for each ton needs flow and charged")
    file.finish()

    words, paragraph, equation = _POLLUTANTS[keys.pollutant]
    result.title, result.averaging = f"Foundry stack test: {words}", "3h"
    least = series.minimums(_MINIMUMS)
    for run, own in runs:
        series.check_volume(run.name, own.volume, least)
    series.admit(least, on_blast=keys.cupola)
    if keys.cupola and not series.conditions.shows_operation(runs[0][0].whole.start):
        result.note(
            "No blast signal was checked: name the cupola as source, in a site that has one."
        )
    emissions, place = [], f"{paragraph}(6), {equation}"
    for run, own in runs:
        emission = own.concentration
        if own.flow and own.charged:
            step = per_ton_charged(run.name, place, emission, own.flow, run.time, own.charged)
            result.add(step)
            emission = step.result if per_ton else emission
        emissions.append(emission)
    series.conclude(emissions, limit, f"{paragraph}(2), 63.7(e)(3)")
    series.set_limits("63.7733")
