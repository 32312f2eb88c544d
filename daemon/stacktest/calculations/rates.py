"""From a concentration to a mass: in an hour, or for each ton charged."""

from collections.abc import Mapping
from math import fsum

from daemon.stacktest.calculations.quantities import Quantity
from daemon.stacktest.calculations.steps import Step, Term, term


def mass_rate(run: str, paragraph: str, concentration: Quantity, flow: Quantity, unit: str) -> Step:
    mass, time = unit.split("/")
    gas = concentration.unit.split("/")[1]
    terms = [term("C", concentration, f"{mass}/{gas}"), term("Q", flow, f"{gas}/{time}")]
    rate = Quantity(terms[0].value * terms[1].value, unit)
    return Step(f"{run}: mass emission rate", paragraph, "C x Q", terms, rate)


def feed_rate(run: str, charged: Quantity, time: Quantity) -> Step:
    terms = [term("charged", charged), term("time", time, "h")]
    rate = Quantity(charged.value / terms[1].value, f"{charged.unit}/h")
    return Step(f"{run}: feed rate", "63.1450(f)(5)", "P = charged / time", terms, rate)


def across_stacks(
    run: str, stacks: Mapping[str, tuple[Quantity, Quantity]], feed: Quantity, unit: str
) -> Step:
    """Each stack has a concentration and a flow. `unit` is lb/ton, or ng/Mg for a TEQ."""
    mass, charge = unit.split("/")
    terms: list[Term] = []
    for name, (concentration, flow) in stacks.items():
        terms += term(f"C {name}", concentration, f"{mass}/dscf"), term(f"Q {name}", flow, "dscf/h")
    emitted = fsum(c.value * q.value for c, q in zip(terms[::2], terms[1::2], strict=True))
    fed = term("P", feed, f"{charge}/h")
    return Step(
        f"{run}: emission rate of all stacks",
        "63.1450(f)(5), Equation 2",
        "E = sum of (C x Q) / P",
        [*terms, fed],
        Quantity(emitted / fed.value, unit),
    )


def per_ton_charged(
    run: str,
    paragraph: str,
    concentration: Quantity,
    flow: Quantity,
    time: Quantity,
    charged: Quantity,
) -> Step:
    """63.7732(b)(6) and (c)(6)."""
    terms = [
        term("C", concentration, "gr/dscf"),
        term("Q", flow, "dscf/min"),
        term("t", time, "min"),
        term("M", charged, "ton"),
    ]
    c, q, t, m = (one.value for one in terms)
    return Step(
        f"{run}: emission rate",
        paragraph,
        "EF = C x Q x t / (7000 gr/lb x M)",
        terms,
        Quantity(c * q * t / (7000 * m), "lb/ton"),
    )
