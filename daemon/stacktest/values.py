"""The kinds of value that a test file's keys take, beyond those of a site file."""

from dataclasses import replace
from datetime import date
from typing import Annotated

from pydantic import PlainValidator

from daemon.settings.amounts import parse_amount
from daemon.stacktest.calculations import quantities as q
from daemon.stacktest.calculations.quantities import Dimension, Quantity
from drivers.options import parse_text, shown

_SMALLEST, _LARGEST = 1e-30, 1e30  # so that no equation can overflow


def parse_quantity(
    value: object, *dimensions: Dimension, bare: bool = False, zero: bool = False
) -> Quantity:
    amount = parse_amount(value)
    if amount.value < 0 or (amount.value == 0 and not zero):
        raise ValueError(f"{shown(value)} is not above zero; check the figure")
    if amount.value and not _SMALLEST <= amount.value <= _LARGEST:
        raise ValueError(f"{shown(value)} is beyond any measurement; check the exponent")
    if bare and not amount.unit:
        return Quantity(amount.value)
    for dimension in dimensions:
        if unit := dimension.spelling(amount.unit):
            return Quantity(amount.value, unit)
    wanted = " or ".join(dimension.words for dimension in dimensions)
    examples = " or ".join(f'"{amount.value:g} {one.example}"' for one in dimensions)
    fault = f"is not {wanted}" if amount.unit else "has no unit"
    raise ValueError(f"{shown(value)} {fault}; write it with a unit like that of {examples}")


def parse_measured(value: object, *dimensions: Dimension, bare: bool = False) -> Quantity:
    """A laboratory's result, which may be zero, or "<" and the detection limit."""
    if isinstance(value, str) and value.lstrip().startswith("<"):
        return replace(parse_quantity(value.lstrip()[1:], *dimensions, bare=bare), non_detect=True)
    if isinstance(value, str) and value.strip().casefold().startswith(("nd", "n.d", "bdl")):
        raise ValueError('needs its detection limit; write a non-detect like "<0.002 ng/dscm"')
    return parse_quantity(value, *dimensions, bare=bare, zero=True)


def positive(*dimensions: Dimension, bare: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: parse_quantity(value, *dimensions, bare=bare))


def measured(*dimensions: Dimension, bare: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: parse_measured(value, *dimensions, bare=bare))


def parse_when(value: object) -> str:
    """As text, for it is not one instant until the zone is known."""
    if isinstance(value, date):
        return value.isoformat()
    if not isinstance(value, str):
        raise ValueError(f"{shown(value)} is not a date and time; write 2026-03-02T08:00:00")
    return parse_text(value)


When = Annotated[str, PlainValidator(parse_when)]
Concentration = Annotated[Quantity, measured(q.CONCENTRATION)]
MassRate = Annotated[Quantity, measured(q.MASS_RATE)]
GasVolume = Annotated[Quantity, positive(q.GAS_VOLUME)]
GasFlow = Annotated[Quantity, positive(q.GAS_FLOW)]
Area = Annotated[Quantity, positive(q.AREA)]
Length = Annotated[Quantity, positive(q.LENGTH)]
