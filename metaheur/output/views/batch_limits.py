"""The limits of a batch plant, in the words of its recipe."""

from metaheur.output.batch import Json, is_batch
from metaheur.output.views.text import show

# The checker gives these as the hours by which a rule is broken, against a bound of 0.
_EXCESSES = {
    "start": "it starts {} h away from its stated start",
    "after": "it starts {} h before a batch that it follows has ended",
    "max_wait": "it waits {} h too long after a batch that it follows",
    "vessel": "it overlaps another batch in its vessel by {} h",
    "same_instant": "the water is given and taken {} h apart, with no tank between",
}
# Of a tank, and given as the time at which a rule is broken.
_INSTANTS = {
    "vessel": "at {} h it holds or passes water while its vessel has a batch",
    "mixing": "at {} h the water drawn is not the mix that the tank holds",
}
_BOUNDS = {
    "max_volume": "the highest level of the tank",
    "holding_time": "the longest that the tank holds water without running empty",
    "level": "more is drawn than the tank holds",
}


def in_words(limit: Json, plant: Json) -> Json:
    """The limit with a `meaning`, and with `move`: how far its bound must go to admit its value.

    In a batch plant its node is a batch, a tank or a membrane. A rule that has no figure in the study has
    neither bound nor value.
    """
    node, key, value, bound = (limit[part] for part in ("node", "key", "value", "bound"))
    limit = limit | {"meaning": None, "move": None if value is None or bound is None else value - bound}
    if not is_batch(plant):
        return limit
    name, when = _named(node, plant)
    limit |= {"node": name, "meaning": _BOUNDS.get(key) if node in plant["tanks"] else when}
    if limit["measure"] != "time" or value is None:
        return limit
    if key == "horizon":
        horizon, meaning = plant["horizon"], f"it runs {show(value)} h beyond the horizon"
        return limit | {"bound": horizon, "value": horizon + value, "meaning": meaning}
    rule = limit | {"bound": None, "value": None}
    if node in plant["tanks"] and key in _INSTANTS:
        return rule | {"move": None, "meaning": _INSTANTS[key].format(show(value))}
    if key in _EXCESSES:
        return rule | {"move": abs(value), "meaning": _EXCESSES[key].format(show(abs(value)))}
    return limit


def _named(node: str, plant: Json) -> tuple[str, str | None]:
    """What a node or a link of the unrolled plant stands for, and when."""
    if port := plant["inlets"].get(node) or plant["outlets"].get(node):
        return _thing(port), _when(port, plant)
    for outlet, giver in plant["outlets"].items():
        if node.startswith(lead := f"{outlet} -> ") and (taker := plant["inlets"].get(node[len(lead) :])):
            return f"{_thing(giver)} -> {_thing(taker)}", _when(giver, plant) or _when(taker, plant)
    return node, None


def _thing(port: Json) -> str:
    return port["place" if port["kind"] == "treatment" else "stands_for"]


def _when(port: Json, plant: Json) -> str | None:
    if port["kind"] == "treatment":
        slot = plant["membranes"][port["stands_for"]]["slots"][port["node"]]
        return f"from {show(slot['start'])} to {show(slot['end'])} h"
    if port["kind"] == "tank":
        batch, offset = port["moment"]["batch"], port["moment"]["offset"]
        return f"as {batch} starts" if batch else f"at {show(offset)} h"
    return "over the whole horizon" if port["moment"] is None else None
