"""What an earlier run left on the broker, of schedules and channels that the site no longer has.

It bears no date, so beside a live heartbeat it would pass for the present.
"""

from paho.mqtt.client import MQTTMessage

from daemon.mqtt.flat import TOPICS
from daemon.mqtt.link import Link
from daemon.rules.rulebook import Rulebook


async def ask_for_retained(link: Link, root: str) -> None:
    """A broker sends them at a subscription, which need not last."""
    topics = [f"{root}/schedules/+", f"{root}/flat/value/+"]
    await link.subscribe([(topic, 0) for topic in topics])
    await link.unsubscribe(topics)


def clear_if_left_over(link: Link, root: str, book: Rulebook, message: MQTTMessage) -> None:
    above, _, name = message.topic.rpartition("/")
    if above == f"{root}/schedules" and all(one.name != name for one in book.schedules):
        link.send(message.topic, "", retain=True)
    elif above == f"{root}/flat/value" and all(one.name != name for one in book.channels):
        for topic in TOPICS:
            link.send(f"{root}/flat/{topic}/{name}", "", retain=True)
