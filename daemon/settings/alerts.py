"""[alerts]. An Apprise URL holds a password or a token, so no message here repeats one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from pydantic import SecretStr

from daemon.settings.findings import Findings, SiteFileError
from daemon.settings.tables import Document, Table
from daemon.settings.text import read_text
from drivers.options import FilePath, Flag, Options, duration

URLS_VARIABLE = "CPMS_ALERTS__URLS"
_MOST_RECEIVERS = 50
_LINE = re.compile(r"(?:([A-Za-z,\s]+)=\s*)?(([A-Za-z0-9]{1,30})://\S.*)")


class Topic(StrEnum):
    """What a receiver can ask for, the most urgent first."""

    EXCURSIONS = "excursions"
    ALARMS = "alarms"
    DUE = "due"
    INSTRUMENTS = "instruments"
    FAULTS = "faults"
    WARNINGS = "warnings"


@dataclass(frozen=True, slots=True)
class Receiver:
    """`name` is safe to show, and stays the same when a mistake in the URL is mended."""

    name: str
    url: SecretStr
    topics: tuple[Topic, ...]


@dataclass(frozen=True, slots=True)
class AlertSettings:
    """Durations are in milliseconds."""

    receivers: tuple[Receiver, ...]
    delay: int
    pause: int
    all_clear: bool


class _Alerts(Options):
    urls: object = None  # of any type, so that no validator's message can repeat it
    urls_file: FilePath | None = None
    delay: Annotated[int, duration("1s", "24h")] = 300_000
    pause: Annotated[int, duration("100ms", "1h")] = 60_000
    all_clear: Flag = False


def read_alerts(document: Document) -> AlertSettings | None:
    if "alerts" not in document:
        return None
    table = document.single("alerts")
    keys = table.read(_Alerts)
    receivers: tuple[Receiver, ...] = ()
    if table.overridden("urls"):
        receivers = _receivers(table, "urls", "URL", str(keys.urls).split())
    elif keys.urls_file:
        receivers = _read_file(table, keys.urls_file)
    elif table.sound():
        # Only a warning: the variable may be set for the daemon, and not in an operator's shell.
        table.warn(f"names no receiver; add urls_file, or set {URLS_VARIABLE} for the daemon")
    return AlertSettings(receivers, keys.delay, keys.pause, keys.all_clear)


def refuse_written_urls(file: dict[str, object], findings: Findings) -> None:
    """Looks at the file itself, since an override would hide its URLs from `read_alerts`."""
    alerts = file.get("alerts")
    if isinstance(alerts, dict) and ("urls" in alerts or "://" in str(alerts.get("urls_file"))):
        findings.fault(
            ("alerts", "urls" if "urls" in alerts else "urls_file"),
            "no URL may be written here, because this file is copied into the records; "
            f"put them in a file that urls_file names, or set {URLS_VARIABLE}",
        )


def _read_file(table: Table, path: Path) -> tuple[Receiver, ...]:
    try:
        path.open("rb").close()
        return _receivers(table, "urls_file", "line", read_text(path).split("\n"))
    except PermissionError:
        table.warn("cannot be read by this user, who can therefore send no alert", "urls_file")
    except OSError as error:
        table.fault("urls_file", f"cannot be read ({error.strerror}); name a file of Apprise URLs")
    except SiteFileError as error:
        table.fault("urls_file", error.faults[0].replace("the site file", "the file of URLs"))
    return ()


def _receivers(table: Table, key: str, word: str, lines: Iterable[str]) -> tuple[Receiver, ...]:
    """The form is that of Apprise's own text files, with topics for tags."""
    found: list[Receiver] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith(("#", ";")):
            continue
        parts = _LINE.fullmatch(line)
        topics = re.findall(r"[a-z]+", (parts[1] or "").lower()) if parts else []
        if not parts or not parts[2].isprintable() or re.search(r"\s(#|\S+://)", parts[2]):
            fault = 'is not one Apprise URL; write it like "mailtos://..." or "due=json://..."'
        elif not set(topics) <= set(Topic):
            fault = f"has a topic that is not known; choose from {', '.join(Topic)}"
        elif len(found) == _MOST_RECEIVERS:
            fault = f"is past the limit of {_MOST_RECEIVERS}; one URL can name several people"
        else:
            name = f"receiver {len(found) + 1} ({parts[3].lower()})"
            wanted = topics or set(Topic) - {Topic.WARNINGS}
            chosen = tuple(topic for topic in Topic if topic in wanted)
            found.append(Receiver(name, SecretStr(parts[2]), chosen))
            continue
        table.fault(key, f"{word} {number} {fault}")
        return ()
    if not found:
        table.warn("holds no URL, so no alert is sent", key)
    return tuple(found)
