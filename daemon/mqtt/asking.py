"""The asking side of a query, as a SCADA system would do it."""

import asyncio
import json
import secrets

import aiomqtt

from daemon.errors import UserError
from daemon.mqtt.connection import encode, make_client, topic_root
from daemon.service.shapes import Json
from daemon.settings.broker import MqttSettings


async def ask(
    settings: MqttSettings, site_id: str, method: str, params: Json, timeout: float
) -> object:
    """The result, with all its pages joined."""
    name, root = f"cpms-query-{secrets.token_hex(4)}", topic_root(site_id)
    rows: list[object] = []
    try:
        async with make_client(settings, name) as client:
            await client.subscribe(f"{root}/reply/{name}", qos=1)
            while True:
                request = {"method": method, "params": params}
                await client.publish(f"{root}/request/{name}", encode(request), qos=1)
                async with asyncio.timeout(timeout):
                    reply = json.loads((await anext(client.messages)).payload)
                if "error" in reply:
                    raise UserError(reply["error"]["message"])
                if not isinstance(reply["result"], list):
                    return reply["result"]
                rows += reply["result"]
                if "next" not in reply:
                    return rows
                params = {**params, "next": reply["next"]}
    except aiomqtt.MqttError as error:
        raise UserError(f"no MQTT broker at {settings.host}:{settings.port}: {error}") from None
    except TimeoutError:
        raise UserError(
            f"site {site_id} did not answer within {timeout:g} s; is its daemon running?"
        ) from None
