"""One step of the working: what an inspector needs to repeat it on a calculator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from statistics import fmean

from daemon.stacktest.calculations.quantities import Quantity
from drivers.sample import exceeds


@dataclass(frozen=True, slots=True)
class Term:
    """An input, as it was `given` and as the equation `used` it."""

    name: str
    given: Quantity
    used: Quantity

    @property
    def value(self) -> float:
        return self.used.value

    def __str__(self) -> str:
        converted = "" if self.used.unit == self.given.unit else f" = {self.used}"
        return f"{self.name} = {self.given}{converted}"


@dataclass(frozen=True, slots=True)
class Step:
    """`passed` is None for a step that judges nothing."""

    title: str
    paragraph: str
    equation: str
    inputs: Sequence[Term]
    result: Quantity
    passed: bool | None = None


def term(name: str, given: Quantity, unit: str | None = None) -> Term:
    return Term(name, given, given if unit is None else given.to(unit))


def mean(title: str, paragraph: str, values: Mapping[str, Quantity], unit: str) -> Step:
    terms = [term(name, value, unit) for name, value in values.items()]
    equation = f"({' + '.join(values)}) / {len(terms)}"
    return Step(title, paragraph, equation, terms, Quantity(fmean(t.value for t in terms), unit))


def total(title: str, paragraph: str, values: Mapping[str, Quantity], unit: str) -> Step:
    terms = [term(name, value, unit) for name, value in values.items()]
    result = Quantity(fsum(one.value for one in terms), unit)
    return Step(title, paragraph, " + ".join(values), terms, result)


def meets(emission: Quantity, limit: Quantity) -> bool:
    return not exceeds(emission.to(limit.unit).value, limit.value)


def compliance(title: str, paragraph: str, emission: Quantity, limit: Quantity) -> Step:
    terms = [term("result", emission, limit.unit), term("limit", limit)]
    return Step(title, paragraph, "result <= limit", terms, terms[0].used, meets(emission, limit))


def sufficiency(title: str, paragraph: str, measured: Quantity, least: Quantity) -> Step:
    terms = [term("measured", measured, least.unit), term("minimum", least)]
    passed = not exceeds(least.value, terms[0].value)
    return Step(title, paragraph, "measured >= minimum", terms, terms[0].used, passed)
