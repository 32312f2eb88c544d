"""Saved states of the engine, so that a restart or a late fact need not begin at the beginning.

They are only a cache. One that cannot be read is passed over for an earlier one.
"""

import zlib
from collections.abc import Iterator
from functools import cache

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json
from sqlalchemy import Connection, delete, insert, select, update

from daemon.rules.engine import EngineState
from daemon.rules.time import HOUR
from daemon.store.schema import checkpoints

FORMAT = 2
"""Raise it when an older state, read with today's defaults, would mean something else. The states
in `prunings` are no cache, so the migration must then convert those."""


@cache
def _adapter() -> TypeAdapter[EngineState]:
    return TypeAdapter(EngineState)


def dump_state(state: EngineState) -> bytes:
    """A channel at a time: pydantic holds the GIL while it writes, and polls would wait."""
    sources = {
        name: _joined(
            source, "channels", {key: to_json(one) for key, one in source.channels.items()}
        )
        for name, source in state.sources.items()
    }
    return zlib.compress(_joined(state, "sources", sources))


def _joined(whole: object, field: str, parts: dict[str, bytes]) -> bytes:
    """A dataclass as JSON, given the JSON of each value in one of its fields."""
    members = b",".join(b"%b:%b" % (to_json(key), part) for key, part in parts.items())
    return b'%b,"%b":{%b}}' % (to_json(whole, exclude={field})[:-1], field.encode(), members)


def load_state(data: bytes) -> EngineState:
    return _adapter().validate_json(zlib.decompress(data))


def save_checkpoint(db: Connection, state: EngineState) -> None:
    """Keep the newest checkpoint, and earlier ones an hour or more apart."""
    table = checkpoints
    earlier = select(table.c.time, table.c.kept).where(table.c.time < state.now)
    last_kept = -HOUR
    for time, kept in db.execute(earlier.order_by(table.c.time.desc()).limit(2)).all():
        if kept:
            last_kept = time
            break
    db.execute(delete(table).where(table.c.time > last_kept))
    row = {"time": state.now, "kept": state.now >= last_kept + HOUR, "format": FORMAT}
    db.execute(insert(table), {**row, "data": dump_state(state)})


def state_before(db: Connection, time: int) -> EngineState | None:
    """The newest saved state that has seen nothing of `time` or later."""
    table = checkpoints
    query = select(table.c.data).where(table.c.time < time, table.c.format == FORMAT)
    with db.scalars(query.order_by(table.c.time.desc())) as saved:
        return next(filter(None, map(_readable, saved)), None)


def amend_checkpoints(db: Connection, since: int) -> Iterator[EngineState]:
    """Each state from `since` on, oldest first. What the caller changes in it is saved."""
    table = checkpoints
    times = select(table.c.time).where(table.c.time >= since, table.c.format == FORMAT)
    for time in db.scalars(times.order_by(table.c.time)).all():
        row = table.c.time == time
        if state := _readable(db.scalars(select(table.c.data).where(row)).one()):
            yield state
            db.execute(update(table).where(row), {"data": dump_state(state)})


def _readable(data: bytes) -> EngineState | None:
    try:
        return load_state(data)
    except (zlib.error, ValidationError):
        return None


def drop_checkpoints(db: Connection, since: int) -> None:
    db.execute(delete(checkpoints).where(checkpoints.c.time >= since))
