"""Work that may take long runs in a child process, where it cannot hold the daemon's GIL.

A child starts when it is needed, and ends after a while without work. Jobs and results are
pickled over its standard input and output, which only the daemon holds.
"""

import asyncio
import io
import logging
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from struct import Struct
from types import FunctionType
from typing import Any, Concatenate, ParamSpec, TypeVar

from daemon.errors import UserError
from daemon.service.supervision import cancel
from daemon.settings.site import Site
from daemon.store.database import Store, StoreError

log = logging.getLogger(__name__)

IDLE_SECONDS = 180
MOST_WAITING = 16

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Unavailable(UserError):
    """Nothing is wrong with the request, and it may work later."""


class Worker:
    """Does one job at a time. A job that is cancelled is ended, with its child."""

    def __init__(self) -> None:
        self._child: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._used_at = 0.0
        self._site: Site | None = None
        self._warming: asyncio.Task[None] | None = None

    async def run(
        self,
        site: Site,
        job: Callable[Concatenate[Store, Site, Arguments], Result],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Result:
        if self._waiting >= MOST_WAITING:
            raise Unavailable("The console is busy with other requests. Try again in a minute.")
        self._waiting += 1
        try:
            async with self._turn:
                result, error = await self._exchange(site, (job, arguments, named))
        finally:
            self._waiting -= 1
            self._used_at = asyncio.get_running_loop().time()
        if error:
            raise error
        found: Result = result
        return found

    def warm_up(self, site: Site, job: Callable[..., object]) -> None:
        """Start the child now, for a job that a person is about to ask for."""

        async def warm() -> None:
            with suppress(UserError):
                await self.run(site, _prepare, job)

        if self._warming is None or self._warming.done():
            self._warming = asyncio.create_task(warm())

    async def retire_if_idle(self) -> None:
        if not self._waiting and asyncio.get_running_loop().time() - self._used_at > IDLE_SECONDS:
            await self._end_child()

    async def stop(self) -> None:
        if self._warming:
            await cancel(self._warming)
        await self._end_child()

    async def _end_child(self) -> None:
        child, self._child, self._site = self._child, None, None
        if child:
            with suppress(ProcessLookupError):
                child.kill()
            await child.communicate()

    async def _exchange(self, site: Site, order: object) -> Any:
        try:
            if self._child is None or self._child.returncode is not None:
                await self._end_child()
                pipe = asyncio.subprocess.PIPE
                self._child = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"),
                    stdin=pipe,
                    stdout=pipe,
                    start_new_session=True,  # Ctrl-C is for the daemon
                )
            jobs, results = self._child.stdin, self._child.stdout
            assert jobs and results
            news = None if site is self._site else await asyncio.to_thread(pack_site, site)
            jobs.write(_framed(pickle.dumps((news, order))))
            self._site = site
            size = int.from_bytes(await results.readexactly(8))
            return pickle.loads(await results.readexactly(size))
        except (OSError, asyncio.IncompleteReadError) as error:
            await self._end_child()
            log.error("a child process of the console failed: %r", error)
            raise Unavailable("The work was cut short. See the daemon's log.") from None
        except asyncio.CancelledError:
            await self._end_child()
            raise


def pack_site(site: Site) -> bytes:
    """As the daemon loaded it, whatever has become of the files and variables that it came from."""

    class Packer(pickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, Struct):
                return Struct, (part.format,)
            if isinstance(part, FunctionType) and "<" in part.__qualname__:
                return object, ()  # a closure converts what is polled, and the child polls nothing
            return NotImplemented

    Packer(packed := io.BytesIO()).dump(site)
    return packed.getvalue()


def _prepare(store: Store, site: Site, job: object) -> None:
    """By the time that this runs, the child has loaded the site and the job's modules."""


def _framed(message: bytes) -> bytes:
    return len(message).to_bytes(8) + message


def serve() -> None:
    """The child's life. It ends with its standard input, so it does not outlast the daemon."""
    with suppress(OSError):  # the service's sandbox may forbid either
        os.nice(5)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    jobs, results, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while size := int.from_bytes(jobs.read(8)):
        news, (job, arguments, named) = pickle.loads(jobs.read(size))
        if news:
            site: Site = pickle.loads(news)
        reply: tuple[object, Exception | None]
        try:
            with Store(site.storage, may_upgrade=False) as store:
                reply = job(store, site, *arguments, **named), None
        except StoreError as error:
            reply = None, Unavailable(str(error))
        except UserError as error:
            reply = None, UserError(str(error))
        except Exception:
            reply = None, RuntimeError(traceback.format_exc())
        results.write(_framed(pickle.dumps(reply)))
        results.flush()
