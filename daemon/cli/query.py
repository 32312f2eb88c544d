"""`cpms query`."""

import json
from typing import Annotated

import typer

from daemon.cli.common import DEFAULT_SITE_FILE, ChannelFilter, From, SiteFile, To, load
from daemon.cli.export import print_json_list
from daemon.errors import UserError


def query(
    method: Annotated[str, typer.Argument(help="status, hourly, records, limits, ack, ...")],
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="Its params, such as after=120."),
    ] = None,
    start: From = None,
    end: To = None,
    channel: ChannelFilter = None,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for a reply.")] = 10,
    client: Annotated[
        str | None, typer.Option(metavar="NAME", help="Ask under this name; else a random one.")
    ] = None,
    request_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="The request's id; else a random one.")
    ] = None,
    config: SiteFile = DEFAULT_SITE_FILE,
) -> None:
    """Ask the running daemon over MQTT, as SCADA would."""
    import asyncio

    from daemon.mqtt.asking import ask

    site = load(config)
    if site.mqtt is None:
        raise UserError(f"{site.path} has no [mqtt] section; use cpms status or cpms export")
    given = {"channel": channel, "from": start, "to": end}
    params: dict[str, object] = {name: text for name, text in given.items() if text is not None}
    for word in words or ():
        name, equals, value = word.partition("=")
        if not equals or name in params:
            raise UserError(f'"{word[:40]}": give each param once, as NAME=VALUE')
        params[name] = {"true": True, "false": False}.get(value, value)
    if request_id is not None and client is None:
        raise UserError("--id: an id counts for one client's name, so give --client too")
    result = asyncio.run(ask(site.mqtt, site.id, method, params, timeout, client, request_id))
    if isinstance(result, list):
        print_json_list(result)
    else:
        print(json.dumps(result, indent=2))
