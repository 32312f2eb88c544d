"""[sparkplug]."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator

from daemon.settings.tables import Document
from drivers.options import Options, parse_text, shown


@dataclass(frozen=True, slots=True)
class SparkplugSettings:
    group: str
    node: str
    primary_host: str | None


def _parse_id(value: object) -> str:
    text = parse_text(value)
    if not text or not text.isprintable() or set(text) & set("/+#"):
        raise ValueError(f"{shown(value)} cannot be a level of a topic; use text without /, + or #")
    return text


_Id = Annotated[str, BeforeValidator(_parse_id)]


class _Sparkplug(Options):
    group: _Id = "cpms"
    node: _Id | None = None
    primary_host: _Id | None = None


def read_sparkplug(document: Document, site_id: str) -> SparkplugSettings | None:
    if "sparkplug" not in document:
        return None
    table = document.single("sparkplug")
    keys = table.read(_Sparkplug)
    if "mqtt" not in document and document.intact("mqtt"):
        table.reject("needs a broker; add an [mqtt] section")
    if keys.group == "STATE":
        table.fault("group", "Sparkplug keeps STATE for its hosts; choose another name")
    return SparkplugSettings(keys.group, keys.node or site_id, keys.primary_host)
