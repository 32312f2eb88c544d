"""Answers SCADA's queries: a request's bytes in, a reply out. It blocks, and only reads."""

import json
import math

from daemon.api.methods import query
from daemon.api.refusals import Code, Refusal
from daemon.service.shapes import Json
from daemon.settings.site import Site
from daemon.store.database import Store

LARGEST_REQUEST = 16_384


def answer(payload: bytes, store: Store, site: Site, now: int) -> Json:
    request_id = None
    try:
        request = _parse(payload)
        request_id = request.get("id")
        method, params = request.get("method"), request.get("params")
        if not isinstance(method, str):
            raise Refusal(Code.BAD_REQUEST, '"method" must be a name, such as "status"')
        if not isinstance(params, dict | None):
            raise Refusal(Code.BAD_PARAMS, '"params" must be an object')
        return {"id": request_id, **query(store, site, now, method, params or {}).json()}
    except Refusal as refusal:
        return {"id": request_id, **refusal.json()}


def _parse(payload: bytes) -> Json:
    if len(payload) > LARGEST_REQUEST:
        raise Refusal(Code.TOO_LARGE, f"a request may have at most {LARGEST_REQUEST} bytes")
    try:
        request = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise Refusal(Code.BAD_REQUEST, f"the request is not JSON: {error}") from None
    if not isinstance(request, dict):
        raise Refusal(Code.BAD_REQUEST, 'send an object, such as {"id": 1, "method": "status"}')
    request_id = request.get("id")
    is_number = isinstance(request_id, float) and math.isfinite(request_id)
    if not (is_number or isinstance(request_id, str | int | None)):
        raise Refusal(Code.BAD_REQUEST, '"id" must be a string or a number')
    return request
