"""Lay the environment over the file: CPMS_MQTT__PORT sets `port` in [mqtt]."""

from collections.abc import Mapping
from typing import Any

from daemon.settings.findings import Findings, Key
from daemon.settings.tables import NAMED_SECTIONS, SECTIONS

PASSWORD_VARIABLE = "CPMS_MQTT__PASSWORD"
_PREFIX = "CPMS_"


def apply_overrides(
    document: dict[str, Any], environ: Mapping[str, str], findings: Findings
) -> tuple[dict[str, Any], dict[str, str]]:
    """The document as overridden, and the variables that applied, but for the secrets."""
    layer: dict[str, Any] = {}
    applied = {}
    for variable in sorted(environ):
        key = _key(variable, document, findings)
        if key is None:
            continue
        rival = next((other for other in findings.variables if _nested(key, other)), None)
        if rival is not None:
            findings.fault((variable,), f"clashes with {findings.variables[rival]}; unset one")
            continue
        findings.variables[key] = variable
        table = layer
        for part in key[:-1]:
            table = table.setdefault(part, {})
        table[key[-1]] = environ[variable]
        if key not in (("mqtt", "password"), ("alerts", "urls")):
            applied[variable] = environ[variable]
    if "mqtt" not in document and list(layer.get("mqtt", ())) == ["password"]:
        findings.warn((PASSWORD_VARIABLE,), "is not used, as there is no [mqtt] section")
        del layer["mqtt"]
    return (_merge(layer, document) if layer else document), applied


def _merge(environment: dict[str, Any], file: dict[str, Any]) -> dict[str, Any]:
    # It takes a tenth of a second and some megabytes, and most sites override nothing.
    from pydantic_settings import (
        BaseSettings,
        InitSettingsSource,
        PydanticBaseSettingsSource,
        SettingsConfigDict,
    )

    class Layers(BaseSettings):
        """Validated later and table by table, so that one fault does not hide another."""

        model_config = SettingsConfigDict(case_sensitive=True)
        document: dict[str, Any]

        @classmethod
        def settings_customise_sources(
            cls, settings_cls: type[BaseSettings], *_: Any, **__: Any
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            return tuple(
                InitSettingsSource(settings_cls, {"document": layer})
                for layer in (environment, file)
            )

    return Layers().document


def _nested(one: Key, other: Key) -> bool:
    return one[: len(other)] == other[: len(one)]


def _key(variable: str, document: dict[str, Any], findings: Findings) -> Key | None:
    """The key that a variable sets, with names spelled as the file spells them."""
    if not variable.upper().startswith(_PREFIX):
        return None
    section, separator, rest = variable[len(_PREFIX) :].lower().partition("__")
    if not separator:
        if section.partition("_")[0] in SECTIONS:
            findings.warn((variable,), "is ignored; put two underscores between section and key")
        return None
    if section not in SECTIONS:
        findings.fault((variable,), f"names no section; {findings.suggest(section, SECTIONS)}")
        return None
    if section not in NAMED_SECTIONS:
        if "__" in rest or not rest:
            findings.fault((variable,), f"is not of the form {_PREFIX}{section.upper()}__KEY")
            return None
        return (section, rest)
    tables = document.get(section)
    names = list(tables) if isinstance(tables, dict) else []
    # A shell allows no hyphen in a variable, and a name may itself hold two underscores.
    folded = rest.replace("-", "_")
    matches = [name for name in names if folded.startswith(name.lower().replace("-", "_") + "__")]
    if len(matches) == 1:
        return (section, matches[0], *rest[len(matches[0]) + 2 :].split("__"))
    if matches:
        fault = f"could mean {' or '.join(matches)}; rename one of them"
    elif "__" not in rest:
        fault = f"is not of the form {_PREFIX}{section.upper()}__NAME__KEY"
    else:
        remedy = findings.suggest(rest.partition("__")[0], names)
        fault = f"names none of the file's {section}; {remedy}"
    findings.fault((variable,), fault)
    return None
