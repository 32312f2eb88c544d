"""`cpms run`, and what it takes to be a long-running process: a log, a loop and signals."""

from __future__ import annotations

import gc
import logging
import os
import signal
import sys
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from daemon.cli.common import DEFAULT_SITE_FILE, SiteFile, load

if TYPE_CHECKING:
    import asyncio
    from pathlib import Path

    from daemon.service.wallclock import Clocks

_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4}


def run(config: SiteFile = DEFAULT_SITE_FILE) -> None:
    """Run the daemon: poll, store, judge and publish. SIGHUP reloads the site file."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    from daemon.service.wallclock import Clocks

    run_with(config, Clocks())


def run_with(config: Path, clocks: Clocks) -> None:
    site = load(config)
    gc.collect()  # so that what is imported next can have the memory that loading took
    import asyncio

    from daemon.run import run_daemon

    sys.setswitchinterval(2e-4)  # or a commit's thread holds up each step of a poll for 5 ms
    start_log(logging.INFO)
    for warning in site.warnings:
        logging.warning("%s", warning)

    async def work(stop: asyncio.Event) -> None:
        reload = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload.set)
        await run_daemon(site, clocks, stop, reload)

    until_stopped(work)


class _JournalFormatter(logging.Formatter):
    """journald adds the time, and reads each line's priority from a prefix (sd-daemon(3))."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"<{_PRIORITIES.get(record.levelno, 6)}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def start_log(level: int) -> None:
    logging.basicConfig(
        level=level, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S%z"
    )
    stream = os.fstat(2)
    if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
        logging.root.handlers[0].setFormatter(_JournalFormatter())
    logging.getLogger("alembic").setLevel(logging.WARNING)


def until_stopped(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `work`, giving it an event that SIGTERM, SIGHUP or Ctrl-C sets."""
    import asyncio

    import uvloop

    async def main() -> None:
        stop = asyncio.Event()
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await work(stop)

    uvloop.run(main())
