"""Numbers with units, in the dimensions of a stack test.

Gas volumes are dry, at 20 degC and 760 mmHg in both systems (63.2), so dscf and dscm differ only as
a foot and a metre do. A ton is 2,000 lb.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from drivers import units

_PINT = {
    **{name: name for name in ("pg", "ng", "ug", "mg", "g", "kg", "Mg", "lb", "L", "mL", "min")},
    "gr": "grain",
    "ton": "short_ton",
    "dscm": "meter ** 3",
    "dscf": "foot ** 3",
    "s": "second",
    "h": "hour",
    "d": "day",
    **{f"{name}2": f"{name} ** 2" for name in ("mm", "cm", "m", "ft")},
    "in2": "inch ** 2",
    "ppmv": "ppm",
}
_SPELLINGS = {
    spelling: name
    for name, spellings in {
        "ug": "\u03bcg mcg microgram micrograms",
        "gr": "grain grains",
        "lb": "lbs pound pounds",
        "ton": "tons shortton shorttons",
        "Mg": "tonne tonnes metricton metrictons",
        "s": "sec",
        "min": "minute",
        "h": "hr hour",
        "d": "day",
        "ft2": "sqft",
        "in2": "sqin",
        "ppmv": "ppm ppmvd",
    }.items()
    for spelling in spellings.split()
}
_RATES = {"dscfm": "dscf/min", "dscfh": "dscf/h", "dscmm": "dscm/min", "tph": "ton/h"}

_EMITTED = ("pg", "ng", "ug", "mg", "g", "kg", "gr", "lb")
_CHARGED = ("kg", "Mg", "lb", "ton")
_GAS = ("dscm", "dscf")
_TIME = ("s", "min", "h", "d")


@dataclass(frozen=True, slots=True)
class Dimension:
    """With no units of its own `above` the stroke, it takes the plant's that fit its example."""

    words: str
    example: str
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()

    def spelling(self, text: str) -> str | None:
        """Our spelling of the unit, if it is of this dimension."""
        if not self.above:
            fits = units.quantity(text) == units.quantity(self.example)
            return units.canonical(text) if fits else None
        text = re.sub(r"\s+per\s+", "/", unicodedata.normalize("NFKC", text), flags=re.I)
        text = re.sub(r"[\s.^]|\*\*|-?teq", "", text, flags=re.I)
        parts = _RATES.get(text.casefold(), text).split("/")
        sides = [side for side in (self.above, self.below) if side]
        if len(parts) != len(sides):
            return None
        names = [_name(part, side) for part, side in zip(parts, sides, strict=True)]
        return "/".join(names) if all(names) else None


def _name(word: str, choices: tuple[str, ...]) -> str:
    """Letter case is ignored, but a milligram is never taken for a megagram."""
    word = _SPELLINGS.get(word.casefold(), word)
    if word in _PINT:
        return word if word in choices else ""
    return next((name for name in choices if name.casefold() == word.casefold()), "")


CONCENTRATION = Dimension("a concentration in dry standard gas", "mg/dscm", _EMITTED, _GAS)
BY_VOLUME = Dimension("a share by volume", "ppmv", ("ppmv",))
MASS_RATE = Dimension("a mass rate", "lb/h", _EMITTED, _TIME)
PER_TON = Dimension("a mass for each ton charged", "lb/ton", _EMITTED, _CHARGED)
GAS_VOLUME = Dimension("a dry standard volume", "dscf", _GAS)
GAS_FLOW = Dimension("a dry standard flow", "dscfm", _GAS, _TIME)
CHARGE = Dimension("a mass charged", "ton", _CHARGED)
FEED_RATE = Dimension("a feed rate", "ton/h", _CHARGED, _TIME)
CATCH = Dimension("a mass caught", "ug", _EMITTED)
IN_LIQUID = Dimension("a concentration in liquid", "ug/L", _EMITTED, ("L", "mL"))
LIQUID = Dimension("a volume of liquid", "mL", ("L", "mL"))
AREA = Dimension("an area", "ft2", ("mm2", "cm2", "m2", "in2", "ft2"))
LENGTH = Dimension("a length", "in")
PRESSURE = Dimension("a pressure", "inH2O")
PERCENTAGE = Dimension("a percentage", "%")


@dataclass(frozen=True, slots=True)
class Quantity:
    """The value of a `non_detect` is its detection limit."""

    value: float
    unit: str = ""
    non_detect: bool = False

    def to(self, unit: str) -> "Quantity":
        if unit == self.unit:
            return self
        if all(part in _PINT for part in f"{self.unit}/{unit}".split("/")):
            return replace(self, value=self.value * _factor(self.unit, unit), unit=unit)
        return replace(self, value=units.converter(self.unit, unit)(self.value), unit=unit)

    def fits(self, dimension: Dimension) -> bool:
        return dimension.spelling(self.unit) is not None

    def __str__(self) -> str:
        """Seven figures, which is enough to tell any failing value from its limit."""
        return f"{'<' * self.non_detect}{self.value:.7g} {self.unit}".rstrip()


@cache
def _factor(source: str, target: str) -> float:
    def spelled(unit: str) -> str:
        return " / ".join(f"({_PINT[part]})" for part in unit.split("/"))

    one = units.registry().Quantity(Fraction(1), spelled(source))
    if not one.is_compatible_with(spelled(target)):
        raise ValueError(f"{source} does not convert to {target}")
    return float(one.m_as(spelled(target)))
