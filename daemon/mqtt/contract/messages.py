"""Records, requests and replies, put together from the rows and the table of methods."""

from functools import reduce
from operator import or_
from typing import Any, Literal

from pydantic import Field, create_model

from daemon.api.methods import METHODS
from daemon.api.refusals import Code
from daemon.mqtt.contract import rows, states
from daemon.mqtt.contract.rows import Model
from daemon.mqtt.requests import Id
from daemon.reports.model import Totals
from daemon.rules.entries import Stage

_literal: Any = Literal


class Numbered(rows.Serial):
    store: str


class Unstored(Model):
    """Raised while the store cannot be written. The record follows once it can."""

    seq: None
    revision: Literal[0]
    withdrawn: Literal[False]
    provisional: Literal[True]


def _model(word: str, suffix: str, /, *bases: type[Model], **fields: Any) -> type[Model]:
    name, no_source = word.title().replace("-", "") + suffix, {"use_attribute_docstrings": False}
    return create_model(name, __base__=bases or Model, __cls_kwargs__=no_source, **fields)


def _of_category(category: str, suffix: str, *bases: type[Model]) -> type[Model]:
    return _model(category, suffix, *bases, category=(_literal[category], ...))


_BODIES: dict[str, type[Model]] = {
    "hourly": rows.Hour,
    "excursions": rows.Deviation,
    "downtime": rows.Deviation,
    "warnings": rows.EarlyWarning,
    "alarms": rows.Alarm,
    "steps": rows.Step,
    "entries": rows.Entry,
    "events": rows.Event,
}
RECORDS = {name: _of_category(name, "Record", Numbered, body) for name, body in _BODIES.items()}
PROVISIONAL = {
    name: _of_category(name, "Provisional", Unstored, _BODIES[name])
    for name in ("excursions", "warnings", "alarms")
}

_LISTS: dict[str, Any] = {
    **_BODIES,
    "samples": rows.Sample,
    "audit": rows.Change,
    "revisions": rows.Revision,
    "ampere-hours": rows.Month,
    "channels": rows.Channel,
    "limits": rows.Limit,
    "checks": states.Check,
    "records": reduce(or_, RECORDS.values()),
}
_OBJECTS: dict[str, Any] = {
    "status": states.Status,
    "health": states.Health,
    "position": states.Position,
    "report": Totals,
}


class Reply(Model):
    id: Id


class Page(Reply):
    next: str | None = None
    """Present when there is more: ask again with this as the param `next`."""


class Receipt(Model):
    entry: rows.Entry
    new: bool
    """False if the entry was there already."""
    messages: list[str]
    """What to tell the person: the verdict, and what is due next."""


class CommandReply(Reply):
    result: Receipt


class Error(Model):
    code: Code
    message: str


class ErrorReply(Reply):
    error: Error


def _reply(method: str) -> type[Model]:
    if method in _OBJECTS:
        return _model(method, "Reply", Reply, result=(_OBJECTS[method], ...))
    bases = (Page, states.Position) if method == "records" else (Page,)
    return _model(method, "Reply", *bases, result=(list.__class_getitem__(_LISTS[method]), ...))


REPLIES = {method: _reply(method) for method in METHODS}

# What each command takes, beside `by` and `note`. A question mark says that it may be left out.
COMMANDS = {
    "reading": "channel value instrument? at?",
    "drops": "channel bath water marked density water_tension? at?",
    "addition": "source amount product maker at?",
    "bath-change": "source at?",
    **dict.fromkeys(("operating", "idle"), "source at? until?"),
    **dict.fromkeys(("calibration", "maintenance", "out-of-control"), "channel at? until?"),
    "back-in-service": "channel at?",
    "check": "check result at?",
    "alarm": "alarm stage at?",
    **dict.fromkeys(("run-start", "run-end"), "test run at?"),
    "cause": "id cause description? action? malfunction?",
    "ack": "id",
    "void": "entry reason",
}
_NOT_TEXT: dict[str, Any] = {
    **dict.fromkeys(("limit", "after", "run", "entry"), int | str),
    **dict.fromkeys(("value", "bath", "water", "marked", "density", "water_tension"), float | str),
    "result": Literal["pass", "fail"],
    "stage": Stage,
    "malfunction": bool,
}


def _param(word: str) -> tuple[Any, Any]:
    kind = _NOT_TEXT.get(word.rstrip("?"), str)
    return (kind | None, None) if word.endswith("?") else (kind, ...)


def _request(method: str, words: list[str], is_command: bool) -> type[Model]:
    fields: dict[str, Any] = {word.rstrip("?"): _param(word) for word in words}
    params: Any = _model(method, "Params", **fields)
    once = Field(description="One that this client has never used. The same id acts once.")
    return _model(
        method,
        "Command" if is_command else "Query",
        id=(str | float, once) if is_command else (Id, None),
        method=(_literal[method], ...),
        params=(params, ...) if is_command else (params | None, None),
    )


REQUESTS = {
    name: _request(name, [f"{param}?" for param in method.params], is_command=False)
    for name, method in METHODS.items()
} | {
    name: _request(name, f"{words} by note?".split(), is_command=True)
    for name, words in COMMANDS.items()
}
