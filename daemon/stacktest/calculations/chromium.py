"""63.344(c), (e) and (f): chromium runs, shared control devices and enclosed tanks."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

from daemon.rules.rulebook import Bounds
from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.runs import Minimums
from daemon.stacktest.calculations.steps import Step, mean, term, total

# The rule says "1.70 dscm (60 dscf)". 60 dscf is 1.699 dscm, so a run that has either is enough.
METHOD_306 = Minimums("63.344(c)(1)", Quantity(120, "min"), Quantity(60, "dscf"))

EDITIONS = ("current", "2010")
_LIMITS = {  # mg/dscm, by edition (63.342(c), (d))
    "hard-large": (0.011, 0.015),
    "hard-small": (0.015, 0.03),
    "hard-new": (0.006, 0.015),
    "decorative": (0.007, 0.01),
    "decorative-new": (0.006, 0.01),
    "anodizing": (0.007, 0.01),
    "anodizing-new": (0.006, 0.01),
}
TANKS = tuple(_LIMITS)
DETECTION_LIMITS = {"AAGF": 1.0, "ICPCR": 0.5}
"""Micrograms in a litre of sample."""
K = Quantity(425, "dscm/(ft2 h)")


def emission_limit(tank: str, edition: str) -> Quantity:
    return Quantity(_LIMITS[tank][EDITIONS.index(edition)], "mg/dscm")


def colorimetric_catch(run: str, catch: Quantity) -> Step:
    caught = term("catch", catch, "ug")
    passed = not Bounds(33, 66).excess(caught.value)
    equation = "33 ug <= catch <= 66 ug"
    return Step(f"{run}: catch", "63.344(c)(2)(i)", equation, [caught], caught.used, passed)


def instrumental_catch(run: str, analysis: str, catch: Quantity, liquid: Quantity | None) -> Step:
    """The catch is a concentration in the sample, or else a mass in that much `liquid`."""
    detection = term("detection limit", Quantity(DETECTION_LIMITS[analysis], "ug/L"))
    if liquid is None:
        terms = [term("catch", catch, "ug/L")]
        strength = terms[0].value
    else:
        terms = [term("catch", catch, "ug"), term("liquid", liquid, "L")]
        strength = terms[0].value / terms[1].value
    times = strength / detection.value
    terms.append(detection)
    equation = f"5 <= {' / '.join(one.name for one in terms)} <= 10"
    passed = not Bounds(5, 10).excess(times)
    return Step(f"{run}: catch", "63.344(c)(2)(ii)", equation, terms, Quantity(times), passed)


@dataclass(frozen=True, slots=True)
class Inlet:
    """One hood's duct to a shared device. `tank` and `limit` are None if it is not affected."""

    area: Quantity
    tank: str | None = None
    limit: Quantity | None = None


def types_of_source(inlets: Sequence[Inlet]) -> dict[tuple[str, Quantity], list[Inlet]]:
    """The affected inlets, by their operation and emission limit."""
    types: dict[tuple[str, Quantity], list[Inlet]] = {}
    for inlet in inlets:
        if inlet.tank and inlet.limit:
            types.setdefault((inlet.tank.partition("-")[0], inlet.limit), []).append(inlet)
    return types


def _area(inlets: Sequence[Inlet]) -> Quantity:
    return Quantity(fsum(inlet.area.to("ft2").value for inlet in inlets), "ft2")


def sampling_time(inlets: Sequence[Inlet]) -> Step:
    whole = term("IAtotal", _area(inlets))
    affected = term("IDAi", _area([inlet for inlet in inlets if inlet.tank]))
    return Step(
        "Minimum sampling time of a run",
        "63.344(e)(3)(ii)",
        "IAtotal / IDAi x 2 h",
        [whole, affected],
        Quantity(whole.value / affected.value * 2, "h"),
    )


def allowable_rate(inlets: Sequence[Inlet], flows: dict[str, Quantity]) -> list[Step]:
    """Equations 1 and 2 for one type of source, or 3 to 8 for several. The last step is AMRsys."""
    steps = [mean("Total ventilation rate, VRtot", "63.344(e)(3)(iv)", flows, "dscm/min")]
    whole = [term("VRtot", steps[0].result), term("IAtotal", _area(inlets))]
    types, rates = types_of_source(inlets), dict[str, Quantity]()
    for (operation, limit), own in types.items():
        if len(types) == 1:
            name, places = "sys", ("(3)(iv), Equation 1", "(3)(v), Equation 2")
        else:
            name, number = _symbol(operation, list(rates))
            places = "(4)(ii), Equation 3", f"(4)(iii), Equation {number}"
        area, words = term("IDAi", _area(own)), f"{operation} tanks at {limit}"
        flow = Quantity(whole[0].value * area.value / whole[1].value, "dscm/min")
        terms = [term("VRinlet", flow), term("EL", limit, "mg/dscm")]
        rates[f"AMR{name}"] = rate = Quantity(flow.value * terms[1].value * 60, "mg/h")
        steps += [
            Step(
                f"Ventilation rate of {words}",
                f"63.344(e){places[0]}",
                "VRinlet = VRtot x IDAi / IAtotal",
                [whole[0], area, whole[1]],
                flow,
            ),
            Step(
                f"Allowable rate of {words}",
                f"63.344(e){places[1]}",
                f"AMR{name} = VRinlet x EL x 60 min/h",
                terms,
                rate,
            ),
        ]
    if len(types) > 1:
        title = "Allowable rate of the system, AMRsys"
        steps.append(total(title, "63.344(e)(4)(iv), Equation 8", rates, "mg/h"))
    return steps


def _symbol(operation: str, taken: list[str]) -> tuple[str, int]:
    """A type's subscript and equation. Today's limits allow more types than the rule has names."""
    letters = {"hard": "hc", "decorative": "dc", "anodizing": "ca"}[operation]
    count = 1 + sum(name.startswith(f"AMR{letters}") for name in taken)
    if operation == "hard":
        return f"hc{count}", 4 if count == 1 else 5
    return letters + (str(count) if count > 1 else ""), 6 if operation == "decorative" else 7


def enclosed_rate(surface: Quantity, tank: str, edition: str, limit: Quantity) -> Step:
    place = "(i), Equation 9"
    if tank == "hard-small":
        place = "(ii), Equation 10"
    elif tank == "hard-new" and edition == "current":
        place = "(iii), Equation 11"
    terms = [term("ETSA", surface, "ft2"), term("K", K), term("EL", limit, "mg/dscm")]
    return Step(
        "Maximum allowable mass emission rate",
        f"63.344(f)(1){place}",
        "MAMER = ETSA x K x EL",
        terms,
        Quantity(terms[0].value * K.value * terms[2].value, "mg/h"),
    )
