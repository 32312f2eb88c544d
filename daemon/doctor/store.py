"""The store, opened without `Store`, which would convert an old one and make files beside it."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from daemon.doctor.finding import Check, Finding
from daemon.store import schema
from daemon.store.aside import damaged_stores
from daemon.store.database import FILE_NAME, LOCK_WAIT_SECONDS
from daemon.store.marks import Mark

STORE = Check("store")
_RESTORE = "stop the daemon; then cpms restore puts a backup in its place, and keeps this file"
_ELSEWHERE = "set [storage] path to another folder"


def check_store(folder: Path) -> tuple[list[Finding], dict[Mark, int]]:
    """The findings, and the marks, with -1 for each that cannot be read."""
    path, marks = folder.resolve() / FILE_NAME, dict.fromkeys(Mark, -1)
    try:
        while True:
            before = _idle_since(path)
            finding = _inspect(path, before is not None, marks)
            if before is None or before == _idle_since(path):
                break  # else a writer came, and what was read without a lock proves nothing
    except FileNotFoundError:
        finding = STORE.ok(f"there is none in {folder} yet; it is made on first use")
    except OSError as error:
        return [STORE.fault(f"{path} cannot be read: {error.strerror}", "use sudo")], marks
    set_aside = [
        STORE.fault(
            f"a damaged store was set aside in {place}, and its records are not in this one",
            "restore a backup if you have not; then move that folder to your archive",
        )
        for place in damaged_stores(folder)
    ]
    return [finding, *set_aside], marks


def _idle_since(path: Path) -> int | None:
    """When the file last changed, or None while it has a log."""
    changed = path.stat().st_mtime_ns
    return None if path.with_name(f"{path.name}-wal").exists() else changed


def _inspect(path: Path, idle: bool, marks: dict[Mark, int]) -> Finding:
    if not os.access(path, os.R_OK):
        return STORE.fault(f"you may not read {path}", "use sudo")
    if idle and not path.stat().st_size:
        return STORE.fault(f"{path} has lost its contents", _RESTORE)
    # Even to read a file that has no log, SQLite would make one, unless told that it is immutable.
    address = f"{path.as_uri()}?mode=ro&immutable={idle:d}"
    try:
        with closing(sqlite3.connect(address, LOCK_WAIT_SECONDS, uri=True)) as db:
            return _judge(db, path, marks)
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return STORE.fault(f"{path} is damaged: {error}", _RESTORE)
        return STORE.fault(f"{path}: {error}", "check the disk and the permissions")


def _judge(db: sqlite3.Connection, path: Path, marks: dict[Mark, int]) -> Finding:
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    if not tables:
        return STORE.ok(f"{path} holds nothing yet")
    if not {"alembic_version", "site_files"} <= tables:
        return STORE.fault(f"{path} is not a cpms store", _ELSEWHERE)
    (revision,) = db.execute(
        "SELECT coalesce(max(version_num), '') FROM alembic_version"
    ).fetchone()
    if revision > schema.REVISION:
        return STORE.fault(f"{path} was written by a newer cpms", "upgrade cpms")
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        return STORE.fault(f"{path} is damaged: {' '.join(verdict.split())}", _RESTORE)
    marks.update(db.execute("SELECT name, value FROM marks"))
    older = ", in an older format that is converted on first use" * (revision < schema.REVISION)
    size = f"{path.stat().st_size / 1e6:,.1f} MB"
    return STORE.ok(f"{path} is sound, {size}{older}")
