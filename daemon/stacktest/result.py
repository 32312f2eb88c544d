"""What a test came to, before it is laid out for anyone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from daemon.stacktest.calculations.limits import OperatingLimit
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.steps import Step

Cell = str | int | bool | Quantity | datetime | None


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table. `name` and `columns` are its names in JSON."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(slots=True)
class Result:
    """`passed` is None for a plan, which has no runs yet.

    `averages` has each channel's mean over all runs. `averaging` is for a limit that the site file
    does not have yet; None is hourly for a polled channel, and each reading for any other.
    """

    kind: str
    reference: str
    zone: ZoneInfo
    title: str = ""
    passed: bool | None = None
    finding: str = ""
    mean_emission: Quantity | None = None
    emission_limit: Quantity | None = None
    steps: list[Step] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    averages: dict[str, Quantity] = field(default_factory=dict)
    limits: list[OperatingLimit] = field(default_factory=list)
    averaging: str | None = "1h"
    effective: int | None = None
    site_file_lines: str = ""

    def add(self, *steps: Step) -> Quantity:
        """Show these steps, and give the result of the last."""
        self.steps += steps
        return steps[-1].result

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def judge(self, words: str, verdict: Step) -> None:
        """The verdict is a step of `compliance`."""
        self.mean_emission, self.emission_limit = self.add(verdict), verdict.inputs[1].used
        self.passed = verdict.passed
        self.finding = (
            f"The {words}, {self.mean_emission}, {'meets' if self.passed else 'is above'} "
            f"the limit of {self.emission_limit}."
        )
