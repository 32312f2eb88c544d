"""The units that a plant uses: their spellings, and conversion between them."""

import re
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, Final, NamedTuple

SURFACE_TENSION: Final = "surface tension"


class _Unit(NamedTuple):
    quantity: str
    pint: str
    spellings: str = ""


# Letter case is ignored, so no unit here may differ from another in use by case alone (MPa, mPa).
_UNITS = {
    "inH2O": _Unit(
        "pressure",
        "inch_H2O",
        "inwc inwg iwc iwg inh20 inchh2o inchesh2o inchwc incheswc inwater inofwater inchofwater "
        'incheswater inchesofwater inchesofwatercolumn incheswatercolumn "wc "wg "h2o',
    ),
    "mmH2O": _Unit("pressure", "millimeter_H2O", "mmwc mmwg mmh20"),
    "cmH2O": _Unit("pressure", "centimeter_H2O", "cmwc cmwg cmh20"),
    "inHg": _Unit("pressure", "inch_Hg"),
    "mmHg": _Unit("pressure", "millimeter_Hg"),
    "Pa": _Unit("pressure", "pascal", "pascal pascals"),
    "hPa": _Unit("pressure", "hectopascal"),
    "kPa": _Unit("pressure", "kilopascal", "kilopascal kilopascals"),
    "mbar": _Unit("pressure", "millibar", "millibar millibars"),
    "bar": _Unit("pressure", "bar"),
    "psi": _Unit("pressure", "psi", "psid psig"),
    "gpm": _Unit("flow", "gallon / minute", "gal/min usgpm gallon/min gallons/min"),
    "gph": _Unit("flow", "gallon / hour", "gal/h gallons/h"),
    "L/min": _Unit("flow", "liter / minute", "lpm liters/min litres/min"),
    "L/s": _Unit("flow", "liter / second", "lps"),
    "L/h": _Unit("flow", "liter / hour", "lph"),
    "m3/h": _Unit("flow", "meter ** 3 / hour"),
    "m3/min": _Unit("flow", "meter ** 3 / minute"),
    "m3/s": _Unit("flow", "meter ** 3 / second"),
    "cfm": _Unit("flow", "foot ** 3 / minute", "acfm ft3/min"),
    "scfm": _Unit("flow at standard conditions", "foot ** 3 / minute"),
    "dyn/cm": _Unit(
        SURFACE_TENSION, "dyne / centimeter", "dyne/cm dynes/cm dyne/centimeter dynes/centimeter"
    ),
    "mN/m": _Unit(SURFACE_TENSION, "millinewton / meter"),
    "N/m": _Unit(SURFACE_TENSION, "newton / meter"),
    "mm": _Unit("length", "millimeter", "millimeter millimeters millimetre millimetres"),
    "cm": _Unit("length", "centimeter", "centimeter centimeters centimetre centimetres"),
    "m": _Unit("length", "meter", "meter meters metre metres"),
    "in": _Unit("length", "inch", 'inch inches "'),
    "ft": _Unit("length", "foot", "foot feet"),
    "m/s": _Unit("velocity", "meter / second"),
    "ft/s": _Unit("velocity", "foot / second", "fps"),
    "ft/min": _Unit("velocity", "foot / minute", "fpm"),
    "mA": _Unit("current", "milliampere", "milliamp milliamps"),
    "A": _Unit("current", "ampere", "amp amps ampere amperes"),
    "kA": _Unit("current", "kiloampere"),
    "Ah": _Unit("charge", "ampere * hour", "amp-hours ampere-hours"),
    "mV": _Unit("voltage", "millivolt"),
    "V": _Unit("voltage", "volt", "volt volts"),
    "kV": _Unit("voltage", "kilovolt"),
    "degF": _Unit("temperature", "degF", "f fahrenheit degfahrenheit"),
    "degC": _Unit("temperature", "degC", "c celsius degcelsius"),
    "K": _Unit("temperature", "kelvin", "kelvin"),
    "pH": _Unit("acidity", "dimensionless"),
    "%": _Unit("percentage", "percent", "percent pct"),
}
KNOWN: Final = tuple(_UNITS)

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"\s+per\s+", "/"),
        (r"[\s\u200b\ufeff._^·]|\*\*", ""),
        (r"^(°|degrees?)", "deg"),
        (r"/minute$", "/min"),
        (r"/(hr|hour)$", "/h"),
        (r"/(sec|second)$", "/s"),
    ]
]


def _fold(text: str) -> str:
    # Keyboards offer the ordinal sign for the degree sign, and NFKC would make it a letter.
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


_BY_SPELLING = {
    _fold(spelling): name
    for name, unit in _UNITS.items()
    for spelling in (name, *unit.spellings.split())
}


def canonical(text: str) -> str | None:
    """Our spelling of a known unit, from any usual spelling in any letter case."""
    return text if text in _UNITS else _BY_SPELLING.get(_fold(text[:100]))


def quantity(text: str) -> str | None:
    """What a known unit measures: "pressure", "flow", ..."""
    name = canonical(text)
    return _UNITS[name].quantity if name else None


def converter(from_unit: str, to_unit: str) -> Callable[[float], float]:
    """Plain arithmetic from one unit to the other. An unknown unit fits only itself."""
    source, target = (canonical(unit) or unit.strip() for unit in (from_unit, to_unit))
    if source == target:
        return float
    for unit in (source, target):
        if unit not in _UNITS:
            raise ValueError(f'"{unit}" is not a unit that can be converted')
    if quantity(source) != quantity(target):
        raise ValueError(
            f"{source} measures {quantity(source)}, but {target} measures {quantity(target)}"
        )
    return _linear(source, target)


@cache
def _linear(source: str, target: str) -> Callable[[float], float]:
    """The same function each time, so that two loads of a site file give equal plans."""
    at_zero, at_one = (
        registry().Quantity(Fraction(value), _UNITS[source].pint).m_as(_UNITS[target].pint)
        for value in (0, 1)
    )
    zero, factor = float(-at_zero / (at_one - at_zero)), float(at_one - at_zero)
    return lambda value: (value - zero) * factor


@cache
def registry() -> Any:
    import pint  # half a second and 20 MiB, which most sites never need

    # Fractions keep defined ratios exact: an inch is 2.54 cm, and 32 degF is 0 degC.
    return pint.UnitRegistry(non_int_type=Fraction)
