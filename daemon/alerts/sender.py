"""One receiver, through Apprise. Nothing that Apprise says is passed on: it may quote the URL."""

import logging
import re
import threading

import apprise

from daemon.alerts.message import Message
from daemon.errors import UserError
from daemon.settings.alerts import Receiver

_LOADING = threading.Lock()
"""While one thread loads Apprise's services, another would find only some of them."""

for _name in "apprise", "urllib3", "requests_oauthlib", "oauthlib":
    logging.getLogger(_name).addHandler(logging.NullHandler())
    logging.getLogger(_name).propagate = False


class Sender:
    """It blocks, even to be made: Apprise then loads its services."""

    def __init__(self, receiver: Receiver) -> None:
        # With no images, since a message should not make its reader fetch from the internet.
        asset = apprise.AppriseAsset(
            app_id="cpms", app_desc="cpms", app_url="", image_url_mask="", image_url_logo=""
        )
        self._apprise = apprise.Apprise(asset=asset)
        try:
            with _LOADING:
                service = self._apprise.instantiate(receiver.url.get_secret_value(), asset)
        except Exception:
            service = None
        if service is None or not self._apprise.add(service):
            raise UserError(
                f"alerts: Apprise cannot use the URL of {receiver.name}; hold it against Apprise's "
                "page on that service, and write any @, / or # in a password as %40, %2F or %23"
            )

    def send(self, message: Message) -> str | None:
        """None if the receiver took it, and else the reason."""
        try:
            result = self._apprise.notify(message.body, message.title, message.level, "text")
            with result:
                if result:
                    return None
                said = " ".join(entry.message for entry in result.logs())
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        if status := re.search(r"error=([1-5][0-9][0-9])\b", said):
            return f"it answered HTTP {status[1]}"
        if "connection error" in said.lower():
            return "no connection, no answer in time, or the sign-in was refused"
        return "it did not take the message"
