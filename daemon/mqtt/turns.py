"""Keeps one client's flood of requests from shutting out the others."""

import asyncio
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Generic, TypeVar

from daemon.api.refusals import Code, Refusal

PER_SECOND = 50
BURST = 200
WAITING_OF_ONE = 100
WAITING_IN_ALL = 500
_REMEMBERED_CLIENTS = 1000

Job = TypeVar("Job")


class Rates:
    """A token bucket for each client."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}

    def admit(self, client: str) -> None:
        now = self._clock()
        tokens, then = self._buckets.pop(client, (BURST, now))
        tokens = min(BURST, tokens + (now - then) * PER_SECOND)
        self._buckets[client] = tokens - 1 if tokens >= 1 else tokens, now
        if len(self._buckets) > _REMEMBERED_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        if tokens < 1:
            raise Refusal(Code.BUSY, f"a client may send {PER_SECOND} requests a second")


class Turns(Generic[Job]):
    """A queue in which the clients take turns, and each one's jobs keep their order."""

    def __init__(self) -> None:
        self._jobs: dict[str, deque[Job]] = {}
        self._count = 0
        self._has_some = asyncio.Event()

    def put(self, client: str, job: Job) -> None:
        if self._count >= WAITING_IN_ALL or len(self._jobs.get(client, ())) >= WAITING_OF_ONE:
            raise Refusal(Code.BUSY, "too many requests are waiting; try again later")
        self._jobs.setdefault(client, deque()).append(job)
        self._count += 1
        self._has_some.set()

    async def get(self) -> Job:
        await self._has_some.wait()
        client = next(iter(self._jobs))
        jobs = self._jobs.pop(client)
        if len(jobs) > 1:
            self._jobs[client] = jobs
        self._count -= 1
        if not self._count:
            self._has_some.clear()
        return jobs.popleft()
