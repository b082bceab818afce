"""The units and pipes of a network, in the form in which two networks are compared."""

from collections.abc import Iterator

from metaheur.output.batch import is_batch
from metaheur.output.document import Json
from metaheur.output.views.text import count, show


def parts(document: Json, network: Json) -> Iterator[Json]:
    """Each has a `name`, its `flow`, a `size` in words, and its `investment`."""
    plant, paid = document["plant"], network.get("investments", {})
    if is_batch(plant):
        for pipe in network["pipes"]:
            yield _part(f"Pipe: {pipe['from']} → {pipe['to']}", pipe["amount"])
        return
    for name, unit in network["equipment"].items():
        size = [plant["treatment"][name]["model"].replace("_", " ")]
        size += [count(round(unit["modules"]), "module")] if unit["modules"] else []
        yield _part(f"Unit: {name}", network["inlets"][name]["flow"], ", ".join(size), paid.get(name))
    for name, tank in network.get("tanks", {}).items():
        yield _part(
            f"Tank: {name}",
            network["inlets"].get(name, {}).get("flow"),
            f"{show(tank['volume'], 3)} m3",
            paid.get(name),
        )
    for item in "Pumps", "Energy recovery devices":
        if item in paid:
            yield _part(item, None, None, paid[item])
    for link in network["links"]:
        length = f"{show(link['length_m'], 3)} m" if link.get("length_m") else None
        state = "exists" if link.get("new") is False else length
        yield _part(f"Pipe: {link['from']} → {link['to']}", link["flow"], state, link.get("investment"))


def _part(name: str, flow: float | None, size: str | None = None, investment: float | None = None) -> Json:
    return {"name": name, "flow": flow, "size": size, "investment": investment or None}
