"""Answers SCADA's queries: a request's bytes in, a reply out. It blocks, and only reads."""

import json
import logging
import math
import re
from dataclasses import replace
from itertools import dropwhile, islice

from sqlalchemy import Connection

from daemon.errors import UserError, suggest
from daemon.rules.time import NEVER
from daemon.service import queries
from daemon.service.health import read_health
from daemon.service.listings import LISTINGS, Selection, listing
from daemon.service.remarks import read_remarks
from daemon.service.shapes import Json
from daemon.service.status_shape import status_json
from daemon.service.times import parse_time
from daemon.settings.site import Site
from daemon.store.database import Store, StoreError

log = logging.getLogger(__name__)

LARGEST_REQUEST = 16_384
PAGE = 5000

STATUS = "status"
_SELECTION = ("channel", "from", "to")
_PARAMS = {STATUS: (*_SELECTION, "at")} | dict.fromkeys(LISTINGS, (*_SELECTION, "limit", "next"))


class _Refusal(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def answer(payload: bytes, store: Store, site: Site, now: int) -> Json:
    request_id = None
    try:
        request = _parse(payload)
        request_id = request.get("id")
        method, params = _call(request)
        with store.read() as db:
            if method == STATUS:
                at = _time(params, "at", site)
                health = read_health(site.storage) if at is None else None
                status = status_json(queries.status(db, site, now, at), read_remarks(db), health)
                return {"id": request_id, "result": status}
            return {"id": request_id, **_page(db, site, method, params)}
    except _Refusal as refusal:
        code, message = refusal.code, str(refusal)
    except StoreError as error:
        log.error("cannot answer a request: %s", error)
        code, message = "unavailable", "the store cannot be read just now"
    except UserError as error:
        code, message = "bad_params", str(error)
    except Exception:
        log.exception("cannot answer a request")
        code, message = "internal", "the request failed; see the daemon's log"
    return {"id": request_id, "error": {"code": code, "message": message}}


def _parse(payload: bytes) -> Json:
    if len(payload) > LARGEST_REQUEST:
        raise _Refusal("too_large", f"a request may have at most {LARGEST_REQUEST} bytes")
    try:
        request = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise _Refusal("bad_request", f"the request is not JSON: {error}") from None
    if not isinstance(request, dict):
        raise _Refusal("bad_request", 'send an object, such as {"id": 1, "method": "status"}')
    request_id = request.get("id")
    is_number = isinstance(request_id, float) and math.isfinite(request_id)
    if not (is_number or isinstance(request_id, str | int | None)):
        raise _Refusal("bad_request", '"id" must be a string or a number')
    return request


def _call(request: Json) -> tuple[str, Json]:
    method, params = request.get("method"), request.get("params")
    if not isinstance(method, str):
        raise _Refusal("bad_request", f'"method" must be one of {", ".join(_PARAMS)}')
    if method not in _PARAMS:
        raise _Refusal("unknown_method", f'no method "{method[:40]}"; {suggest(method, _PARAMS)}')
    if params is None:
        return method, {}
    if not isinstance(params, dict):
        raise UserError('"params" must be an object')
    for name in params:
        if name not in _PARAMS[method]:
            raise UserError(f'{method} has no "{name[:40]}"; {suggest(name, _PARAMS[method])}')
    return method, params


def _text(params: Json, name: str) -> str | None:
    value = params.get(name)
    if not isinstance(value, str | None):
        raise UserError(f'"{name}" must be a string')
    return value


def _time(params: Json, name: str, site: Site) -> int | None:
    text = _text(params, name)
    return None if text is None else parse_time(text, site.zone, f'"{name}"')


def _page(db: Connection, site: Site, method: str, params: Json) -> Json:
    """`next` is the time of the next page's first row, and the count of rows sent for it."""
    end = _time(params, "to", site)
    wanted = Selection(
        _text(params, "channel"), _time(params, "from", site) or 0, NEVER if end is None else end
    )
    limit = params.get("limit", PAGE)
    if not isinstance(limit, int) or not 1 <= limit <= PAGE:
        raise UserError(f'"limit" must be a whole number from 1 to {PAGE}')
    token = re.fullmatch(r"([0-9]{1,15})-([0-9]{1,9})", _text(params, "next") or "0-0")
    if token is None:
        raise UserError('"next" must be the value that the last reply gave')
    resume, skip = int(token[1]), int(token[2])
    rows = listing(db, site, method, replace(wanted, start=max(wanted.start, resume)))
    page = list(islice(dropwhile(lambda row: row[0] < resume, rows), skip, skip + limit + 1))
    reply: Json = {"result": [row for _, row in page[:limit]]}
    if len(page) > limit:
        time = page[limit][0]
        before = sum(at == time for at, _ in page[:limit]) + (skip if time == resume else 0)
        reply["next"] = f"{time}-{before}"
    return reply
