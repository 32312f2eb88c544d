"""What an edge sends, checked so that no message can break a write or a view."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, ValidationError

from daemon.rules.time import from_datetime, iso

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

_Seq = Annotated[int, Field(ge=0, lt=2**53)]
_Store = Annotated[str, Field(pattern=r"^[0-9a-f]{12}$")]
_Word = Annotated[str, Field(min_length=1, max_length=300)]
_Figure = Annotated[float | None, Field(allow_inf_nan=False)]


def _in_range(time: AwareDatetime) -> AwareDatetime:
    if not 1900 < time.year < 9999:
        raise ValueError("is out of range")
    return time


_Time = Annotated[AwareDatetime, AfterValidator(_in_range)]


class Unreadable(Exception):
    """The text says why, and quotes nothing."""


class Status(BaseModel, strict=True):
    """A will has neither `store` nor `last_seq`."""

    online: bool
    healthy: bool | None = None
    store: _Store | None = None
    last_seq: _Seq | None = None


class Fields(BaseModel, strict=True):
    """Those of a record's fields that a column or a view takes. Any others are only kept."""

    store: _Store
    seq: _Seq
    category: _Word
    revision: Annotated[int, Field(ge=1, lt=2**31)]
    withdrawn: bool
    issued_at: _Time
    id: _Word | _Seq | None = None
    channel: _Word | None = None
    start: _Time | None = None
    end: _Time | None = None
    time: _Time | None = None
    mean: _Figure = None
    min: _Figure = None
    max: _Figure = None
    worst: _Figure = None
    operating_seconds: _Figure = None
    count: _Seq | None = None
    valid: bool | None = None


class Page(BaseModel, strict=True):
    """A reply to `records`. `id` is the request's: a row of `stores`, and its `through`."""

    id: Annotated[str, Field(pattern=r"^[0-9]{1,9}-[0-9]{1,16}$")]
    result: list[Any]
    store: _Store
    last_seq: _Seq
    next: str | None = None


@dataclass(frozen=True, slots=True)
class Record:
    """`key` is the same for all of its revisions, and in a store that was restored."""

    fields: Fields
    key: str
    body: str


def load(payload: bytes) -> dict[str, Any]:
    try:
        found = _storable(json.loads(payload))
    except (ValueError, RecursionError):
        raise Unreadable("it is not JSON") from None
    if not isinstance(found, dict):
        raise Unreadable("it is not a JSON object")
    return found


def dump(body: object) -> str:
    try:
        return json.dumps(body, allow_nan=False)
    except (ValueError, RecursionError):
        raise Unreadable("it is not JSON") from None


def explained(error: ValidationError) -> Unreadable:
    first = error.errors()[0]
    return Unreadable(f"{'.'.join(map(str, first['loc'][:1]))}: {first['msg']}")


def read_record(body: object) -> Record:
    text = dump(body)
    try:
        one = Fields.model_validate_json(text)
    except ValidationError as error:
        raise explained(error) from None
    if isinstance(one.id, str):
        return Record(one, one.id, text)
    # Entries and events are numbered from 1 again in a new store, so a number is not enough.
    name, time = (one.channel, one.start) if one.id is None else (one.id, one.time)
    if name is None or time is None:
        raise Unreadable("it has neither an id nor a channel and a start")
    return Record(one, f"{name} {iso(from_datetime(time))}", text)


def error_in(reply: dict[str, Any]) -> tuple[str, str] | None:
    """A refusal's code, and its words."""
    with suppress(KeyError, TypeError):
        return str(reply["error"]["code"]), ascii(str(reply["error"]["message"])[:200])
    return None


def _storable(value: Any) -> Any:
    """PostgreSQL's text holds no NUL, and no half of a surrogate pair."""
    if isinstance(value, dict):
        return {_storable(key): _storable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_storable(each) for each in value]
    return _UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value
