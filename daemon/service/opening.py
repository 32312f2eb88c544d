"""How a command opens the site's store."""

from collections.abc import Iterator
from contextlib import contextmanager

from daemon.service import wallclock
from daemon.service.derive import rederive
from daemon.service.journal import timeline_of
from daemon.settings.site import Site
from daemon.store.database import Store
from daemon.store.lock import daemon_is_running
from daemon.store.marks import Mark, read_marks, write_marks


@contextmanager
def open_store(site: Site) -> Iterator[Store]:
    """One of an older format is upgraded first, records and all, unless its daemon still runs."""
    with Store(site.storage, may_upgrade=not daemon_is_running(site.storage)) as store:
        with store.read() as db:
            is_stale = read_marks(db)[Mark.STALE] >= 0
        if is_stale:
            _freshen(store, site)
        yield store


def _freshen(store: Store, site: Site) -> None:
    with store.write() as db:
        marks = read_marks(db)
        if (since := marks[Mark.STALE]) >= 0:
            rederive(db, timeline_of(db, site), since, marks[Mark.REACH], wallclock.now())
            write_marks(db, {Mark.STALE: -1, Mark.GENERATION: marks[Mark.GENERATION] + 1})
