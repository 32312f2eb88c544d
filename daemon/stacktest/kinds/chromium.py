"""63.344(c), (e) and (f): chromium at an outlet, from a shared device, or from an enclosed tank."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from daemon.settings.tables import Table
from daemon.stacktest.calculations import chromium, ducts
from daemon.stacktest.calculations import quantities as q
from daemon.stacktest.calculations.chromium import METHOD_306, TANKS, Inlet
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.runs import Minimums
from daemon.stacktest.calculations.steps import Step
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.kinds.chromium_limits import ChromiumSeries
from daemon.stacktest.kinds.parts import Duct, Outlet, read_duct, read_outlet
from daemon.stacktest.result import Result, Sheet
from daemon.stacktest.values import Area, Concentration, GasVolume, positive
from drivers.options import Options, Text, one_of

_CARB, _UNAFFECTED = "CARB-425", "unaffected"


class _Edition(Options):
    edition: Annotated[str, one_of(chromium.EDITIONS)] = "current"


class _Tank(Options):
    tank: Annotated[str, one_of([*TANKS, _UNAFFECTED])] = Field(
        description=f"its kind: {', '.join(TANKS)}"
    )
    emission_limit: Annotated[Quantity, positive(q.CONCENTRATION)] | None = None

    def limit(self, edition: str) -> Quantity:
        return self.emission_limit or chromium.emission_limit(self.tank, edition)


class _Method(Options):
    method: Annotated[str, one_of(["306", "306A", _CARB], {"425": _CARB})] = "306"
    analysis: Annotated[str, one_of(["colorimetric", *chromium.DETECTION_LIMITS])] | None = None


class _Run(Options):
    emission: Concentration = Field(description='its result, such as emission = "0.004 mg/dscm"')
    volume: GasVolume | None = None
    catch: Annotated[Quantity, positive(q.CATCH, q.IN_LIQUID)] | None = None
    liquid: Annotated[Quantity, positive(q.LIQUID)] | None = None


class _Inlet(Options):
    name: Text = Field(description='a name, such as name = "tank 1"')
    area: Area | None = None


class _Enclosed(Options):
    surface_area: Area = Field(description='that of the tank, such as surface_area = "40 ft2"')


def _read_tank(table: Table, kinds: Sequence[str]) -> _Tank:
    tank = table.read(_Tank)
    if tank.tank not in (None, *kinds):
        table.fault("tank", f"cannot be {tank.tank} here; choose from {', '.join(kinds)}")
    return tank


def outlet(file: StackTestFile) -> None:
    top, result = file.top, file.result
    edition, tank, keys = top.read(_Edition).edition, _read_tank(top, TANKS), top.read(_Method)
    series = ChromiumSeries(file)
    runs = [(run, run.table.read(_Run)) for run in series.runs]
    if keys.method == _CARB and "analysis" not in top:
        top.missing(("analysis",), 'add "colorimetric", "AAGF" or "ICPCR"')
    elif keys.analysis and keys.method not in (None, _CARB):
        top.fault("analysis", f'matters only for method = "{_CARB}"; remove it')
    elif keys.analysis:
        for run, own in runs:
            _check_catch_keys(run.table, own, keys.analysis)
    file.finish()

    result.title = f"Chromium at the outlet: {tank.tank} tanks, Method {keys.method}"
    _note_limit(result, tank, edition)
    least = series.minimums(Minimums("63.344(c)(2)") if keys.analysis else METHOD_306)
    for run, own in runs:
        series.check_volume(run.name, own.volume, least)
        if keys.analysis:
            step = _catch(run.name, own, keys.analysis)
            reason = f"its catch gives {step.result}, outside {step.equation}"
            series.conditions.require(run.name, step, reason)
    series.admit(least, by_hand=True)
    series.conclude([own.emission for _, own in runs], tank.limit(edition), "63.342, 63.7(e)(3)")
    series.set_chromium_limits()
    series.list_report()


def _check_catch_keys(table: Table, run: _Run, analysis: str) -> None:
    if "catch" not in table:
        table.missing(("catch",), 'add what the train caught, such as catch = "45 ug"')
    elif run.catch and run.catch.fits(q.IN_LIQUID):
        if analysis == "colorimetric" or "liquid" in table:
            table.fault("catch", 'must be a mass here; write it like "45 ug"')
    elif run.catch and analysis != "colorimetric" and "liquid" not in table:
        table.missing(("liquid",), 'add the sample, as liquid = "500 mL", or give catch in ug/L')


def _catch(name: str, run: _Run, analysis: str) -> Step:
    assert run.catch
    if analysis == "colorimetric":
        return chromium.colorimetric_catch(name, run.catch)
    return chromium.instrumental_catch(name, analysis, run.catch, run.liquid)


def _note_limit(result: Result, tank: _Tank, edition: str) -> None:
    origin = "the test file" if tank.emission_limit else f"the {edition} edition of 63.342"
    result.note(f"The limit for {tank.tank} tanks, {tank.limit(edition)}, is from {origin}.")


def shared(file: StackTestFile) -> None:
    edition, series, result = file.top.read(_Edition).edition, ChromiumSeries(file), file.result
    listed = [
        (table.read(_Inlet), read_duct(table, "area"), table.read(_Tank))
        for table in file.entries(file.top, "ducts")
    ]
    if file.top.sound("ducts") and all(tank.tank == _UNAFFECTED for *_, tank in listed):
        file.top.missing(("ducts",), "add [[ducts]] for every hood, with an affected tank's")
    outlets = [read_outlet(run.table, needs_flow=True) for run in series.runs]
    file.finish()

    result.title = "Chromium from a shared control device"
    inlets = [_inlet(result, *each, edition) for each in listed]
    if all(inlet.tank for inlet in inlets) and len(chromium.types_of_source(inlets)) == 1:
        raise file.error(
            [
                "ducts: all are of one operation and limit, which must then be met at the outlet "
                '(63.344(e)(2)); use kind = "chromium-outlet"'
            ]
        )
    rows = [
        [keys.name, tank.tank, inlet.area.to("ft2"), inlet.limit]
        for (keys, _, tank), inlet in zip(listed, inlets, strict=True)
    ]
    result.sheets.append(Sheet("ducts", "Inlet ducts", ("duct", "tank", "area", "limit"), rows))
    time = result.add(step := chromium.sampling_time(inlets))
    if series.is_plan:
        result.finding = f"Each run must sample for at least {time}."
        return
    _admit(series, outlets, replace(METHOD_306, paragraph=step.paragraph, time=time))
    flows = {run.name: own.flow for run, own in zip(series.runs, outlets, strict=True) if own.flow}
    allowed = result.add(*(steps := chromium.allowable_rate(inlets, flows)))
    _conclude(result, series, outlets, allowed, steps[-1].paragraph.partition(",")[0])


def _inlet(result: Result, keys: _Inlet, duct: Duct, tank: _Tank, edition: str) -> Inlet:
    area = keys.area
    if duct.diameter:
        area = result.add(ducts.round_area(keys.name, duct.diameter))
    elif duct.width and duct.height:
        area = result.add(ducts.rectangular_area(keys.name, duct.width, duct.height))
    assert area
    if tank.tank == _UNAFFECTED:
        return Inlet(area)
    _note_limit(result, tank, edition)
    return Inlet(area, tank.tank, tank.limit(edition).to("mg/dscm"))


def enclosed(file: StackTestFile) -> None:
    top, result = file.top, file.result
    edition, surface = top.read(_Edition).edition, top.read(_Enclosed).surface_area
    tank = _read_tank(top, [kind for kind in TANKS if kind.startswith("hard")])
    series = ChromiumSeries(file)
    outlets = [read_outlet(run.table) for run in series.runs]
    file.finish()

    result.title = "Chromium from an enclosed hard chromium tank"
    _note_limit(result, tank, edition)
    step = chromium.enclosed_rate(surface, tank.tank, edition, tank.limit(edition))
    result.emission_limit = result.add(step)
    if series.is_plan:
        result.finding = f"The mean of three runs may be at most {step.result}."
        return
    _admit(series, outlets, METHOD_306)
    _conclude(result, series, outlets, step.result, f"{step.paragraph.partition(',')[0]}(B)")


def _admit(series: ChromiumSeries, outlets: Sequence[Outlet], rule: Minimums) -> None:
    least = series.minimums(rule)
    of_volume = series.minimums(METHOD_306)
    for run, own in zip(series.runs, outlets, strict=True):
        series.check_volume(run.name, own.volume, of_volume)
    series.admit(least, by_hand=True)


def _conclude(
    result: Result, series: ChromiumSeries, outlets: Sequence[Outlet], limit: Quantity, place: str
) -> None:
    rates = [
        own.rate(result, run.name, "Method 306", "mg/h")
        for run, own in zip(series.runs, outlets, strict=True)
    ]
    series.conclude(rates, limit, place)
    series.set_chromium_limits()
    series.list_report()
