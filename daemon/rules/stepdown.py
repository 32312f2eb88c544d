"""The stepdown for surface tension (63.343(c)(5)) and foam blankets (63.343(c)(6)).

Everything counts in the tank's operating time. The numbered comments are the six rules of the
manual's page on the rules.

Invariants:
- `clean` is None from a restart of the schedule until the next passing reading.
- While an exceedance is open, the tank is on the first step with no clean time.
- A failing reading is pending only while the tank is idle and no exceedance is open.
"""

from dataclasses import dataclass
from typing import Literal, Self

from daemon.rules.clock import OperatingClock, State
from daemon.rules.entries import BathChange, PlantFact
from daemon.rules.episodes import Breach, Tracker
from daemon.rules.records import Record
from daemon.rules.rulebook import Schedule
from daemon.rules.time import HOUR, Moment
from daemon.rules.watch import BoundsWatch


@dataclass(slots=True)
class Stepdown(BoundsWatch):
    rule: Schedule
    exceedance: Tracker
    missed: Tracker
    pending: Tracker
    reminder: Tracker
    stay: Tracker
    """One episode for each stay on a step. It is issued only when the step changes."""
    counted: int
    """The operating time up to which `clean` and `missed` are brought."""
    last_read: int
    """The operating time at the last reading, the start or the bath change."""
    # 1. A new tank is on the first step, with no clean time.
    step: int = 0
    clean: int | None = None
    type: Literal["stepdown"] = "stepdown"

    def trackers(self) -> tuple[Tracker, ...]:
        return (self.exceedance, self.missed, self.pending, self.reminder)

    def retune(self, new: Self) -> None:
        self.rule = new.rule
        self.step = min(self.step, len(new.rule.steps) - 1)

    def begin(self, now: Moment, out: list[Record]) -> None:
        self._go_to(self.step, now, out)

    def retire(self, now: Moment, out: list[Record]) -> None:
        BoundsWatch.retire(self, now, out)
        self.stay.clear(now, out)

    def episode_trackers(self) -> tuple[Tracker, ...]:
        return (*self.trackers(), self.stay)

    @property
    def interval(self) -> int:
        return self.rule.steps[self.step]

    @property
    def due(self) -> int:
        # 2. One interval of the current step after the last reading.
        return self.last_read + self.interval

    def elapse(self, clock: OperatingClock, time: int, out: list[Record]) -> None:
        operated = clock.operated(time)
        if operated == self.counted:
            return
        if self.pending.is_open:
            self._confirm(clock.reaching(self.counted), out)
        # 3, 4. Neither unknown time nor overdue time is clean time.
        if self.clean is not None and clock.state is State.OPERATING:
            self.clean += max(0, min(operated, self.due) - self.counted)
        # 4. Exactly at the due time is on time, so a tank that stops there is late only when it
        # next operates. The step stays.
        late = self.due + self.rule.grace
        soon = max(self.due - min(self.rule.warn_before, self.interval // 2), self.counted)
        if self.rule.warn_before and soon < min(operated, late) and not self.missed.is_open:
            self.reminder.fail(clock.reaching(soon), out)
        if operated > late:
            since = clock.reaching(max(late, self.counted))
            self.reminder.clear(since, out)
            self.missed.fail(since, out)
        self.counted = operated

    def settle(self, clock: OperatingClock, time: int, out: list[Record]) -> None:
        if self.pending.is_open and clock.running:
            self._confirm(clock.at(time), out)

    def reading(
        self, clock: OperatingClock, time: int, value: float, judged: bool, out: list[Record]
    ) -> None:
        # 4, 5. Any reading, idle or not, starts the next interval.
        now = clock.at(time)
        self.last_read = now.operated
        self.missed.clear(now, out)
        self.reminder.clear(now, out)
        bounds = self.bounds_at(time)
        if not bounds.excess(value):
            self._passed(now, out)
        elif clock.running or self.exceedance.is_open:
            self._exceed(now, Breach(value, bounds), out)
        else:
            # 5. A failing reading of an idle tank warns at once.
            self.pending.fail(now, out, Breach(value, bounds))

    def entry(self, fact: PlantFact, now: Moment, out: list[Record]) -> None:
        BoundsWatch.entry(self, fact, now, out)
        if isinstance(fact, BathChange):
            # 1, 6. 63.343(c)(5)(iii) and (c)(6)(iii): the original schedule is resumed.
            BoundsWatch.retire(self, now, out)
            self._go_to(0, now, out)
            self.clean, self.last_read = None, now.operated

    def _passed(self, now: Moment, out: list[Record]) -> None:
        self.exceedance.clear(now, out)
        self.pending.clear(now, out)
        # 3. 63.343(c)(5)(ii)(B) and (c)(6)(ii)(B): 40 clean hours earn the next step.
        if self.clean is None:
            self.clean = 0
        elif self.clean >= self.rule.step_after and self.step + 1 < len(self.rule.steps):
            self._go_to(self.step + 1, now, out)
            self.clean = 0

    def _exceed(self, at: Moment, breach: Breach | None, out: list[Record]) -> None:
        # 1. 63.343(c)(5)(ii)(C) and (c)(6)(ii)(C): back to the first step.
        self.exceedance.fail(at, out, breach)
        self._go_to(0, at, out)
        self.clean = None

    def _confirm(self, at: Moment, out: list[Record]) -> None:
        # 5. The idle reading becomes an exceedance at the moment that the tank next operates.
        self._exceed(at, self.pending.worst, out)
        self.pending.clear(at, out)

    def _go_to(self, step: int, at: Moment, out: list[Record]) -> None:
        self.step = step
        figures = {"step": step + 1.0, "interval_hours": self.interval / HOUR}
        if not self.stay.latest or self.stay.latest.figures != figures:
            self.stay.clear(at, out)
            self.stay.tell(at, out, figures)
