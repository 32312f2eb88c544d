"""PostgreSQL. All that the collector knows is here, so it can be killed at any instant."""

import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from daemon.collect.messages import Record, Status
from daemon.errors import UserError

log = logging.getLogger(__name__)

Connection = psycopg.AsyncConnection[tuple[Any, ...]]

FORMAT = 1
_SCHEMA_LOCK = 0x63706D73
_DEFAULTS = {
    "application_name": "cpms collect",
    "client_encoding": "UTF8",
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "tcp_user_timeout": 60_000,
}
_INSERT = """
    insert into cpms.revisions (site, store_id, seq, category, key, revision, withdrawn, issued_at,
        channel, start_at, end_at, body)
    values (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s::jsonb) on conflict do nothing
"""


def parse_address(text: str) -> dict[str, Any]:
    """The text is never repeated, since it may hold a password."""
    try:
        keys = conninfo_to_dict(text)
    except (psycopg.Error, UnicodeError):
        keys = None
    # A password with a bare @ or / spills into these, which libpq's errors quote.
    if keys is None or "@" in f"{keys.get('host')}{keys.get('port')}{keys.get('dbname')}":
        raise UserError(
            '--database is not a PostgreSQL address; write it like "postgresql://cpms@db/fleet", '
            "and put the password in PGPASSWORD or ~/.pgpass"
        )
    return _DEFAULTS | keys


@asynccontextmanager
async def connect(address: dict[str, Any]) -> AsyncIterator[Connection]:
    async with await Connection.connect(autocommit=True, **address) as db:
        if db.info.parameter_status("server_encoding") != "UTF8":
            raise UserError(f"database {db.info.dbname} is not in UTF-8; create one that is")
        async with db.transaction():
            await db.execute("select pg_advisory_xact_lock(%s)", [_SCHEMA_LOCK])
            if not await _value(db, "select to_regclass('cpms.format')"):
                await db.execute(files(__package__).joinpath("schema.sql").read_bytes())
            if await _value(db, "select version from cpms.format") > FORMAT:
                raise UserError(f"database {db.info.dbname} was written by a newer cpms; upgrade")
        yield db


async def _value(db: Connection, query: str, *params: object) -> Any:
    row = await (await db.execute(query.encode(), params)).fetchone()
    return row[0] if row else None


@dataclass(slots=True)
class SiteRows:
    """One site's rows, locked for a transaction. `id` is 0 while it has no store."""

    db: Connection
    site: str
    id: int = 0
    store: str | None = None
    through: int = 0

    async def note(self, status: Status, body: str, is_fresh: bool) -> None:
        """A retained status may be years old, so it does not count as hearing from the edge."""
        await self.db.execute(
            "update cpms.statuses set online = %s, seq = coalesce(%s, seq), body = %s::jsonb, "
            "heard_at = case when %s then now() else heard_at end where site = %s",
            [status.online, status.last_seq, body, is_fresh, self.site],
        )

    async def adopt(self, store: str) -> None:
        """The edge itself says that this is the store in use."""
        if store == self.store:
            return
        if self.store:
            log.warning(
                "site %s has another store, %s: it was restored or replaced, or two PCs have "
                "that site id. The records of %s are kept",
                *(self.site, store, self.store),
            )
        cursor = await self.db.execute(
            "insert into cpms.stores (site, store) values (%s, %s) "
            "on conflict (site, store) where retired_at is null "
            "do update set rank = excluded.rank returning id, through",
            [self.site, store],
        )
        ((self.id, self.through),), self.store = await cursor.fetchall(), store

    async def begin_again(self) -> bool:
        """The store's numbers have gone back. Not twice in an hour, as cloned PCs would have it."""
        assert self.store is not None
        lately = (
            "select true from cpms.stores where site = %s and retired_at > now() - interval '1h'"
        )
        if await _value(self.db, lately, self.site):
            return False
        await self.db.execute("update cpms.stores set retired_at = now() where id = %s", [self.id])
        store, self.store = self.store, None
        await self.adopt(store)
        return True

    async def add(self, records: Sequence[Record]) -> bool:
        """False, with nothing added, if a number already stands for another record."""
        if not records:
            return True
        cursor = await self.db.execute(
            "select seq, key, revision, issued_at from cpms.revisions "
            "where store_id = %s and seq = any(%s)",
            [self.id, [record.fields.seq for record in records]],
        )
        held = {row[0]: row[1:] for row in await cursor.fetchall()}
        rows = []
        for record in records:
            one, key = record.fields, record.key
            if one.seq not in held:
                serial = one.seq, one.category, key, one.revision, one.withdrawn, one.issued_at
                span = one.start or one.time, one.end
                rows.append((self.site, self.id, *serial, one.channel, *span, record.body))
            elif held[one.seq] != (key, one.revision, one.issued_at):
                return False
        await cursor.executemany(_INSERT, rows)
        return True

    async def reach(self, seq: int) -> None:
        if seq > self.through:
            self.through = seq
            query = "update cpms.stores set through = %s where id = %s"
            await self.db.execute(query, [seq, self.id])


@asynccontextmanager
async def site_rows(db: Connection, site: str) -> AsyncIterator[SiteRows]:
    """All or nothing. A second collector waits for its turn."""
    async with db.transaction():
        await db.execute("insert into cpms.statuses values (%s) on conflict do nothing", [site])
        await db.execute("select from cpms.statuses where site = %s for update", [site])
        cursor = await db.execute(
            "select id, store, through from cpms.stores where site = %s order by rank desc limit 1",
            [site],
        )
        yield SiteRows(db, site, *(await cursor.fetchone() or ()))
