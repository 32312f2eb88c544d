"""The compliance report and the evidence archive, to download."""

from functools import partial
from typing import BinaryIO

from starlette.responses import Response

from daemon.errors import UserError, suggest
from daemon.reports.periods import Period, parse_period
from daemon.rules.calendar import period_around
from daemon.rules.rulebook import Cadence
from daemon.rules.time import NEVER, iso
from daemon.settings.site import Site
from daemon.store.database import Store
from daemon.web.browsing import days
from daemon.web.downloads import send_file
from daemon.web.visit import Visit

EVIDENCE = "evidence.zip"
FORMATS = {
    "pdf": "PDF",
    "xlsx": "Workbook",
    "html": "Web page",
    "json": "JSON",
    EVIDENCE: "Evidence",
}
_OFFERED = {Cadence.SEMIANNUAL: 2, Cadence.QUARTERLY: 2, Cadence.MONTHLY: 3}


async def menu(visit: Visit) -> Response:
    zone, offered = visit.site.zone, []
    for cadence, count in _OFFERED.items():
        time, periods = visit.now, []
        for _ in range(count):
            periods.append(Period(*period_around(time, cadence, zone.key), zone))
            time = periods[-1].start - 1
        offered.append(periods)
    return await visit.page("reports.html", offered=offered, formats=FORMATS)


async def download(visit: Visit) -> Response:
    site, format, (start, end) = visit.site, visit.asked("format") or "pdf", days(visit)
    if format not in FORMATS:
        raise UserError(f'there is no format "{format[:20]}"; {suggest(format, FORMATS)}')
    if name := visit.asked("period"):
        period = parse_period(name, None, None, site.zone)
    elif start and end != NEVER:
        period = parse_period(None, iso(start), iso(end), site.zone)
    else:
        raise UserError("choose a period, or give both its first and its last day")
    return await send_file(visit, partial(_write, period, format, visit.now))


def _write(period: Period, format: str, now: int, store: Store, site: Site, out: BinaryIO) -> str:
    """Only the child process loads the modules that make a report."""
    from daemon.reports.evidence import write_evidence
    from daemon.reports.output import Draft, Format, file_name

    with store.read() as db:
        draft = Draft(db, site, period, now)
        if format == EVIDENCE:
            write_evidence(draft, out)
        else:
            out.write(draft.render(Format(format)))
    return file_name(site, period, format)
