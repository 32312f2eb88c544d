"""The routes for programs: health, metrics, and the queries that MQTT answers too."""

import base64
import json
from collections.abc import Mapping

from starlette.responses import JSONResponse, Response

from daemon.api.methods import METHODS, query
from daemon.api.refusals import Code, Refusal
from daemon.settings.site import Site
from daemon.store.database import Store
from daemon.web.metrics import CONTENT_TYPE, metrics_text
from daemon.web.visit import SignInFirst, Visit

_STATUSES = {Code.UNKNOWN_METHOD: 404, Code.UNAVAILABLE: 503, Code.INTERNAL: 500}


async def healthz(visit: Visit) -> Response:
    """Anyone may learn whether it is healthy, and only a reader why not."""
    health = visit.console.hub.health
    body = health.json() if await _may_read(visit) else {"healthy": not health.faults}
    return JSONResponse(body, 503 if health.faults else 200)


async def metrics(visit: Visit) -> Response:
    await _require_reader(visit)
    status = await visit.console.live.status()
    return Response(await metrics_text(visit.console.hub, status), media_type=CONTENT_TYPE)


async def methods(visit: Visit) -> Response:
    await _require_reader(visit)
    return JSONResponse({"result": {name: method.params for name, method in METHODS.items()}})


async def answer(visit: Visit) -> Response:
    await _require_reader(visit)
    name, params = visit.request.path_params["method"], visit.request.query_params
    if len(params.multi_items()) > len(params):
        return JSONResponse(Refusal(Code.BAD_PARAMS, "a param is given twice").json(), 400)
    work = visit.console.reader.run(visit.site, _answer, visit.now, name, dict(params))
    status, body = await visit.while_here(work)
    return Response(body, status, media_type="application/json")


def _answer(
    store: Store, site: Site, now: int, name: str, params: Mapping[str, str]
) -> tuple[int, bytes]:
    try:
        status, body = 200, query(store, site, now, name, params).json()
    except Refusal as refusal:
        status, body = _STATUSES.get(refusal.code, 400), refusal.json()
    return status, json.dumps(body).encode()


async def _require_reader(visit: Visit) -> None:
    if not await _may_read(visit):
        raise SignInFirst


async def _may_read(visit: Visit) -> bool:
    """A program gives a user's name and password by HTTP Basic (RFC 7617). That never writes."""
    scheme, _, encoded = visit.request.headers.get("authorization", "").partition(" ")
    if visit.may_read or scheme.lower() != "basic":
        return visit.may_read
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        return False
    return await visit.console.sessions.prove(name, password, visit.address) is not None
