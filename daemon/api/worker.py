"""Answers requests in another process, which a thread cannot do without holding up the polls.

The process starts with the first request, and ends when idle, so it takes no memory for long.
"""

import asyncio
import json
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from subprocess import PIPE, Popen

from daemon.api.call import Answer
from daemon.api.refusals import Code, Refusal, refusing
from daemon.settings.site import Site
from daemon.store.database import Store

LONGEST_SECONDS = 120.0
_LOCK_WAIT_SECONDS = 10.0

Work = Callable[[Store, Site], Answer]
"""It is pickled: a function of a module, or a `partial` of one."""


def answer_json(work: Work, store: Store, site: Site) -> str:
    """An object with either `result` or `error`."""
    try:
        with refusing():
            return json.dumps(work(store, site).json(), separators=(",", ":"), allow_nan=False)
    except Refusal as refusal:
        return json.dumps(refusal.json(), separators=(",", ":"))


class Worker:
    """For one request at a time. The work sees the site without its buses or its broker."""

    def __init__(self, longest: float = LONGEST_SECONDS) -> None:
        self._longest = longest
        self._process: Popen[bytes] | None = None
        self._site: Site | None = None

    async def answer(self, work: Work, site: Site) -> str:
        """As `answer_json`, but it raises `Refusal` if the process fails or takes too long."""
        with refusing():
            try:
                if self._process is None or self._process.poll() is not None:
                    await self.stop()
                    self._process = await asyncio.to_thread(_start)
                changed, self._site = None if site is self._site else site, site
                async with asyncio.timeout(self._longest):
                    return await asyncio.to_thread(_exchange, self._process, work, changed)
            except TimeoutError:
                await self.stop()
                text = f"stopped after {self._longest:g} s; ask for less, or use cpms on the PC"
                raise Refusal(Code.TOO_LARGE, text) from None
            except (OSError, EOFError):
                await self.stop()
                raise Refusal(Code.UNAVAILABLE, "the request was cut short; try again") from None

    async def stop(self) -> None:
        """A command that is cut short has acted wholly, or not at all."""
        process, self._process, self._site = self._process, None, None
        if process:
            await asyncio.to_thread(_end, process)


def _start() -> Popen[bytes]:
    # In a session of its own, so that Ctrl-C reaches only the daemon.
    command = sys.executable, "-P", "-m", __name__
    return Popen(command, stdin=PIPE, stdout=PIPE, start_new_session=True)


def _end(process: Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
        process.wait()


def _exchange(process: Popen[bytes], work: Work, site: Site | None) -> str:
    assert process.stdin and process.stdout
    site = site and replace(site, buses=(), derived=(), mqtt=None)
    process.stdin.write(pickle.dumps((work, site)))
    process.stdin.flush()
    reply = process.stdout.readline()
    if not reply.endswith(b"\n"):
        raise EOFError
    return reply[:-1].decode()


def _serve() -> None:
    site = None
    with suppress(EOFError, BrokenPipeError), open(1, "wb") as replies:
        while True:
            work, changed = pickle.load(sys.stdin.buffer)
            site = changed or site
            assert site is not None
            # Opened each time, since the daemon may have set a damaged store aside.
            with Store(site.storage, _LOCK_WAIT_SECONDS, may_upgrade=False) as store:
                reply = answer_json(work, store, site).encode()
            replies.write(reply + b"\n")
            replies.flush()


if __name__ == "__main__":
    _serve()
