"""63.343(c) and 63.344(a): what a chromium test sets, and what its report must hold."""

from typing import Annotated

from daemon.settings.presets import PRESETS, Parameter, Shape
from daemon.stacktest.calculations.limits import band
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.file import StackTestFile
from daemon.stacktest.result import Sheet
from daemon.stacktest.series import SIDES, Series
from drivers import units
from drivers.options import Options, one_of, parse_text

_DEVICES = {
    kind: preset
    for kind, preset in PRESETS.items()
    if any(parameter.shape is Shape.BAND for parameter in preset.parameters)
}
_BANDS = ("pressure_drop", "upstream_pressure_drop", "velocity_pressure")
# A role's side, paragraph and kind of stepdown, and a unit that fits it.
_BATH = {
    "surface_tension": ("max", "63.343(c)(5)", "surface-tension", "dyn/cm"),
    "foam": ("min", "63.343(c)(6)", "foam-blanket", "cm"),
}
_REPORT = {
    "process": "A brief process description",
    "sampling_locations": "Sampling locations",
    "procedures": "Sampling and analytical procedures, and any changes to them",
    "results": "Test results",
    "quality_assurance": "Quality assurance procedures and results",
    "operating_conditions": "Operating conditions, preparation of standards, and calibration",
    "raw_data": "Raw data sheets, from the field and the laboratory",
    "calculations": "Documentation of calculations",
    "other": "Anything else that the test method requires",
}


class _Control(Options):
    control: Annotated[str, one_of(_DEVICES)] | None = None


class ChromiumSeries(Series):
    def __init__(self, file: StackTestFile) -> None:
        super().__init__(file, (*_BANDS, *_BATH, *SIDES))
        self._result.averaging = None
        self._control = file.top.read(_Control).control
        self._parameters: dict[str, Parameter] = {}
        if self._control:
            self._parameters = {one.key: one for one in _DEVICES[self._control].parameters}
        banded = [role for role in self.roles.values() if role in _BANDS]
        if banded and "control" not in file.top:
            file.top.missing(("control",), f"add the device: {', '.join(_DEVICES)}")
        elif self.roles and self._control and sorted(banded) != sorted(self._parameters):
            wanted = " and ".join(self._parameters)
            file.top.fault("channels", f"a {self._control} has {wanted}; give each one channel")
        report = file.child(file.top, "report")
        report.accept(*_REPORT)
        self._report = {
            key: file.value(report, key, parse_text) for key in _REPORT if key in report
        }

    def set_chromium_limits(self) -> None:
        result = self._result
        for channel, role in self.roles.items() if result.passed else ():
            unit = self.averages(channel)[0].unit
            if role in SIDES:
                result.limits.append(self.extreme(channel, role, "63.343(c)(8)"))
            elif role in _BATH:
                side, paragraph, schedule, fitting = _BATH[role]
                self._check_unit(channel, unit, fitting)
                result.limits.append(self.extreme(channel, side, paragraph, schedule))
            else:
                half, paragraph = self._parameters[role].figure, _DEVICES[self._control or ""].basis
                assert half
                self._check_unit(channel, unit, self._parameters[role].unit)
                title = f"{channel}: average of the runs"
                tested = self.mean(title, paragraph, self.averages(channel), unit)
                result.averages[channel] = tested
                result.limits.append(
                    band(channel, tested, Quantity(half.value, half.unit), paragraph)
                )

    def _check_unit(self, channel: str, unit: str, fitting: str) -> None:
        if units.quantity(unit) != units.quantity(fitting):
            fault = f"is in {unit or 'no unit'}, but must be in a unit like {fitting}"
            raise self._file.error([f"channels, {channel}: {fault}; check the channel"])

    def list_report(self) -> None:
        given = dict.fromkeys(("results", "calculations"), "This document") | {
            key: text for key, text in self._report.items() if text
        }
        rows = [
            [f"63.344(a)({number})", words, key in given, given.get(key)]
            for number, (key, words) in enumerate(_REPORT.items(), 1)
        ]
        columns = "paragraph", "item", "present", "where"
        self._result.sheets.append(Sheet("report", "Items of the test report", columns, rows))
        if absent := [key for key in _REPORT if key not in given]:
            self._result.note(f"The test report is incomplete: [report] lacks {', '.join(absent)}.")
