"""The overview and the instruments, and the route by which any page keeps itself up to date."""

from starlette.responses import HTMLResponse, Response

from daemon.web.visit import Visit


async def overview(visit: Visit) -> Response:
    return await visit.page("overview.html", part=await visit.console.live.overview())


async def instruments(visit: Visit) -> Response:
    return await visit.page("instruments.html", part=await visit.console.live.instruments())


async def refresh(visit: Visit) -> Response:
    live, part, source = visit.console.live, visit.asked("part"), visit.asked("source")
    text = await live.banner()
    if part == "instruments":
        text += await live.instruments()
    elif part == "overview":
        is_known = any(one.name == source for one in visit.site.rulebook.sources)
        text += await live.overview(source if is_known else None)
    return HTMLResponse(text)
