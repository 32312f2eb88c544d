"""Opening the store, and its transactions. SQLite's own lock keeps writers to one at a time."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, NullPool, QueuePool, create_engine, inspect
from sqlalchemy.exc import DBAPIError

from daemon.errors import UserError
from daemon.store import schema
from daemon.store.marks import new_identity
from daemon.store.sharing import share_with_group

FILE_NAME = "cpms.sqlite"
LOCK_WAIT_SECONDS = 30.0


class StoreError(UserError):
    """The store cannot be used just now. Nothing of the failed transaction was written."""


class StoreBusy(StoreError):
    """Another command holds the write lock."""


class DamagedData(StoreError):
    """The file, or a row in it, does not hold what it should."""


class WrongStore(StoreError):
    """The file is sound, but not for this release to use. Waiting will not help."""


class Store:
    """Until something is written, nothing is made on disk and the store reads as empty."""

    def __init__(
        self,
        folder: Path,
        lock_wait: float = LOCK_WAIT_SECONDS,
        may_upgrade: bool = True,
        name: str = FILE_NAME,
    ) -> None:
        self.folder = folder
        self.path = folder / name
        self._lock_wait = lock_wait
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool)
        self._may_upgrade = may_upgrade
        self._inode = 0
        self._is_current = self._has_log = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """It opens again when next used, and takes nothing for granted then."""
        self._is_current = self._has_log = False
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A view of the store as it stands now, which later commits do not disturb."""
        with self._explained():
            if not self._is_current and not self.path.exists():
                with create_engine("sqlite://", poolclass=NullPool).connect() as empty:
                    schema.metadata.create_all(empty)
                    yield empty
                return
            with self._view() as db:
                yield db

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """All or nothing, and on the disk when the block ends."""
        with self._explained():
            self._check_in_place()
            self._bring_current()
            self._use_log()
            with self._transaction("BEGIN IMMEDIATE") as db:
                yield db

    def copy_to(self, target: Path) -> None:
        """A consistent copy in one file, which appears only once it is whole. Writers go on."""
        unfinished = target.with_name(f"{target.name}.partial")
        try:
            unfinished.unlink(missing_ok=True)
            with closing(self._connect()) as source, closing(sqlite3.connect(unfinished)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise DamagedData(f"{self.path} is damaged ({verdict}); {_DAMAGED}")
            share_with_group(unfinished)
            unfinished.replace(target)
            sync_folder(target.parent)
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"cannot copy {self.path} to {target}: {error}") from error
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def _view(self) -> AbstractContextManager[Connection]:
        try:
            with self._explained():
                self._bring_current()
        except StoreError as error:
            log = self.path.with_name(f"{self.path.name}-wal")
            if type(error) is not StoreError or (log.exists() and log.stat().st_size):
                raise
            return self._at_rest(error)
        return self._transaction("BEGIN")

    @contextmanager
    def _at_rest(self, error: StoreError) -> Iterator[Connection]:
        """On a full or read-only disk SQLite cannot make its log. With none, the file is whole."""
        connect = partial(sqlite3.connect, f"{self.path.absolute().as_uri()}?immutable=1", uri=True)
        with create_engine("sqlite://", creator=connect, poolclass=NullPool).connect() as db:
            if self._revision(db) != schema.REVISION:
                raise error
            yield db

    def _check_in_place(self) -> None:
        """SQLite would go on writing to a file that has no name any more."""
        if self._is_current and (not self.path.exists() or self.path.stat().st_ino != self._inode):
            raise DamagedData(f"{self.path} was deleted or replaced while in use")

    def _use_log(self) -> None:
        if not self._has_log:
            with self._engine.connect() as db:
                db.exec_driver_sql("PRAGMA journal_mode = WAL")
            self._has_log = True

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=self._lock_wait, isolation_level=None, check_same_thread=False
        )
        share_with_group(self.path)
        try:
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA cache_size = -500")  # kB; the kernel caches the file too
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA journal_size_limit = 16777216")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        with self._engine.begin() as db:
            db.exec_driver_sql(begin)
            yield db

    def _bring_current(self) -> None:
        if self._is_current:
            return
        make_folder(self.folder)
        with self._transaction("BEGIN") as db:
            revision = self._revision(db)
        if revision != schema.REVISION:
            self._use_log()
            with self._transaction("BEGIN IMMEDIATE") as db:
                if (revision := self._revision(db)) is None:
                    _create(db)
                elif revision != schema.REVISION:
                    self._prepare_upgrade(revision)
                    _migrate(db)
        self._is_current, self._inode = True, self.path.stat().st_ino

    def _prepare_upgrade(self, revision: str) -> None:
        if not self._may_upgrade:
            raise WrongStore(
                f"an older cpms is running on {self.path}; restart the daemon to upgrade the store"
            )
        self.copy_to(self.folder / f"before-upgrade-from-{revision}.sqlite")

    def _revision(self, db: Connection) -> str | None:
        tables = inspect(db).get_table_names()
        if not tables:
            return None
        if "alembic_version" not in tables or "site_files" not in tables:
            raise WrongStore(
                f"{self.path} is not a cpms store; set [storage] path to another folder"
            )
        revision: str = db.exec_driver_sql("SELECT version_num FROM alembic_version").scalar_one()
        if revision > schema.REVISION:
            raise WrongStore(
                f"{self.path} was written by a newer cpms (format {revision}; this one reads up "
                f"to {schema.REVISION}). It was left untouched: upgrade cpms"
            )
        return revision

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            code = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF
            if code not in _REMEDIES:
                raise
            kind = DamagedData if _REMEDIES[code] is _DAMAGED else StoreError
            kind = StoreBusy if code == sqlite3.SQLITE_BUSY else kind
            raise kind(f"{self.path}: {error.orig}; {_REMEDIES[code]}") from error


_NO_ACCESS = "run as the user that owns the folder, and check that the disk is not read-only"
_DAMAGED = "cpms restore puts a backup in its place, and keeps the file"
_REMEDIES = {
    sqlite3.SQLITE_BUSY: "another command is writing, so try again when it has finished",
    sqlite3.SQLITE_FULL: "free some space",
    sqlite3.SQLITE_IOERR: "check the disk",
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(
            f"cannot make the folder {folder}: {error.strerror}; check [storage] path"
        ) from error


def sync_folder(folder: Path) -> None:
    """So that a new name in it outlasts a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _create(db: Connection) -> None:
    """What the migrations would build, without the 10 MiB that a daemon would keep of Alembic."""
    schema.metadata.create_all(db)
    db.exec_driver_sql(
        "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"
    )
    db.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (schema.REVISION,))
    new_identity(db)


def _migrate(db: Connection) -> None:
    # Alembic takes over half a second to import, and is rarely needed.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db})
    scripts = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    command.upgrade(config, "head")
