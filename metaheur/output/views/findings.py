"""A result in a few sentences."""

from collections.abc import Iterator

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, flow_unit
from metaheur.output.views.choices import proposed
from metaheur.output.views.text import count, show

_STOPS = {
    "stall": "The search stopped when it no longer improved.",
    "generations": "The search stopped at its budget.",
    "time_limit": "The search stopped at the time limit, so a longer one may do better.",
    "interrupt": "The search was interrupted, so a full one may do better.",
}
_NEAR = 0.02  # of the least cost, which is well within the error of its prices
_NOTICED = 1e-5  # share of an owner's cost; a smaller loss is the tolerance of a limit
_SETTLED = "It has settled: no further change of pipes or units that it tried was better."
_UNSETTLED = "It has not settled, so better designs may well exist."


def findings(document: Json) -> list[str]:
    designs, floor = document["designs"], document["freshwater_floor"]
    stop = _STOPS.get(document["stopped_by"], f"The search stopped by {document['stopped_by']}.")
    if design := proposed(document):
        lines = [f"{count(len(designs), 'design')} passed the checker. {stop}"]
        if (settled := document.get("settled")) is not None:
            lines.append(_SETTLED if settled else _UNSETTLED)
        lines += _proposal(document, design)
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
    lines += price_note(document)
    if document.get("remedies"):
        lines.append("Any one of the changes below is enough. The checker passed a design with each.")
    elif document["conflicts"]:
        lines.append(
            "The nearest network found breaks the limits below. To admit it, each must move as shown."
        )
    return lines


def price_note(document: Json) -> list[str]:
    basis = document.get("price_basis")
    if not (basis and any(own["objectives"].get("investment") for own in document["designs"])):
        return []
    low, high = (f"{100 * abs(factor - 1):.0f} %" for factor in basis["range"])
    return [
        f"Units are priced as installed projects, at US prices of {basis['year']} unless the study"
        f" states its own. A built plant may cost {low} less or {high} more."
    ]


def _proposal(document: Json, design: Json) -> Iterator[str]:
    terms = {term["key"]: term for term in document.get("basis", ())}
    if value := terms.get("economics.water_value"):
        worth = f"a further {show(value['value'])} {value['unit']}"
        yield f"Design {design['number']} is proposed, as the best where freshwater saved is worth {worth}."
    elif len(document["designs"]) > 1:
        best = "most profitable" if "profit" in document["objectives"] else "cheapest"
        yield f"Design 1 is proposed, as the {best}."
    for name, owner in design.get("owners", {}).items():
        if (loss := -(owner["saving"] or 0.0)) > _NOTICED * abs(owner["cost"]):
            yield f"It leaves {name} worse off, by {show(loss, 3)} {document['units']['currency']} a year."


def _simplest(designs: list[Json]) -> str:
    best = designs[0]["objectives"]["cost"]
    near = [design for design in designs if design["objectives"]["cost"] <= best + _NEAR * abs(best)]
    simplest = min(near, key=lambda design: (design["objectives"]["pipes"], len(design["treatment"])))
    pipes = count(round(simplest["objectives"]["pipes"]), "new pipe")
    within = f"within {100 * _NEAR:g} % of the least cost"
    return f"The simplest {within} is design {simplest['number']}, with {pipes}."
