"""How things stand: the daemon, the plant and the live values."""

from datetime import datetime
from typing import Literal

from daemon.mqtt.contract.rows import Deviation, EarlyWarning, Model, Value
from daemon.rules.clock import State
from daemon.rules.rulebook import Cadence


class Live(Model):
    time: datetime
    values: dict[str, Value]


class Position(Model):
    store: str | None
    """The store's identity. When it changes, `seq` may have begun again."""
    last_seq: int | None
    """Of the newest record."""


class Fault(Model):
    key: str
    since: datetime
    message: str


class Chain(Model):
    links: int
    head: str


class Condition(Model):
    time: datetime
    healthy: bool
    faults: list[Fault]


class Heartbeat(Position, Condition):
    online: bool
    chain: Chain | None


class Will(Model):
    """The broker sends it when the daemon vanishes."""

    online: Literal[False]
    time: None


class Device(Model):
    state: Literal["good", "degraded", "dead"]
    last_poll: datetime
    latency_seconds: float | None
    polls: int
    failures: dict[str, int]
    last_error: str | None
    last_error_at: datetime | None


class Health(Condition):
    devices: dict[str, Device]
    task_restarts: dict[str, int]
    buffered_bytes: int
    free_bytes: int | None


class Schedule(Model):
    channel: str
    step: int
    interval_hours: float
    clean_hours: float
    due_in_hours: float
    """Operating time; negative when overdue."""
    overdue: bool
    exceedance: bool


class Source(Model):
    operating_hours: float
    unknown_hours: float
    state: State | None


class Latest(Model):
    time: datetime | None
    value: float | None
    quality: str | None
    unit: str
    hour_mean: float | None


class DailyReading(Model):
    read_today: bool


class CheckState(Model):
    task: str
    every: Cadence
    due: datetime | None
    overdue: bool
    last_done: datetime | None
    last_passed: bool | None


class Check(CheckState):
    check: str
    channel: str | None
    source: str | None


class AlarmState(Model):
    sounding: bool
    uninvestigated_since: datetime | None
    uncorrected_since: datetime | None
    counted_hours: float
    percent: float | None


class Outage(Model):
    channel: str
    reason: str
    start: datetime
    end: datetime | None


class Status(Model):
    time: datetime | None
    sources: dict[str, Source]
    schedules: dict[str, Schedule]
    channels: dict[str, Latest]
    daily_readings: dict[str, DailyReading]
    checks: dict[str, CheckState]
    alarms: dict[str, AlarmState]
    outages: list[Outage]
    excursions: list[Deviation]
    downtime: list[Deviation]
    warnings: list[EarlyWarning]
    health: Health | None
