"""Signing in, and who is signed in. It is all in memory, so a restart signs everyone out."""

import asyncio
import hmac
import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from daemon.errors import UserError
from daemon.web.users import FILE_NAME, User, Users, is_password_of, key_of, read_users

log = logging.getLogger(__name__)

FREE_TRIES = 5
"""For one name from one address. An address has four times as many, whatever the names."""
FIRST_WAIT, LONGEST_WAIT = 15, 900
_FORGOTTEN_AFTER = 2 * LONGEST_WAIT
_MOST = 2000

Key = TypeVar("Key")
Value = TypeVar("Value")


def keep(table: dict[Key, Value], key: Key, value: Value, most: int = _MOST) -> None:
    """As the newest. The oldest makes room, so that no client can fill the daemon's memory."""
    table.pop(key, None)
    table[key] = value
    if len(table) > most:
        del table[next(iter(table))]


class Throttled(UserError):
    def __init__(self, seconds: int) -> None:
        super().__init__(f"Too many wrong passwords. Try again in {seconds} seconds.")
        self.seconds = seconds


@dataclass(frozen=True, slots=True)
class Session:
    """`token` is the cookie's value, and `csrf` what each of its forms must send back."""

    user: User
    token: str
    csrf: str
    ends: float


class Sessions:
    """`lifetime` and `clock` are in seconds. Nobody can set that clock."""

    def __init__(self, folder: Path, lifetime: float, clock: Callable[[], float]) -> None:
        self._folder, self._lifetime, self._clock = folder, lifetime, clock
        self._open: dict[str, Session] = {}
        self._failures: dict[tuple[str, str | None], tuple[int, float]] = {}
        self._proven: dict[User, bytes] = {}
        self._pepper = secrets.token_bytes(32)
        self._hashing = asyncio.Lock()
        self._users: Users = {}
        self._stamp: tuple[int, ...] | None = None

    def users(self) -> Users:
        """As the file has them now, so that a change by `cpms user` holds at once."""
        try:
            file = (self._folder / FILE_NAME).stat()
        except OSError:
            return {}
        if (stamp := (file.st_ino, file.st_ctime_ns, file.st_size)) != self._stamp:
            self._users, self._stamp = {}, stamp
            try:
                self._users = read_users(self._folder)
            except UserError as error:
                log.error("nobody can sign in: %s", error)
        return self._users

    def find(self, token: str) -> Session | None:
        session = self._open.get(token)
        if session is None or session.ends <= self._clock():
            return None
        user = self.users().get(key_of(session.user.name))
        if user is None or user.hash != session.user.hash:
            return None
        return Session(user, token, session.csrf, session.ends)

    def begin(self, user: User) -> Session:
        token, csrf = secrets.token_urlsafe(32), secrets.token_urlsafe(32)
        keep(self._open, token, Session(user, token, csrf, self._clock() + self._lifetime))
        return self._open[token]

    def end(self, token: str) -> None:
        self._open.pop(token, None)

    async def prove(self, name: str, password: str, address: str) -> User | None:
        """One at a time, so that guesses made at once are each counted before the next."""
        name = key_of(name[:200])
        allowed = {(address, name): FREE_TRIES, (address, None): 4 * FREE_TRIES}
        async with self._hashing:
            if wait := max(self._wait(key, free) for key, free in allowed.items()):
                raise Throttled(wait)
            user = self.users().get(name)
            # A program sends its password with every request, and scrypt is slow on purpose.
            quick = hmac.digest(self._pepper, password.encode(errors="replace"), "sha256")
            is_known = user is not None and hmac.compare_digest(self._proven.get(user, b""), quick)
            if (is_known or await asyncio.to_thread(is_password_of, user, password)) and user:
                keep(self._proven, user, quick)
                self._failures.pop((address, name), None)
                return user
            for key in allowed:
                keep(self._failures, key, (self._count(key) + 1, self._clock()))
        # An unknown name is left out, as it may be a password in the wrong box.
        log.warning("a sign-in as %s from %s failed", user.name if user else "no user", address)
        return None

    def _count(self, key: tuple[str, str | None]) -> int:
        count, last = self._failures.get(key, (0, 0))
        return count if self._clock() - last < _FORGOTTEN_AFTER else 0

    def _wait(self, key: tuple[str, str | None], free: int) -> int:
        if (over := self._count(key) - free) < 0:
            return 0
        until = self._failures[key][1] + min(FIRST_WAIT << min(over, 10), LONGEST_WAIT)
        return max(0, -int((self._clock() - until) // 1))
