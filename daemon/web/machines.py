"""The routes for programs: health, metrics, and the queries that MQTT answers too."""

import base64
from functools import partial

from starlette.responses import JSONResponse, Response

from daemon.api.methods import METHODS, query
from daemon.api.refusals import Code, Refusal
from daemon.api.replies import reply_to
from daemon.web.metrics import CONTENT_TYPE, metrics_text
from daemon.web.visit import SignInFirst, Visit

_STATUSES = {Code.UNKNOWN_METHOD: 404, Code.BUSY: 503, Code.UNAVAILABLE: 503, Code.INTERNAL: 500}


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
        raise Refusal(Code.BAD_PARAMS, "a param is given twice")
    work = partial(query, now=visit.now, name=name, params=dict(params))
    text, refused = await visit.while_here(visit.console.reader.run(visit.site, reply_to, work))
    return Response(text, status_of(refused) if refused else 200, media_type="application/json")


def status_of(code: Code) -> int:
    return _STATUSES.get(code, 400)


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
