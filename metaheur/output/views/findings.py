"""A result in a few sentences."""

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, flow_unit
from metaheur.output.tradeoff import to_minimise
from metaheur.output.views.text import count, show

_STOPS = {
    "stall": "The search stopped when it no longer improved.",
    "generations": "The search stopped at its budget of generations.",
    "time_limit": "The search stopped at the time limit, so a longer one may do better.",
    "interrupt": "The search was interrupted, so a full one may do better.",
}
_NEAR = 0.02  # of the least cost, which is well within the error of its prices
_SETTLED = "It has settled: no further change of pipes or units that it tried was better."
_UNSETTLED = "It has not settled, so better designs may well exist."


def findings(document: Json) -> list[str]:
    designs, floor = document["designs"], document["freshwater_floor"]
    stop = _STOPS.get(document["stopped_by"], f"The search stopped by {document['stopped_by']}.")
    if designs:
        lines = [f"{count(len(designs), 'design')} passed the checker. {stop}"]
        if (settled := document.get("settled")) is not None:
            lines.append(_SETTLED if settled else _UNSETTLED)
    elif document["proven_infeasible"]:
        lines = ["No feasible design exists: a bound shows that the limits cannot all be met."]
    else:
        lines = [f"No feasible design was found, though no bound rules one out. {stop}"]
    if is_batch(plant := document["plant"]) and plant["contaminants"]:
        repeats = ", which repeats" if plant["cyclic"] else ""
        lines.append(f"Amounts of water are for a horizon of {show(plant['horizon'])} h{repeats}.")
    if periods := [own for own in plant.get("periods", {}).values() if own["share"]][1:]:
        lines.append(f"Freshwater and wastewater are means over the {len(periods) + 1} periods.")
    if "pipes" in document["objectives"] and len(designs) > 1:
        lines.append(_simplest(designs))
    if floor:
        lines.append(
            f"No design can use less than {show(floor)} {flow_unit(document['units'])} of freshwater."
        )
    if (basis := document.get("price_basis")) and any(own["objectives"].get("investment") for own in designs):
        low, high = (f"{100 * abs(factor - 1):.0f} %" for factor in basis["range"])
        lines.append(
            f"Units are priced as installed projects, at US prices of {basis['year']} unless the study"
            f" states its own. A built plant may cost {low} less or {high} more."
        )
    if document.get("remedies"):
        lines.append("Any one of the changes below is enough. The checker passed a design with each.")
    elif document["conflicts"]:
        lines.append(
            "The nearest network found breaks the limits below. To admit it, each must move as shown."
        )
    return lines


def _simplest(designs: list[Json]) -> str:
    best = designs[0]["objectives"]["cost"]
    near = [design for design in designs if design["objectives"]["cost"] <= best + _NEAR * abs(best)]
    simplest = min(near, key=lambda design: (design["objectives"]["pipes"], len(design["treatment"])))
    pipes = count(round(simplest["objectives"]["pipes"]), "new pipe")
    within = f"within {100 * _NEAR:g} % of the least cost"
    return f"The simplest {within} is design {simplest['number']}, with {pipes}."


def featured(document: Json) -> Json | None:
    """The design to show first: the knee, or else the best in the first objective."""
    first = document["objectives"][0]
    return min(
        document["designs"], key=lambda d: (not d["knee"], to_minimise(d["objectives"], first)), default=None
    )
