"""Signing in and out."""

import re
import secrets

from starlette.responses import Response

from daemon.web.sessions import Throttled
from daemon.web.visit import Refused, Visit, go_to


async def blank(visit: Visit) -> Response:
    return await page(visit, 200, visit.asked("next"))


async def page(
    visit: Visit, status: int, after: str, message: str = "", name: str = ""
) -> Response:
    """There is no session yet, so the form's token is held against a cookie of its own."""
    token = _token(visit) or secrets.token_hex(16)
    response = await visit.page(
        "sign_in.html",
        status,
        token=token,
        after=after,
        message=message,
        name=name,
        has_users=bool(visit.console.sessions.users()),
    )
    _set_cookie(visit, response, f"{visit.cookie}_form", token, None)
    return response


async def sign_in(visit: Visit) -> Response:
    sessions = visit.console.sessions
    try:
        fields = await visit.form(_token(visit))
    except Refused as refusal:
        return await page(visit, refusal.status, "/", "The form was out of date. Try again.")
    name, after = fields.get("name", ""), fields.get("next", "/")
    try:
        user = await sessions.prove(name, fields.get("password", ""), visit.address)
    except Throttled as error:
        return await page(visit, 429, after, str(error), name)
    if user is None:
        return await page(visit, 403, after, "That name or password is wrong.", name)
    if visit.session:
        sessions.end(visit.session.token)
    response, lifetime = go_to(after), visit.console.settings.session // 1000
    _set_cookie(visit, response, visit.cookie, sessions.begin(user).token, lifetime)
    return response


async def sign_out(visit: Visit) -> Response:
    response = go_to("/")
    if visit.session:
        await visit.form(visit.session.csrf)
        visit.console.sessions.end(visit.session.token)
        _set_cookie(visit, response, visit.cookie, "", 0)
    return response


def _token(visit: Visit) -> str:
    token = visit.request.cookies.get(f"{visit.cookie}_form", "")
    return token if re.fullmatch("[0-9a-f]{32}", token) else ""


def _set_cookie(visit: Visit, reply: Response, name: str, value: str, age: int | None) -> None:
    is_secure = visit.console.settings.tls is not None
    reply.set_cookie(name, value, age, secure=is_secure, httponly=True, samesite="lax")
