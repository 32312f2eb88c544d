"""Templates, which escape all that they are given, and the files that pages load."""

import hashlib
import secrets
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from daemon.rules.rulebook import Bounds
from daemon.rules.time import to_datetime
from daemon.service.wording import amount_text, episode_text, span_text
from daemon.settings.site import Site
from drivers.durations import format_duration

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@dataclass(frozen=True, slots=True)
class Asset:
    """`url` changes with the content, so a browser may keep it for ever."""

    url: str
    type: str
    content: bytes


@cache
def assets() -> dict[str, Asset]:
    found = {}
    for file in files("daemon.web").joinpath("static").iterdir():
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            content = file.read_bytes()
            url = f"/static/{file.name}?{hashlib.sha256(content).hexdigest()[:12]}"
            found[file.name] = Asset(url, kind, content)
    return found


def render(template: str, site: Site, /, **values: object) -> Markup:
    return Markup(_environment().get_template(template).render(site=site, **values))


def figure(value: float, bounds: tuple[Bounds, ...] = ()) -> str:
    """Four figures, or as many more as it takes to stay on the same side of each limit."""
    if abs(value) >= 1e12:
        return f"{value:.4g}"
    whole = len(f"{abs(value):.0f}")
    for digits in range(max(4, whole), 18):
        text = f"{value:.{digits}g}"
        if all(bool(one.excess(float(text))) == bool(one.excess(value)) for one in bounds):
            break
    return text


def words(word: str) -> str:
    return word.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


@pass_context
def _local(context: Context, time: int, layout: str = "%Y-%m-%d %H:%M") -> str:
    return to_datetime(time, context["site"].zone).strftime(layout)


@pass_context
def _stamp(context: Context, time: int, precision: str = "minutes") -> Markup:
    """Site time, with its offset in small print."""
    text = to_datetime(time, context["site"].zone).isoformat(" ", precision)
    return Markup("<time>{}<small>{}</small></time>").format(text[:-6], text[-6:])


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("daemon.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "amount": amount_text,
        "duration": format_duration,
        "episode": episode_text,
        "local": _local,
        "sentence": sentence,
        "span": span_text,
        "stamp": _stamp,
        "words": words,
    }
    environment.globals |= {
        "assets": assets(),
        "once": lambda: secrets.token_urlsafe(12),
    }
    return environment
