"""An alert, and how those that wait for a receiver become one message."""

from collections.abc import Sequence
from dataclasses import dataclass

from daemon.service.times import local_text
from daemon.settings.alerts import Topic
from daemon.settings.site import Site

MOST_LINES = 20

_HEADINGS = {
    Topic.EXCURSIONS: "excursion",
    Topic.ALARMS: "alarm",
    Topic.DUE: "due soon",
    Topic.INSTRUMENTS: "dead instrument",
    Topic.FAULTS: "fault",
    Topic.WARNINGS: "warning",
}


@dataclass(frozen=True, slots=True)
class Alert:
    """It stands for `count` alerts about one `subject`, and has the words of the latest."""

    topic: Topic
    subject: str
    time: int
    text: str
    is_clear: bool = False
    count: int = 1


@dataclass(frozen=True, slots=True)
class Message:
    """`level` is one of Apprise's: info, success, warning or failure."""

    title: str
    body: str
    level: str


def compose(site: Site, alerts: Sequence[Alert]) -> Message:
    ranks = list(Topic)
    ordered = sorted(alerts, key=lambda alert: (ranks.index(alert.topic), alert.time))
    lines = [_line(site, alert) for alert in ordered[:MOST_LINES]]
    if left_out := sum(alert.count for alert in ordered[MOST_LINES:]):
        lines.append(f"... and {left_out} more; see cpms status and cpms export")
    topics = list(dict.fromkeys(alert.topic for alert in ordered if not alert.is_clear))
    heading = ", ".join(_HEADINGS[topic] for topic in topics) or "all clear"
    is_urgent = set(topics) - {Topic.DUE, Topic.WARNINGS}
    level = "failure" if is_urgent else "warning" if topics else "success"
    return Message(f"{site.name}: {heading}", "\n".join(lines), level)


def _line(site: Site, alert: Alert) -> str:
    again = f" (the latest of {alert.count})" if alert.count > 1 else ""
    return f"{local_text(alert.time, site.zone)}: {alert.text}{again}"
