"""The checker's own code for each of a plant's rules."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from networks.checker.limits import at_least, at_most
from networks.checker.piping import Piping
from networks.design import Limit
from networks.plant import Plant

OF_EACH_PERIOD = "links.min_flow", "links.remixing"  # the other rules are about what is built


class Found(NamedTuple):
    """What the checker has worked out of one design."""

    plant: Plant
    piping: Piping
    objectives: Mapping[str, float]
    steps: int


def rule_limits(found: Found) -> Iterator[Limit]:
    """But for the owners' savings, which `owners.py` has."""
    for key, bound in found.plant.rules.items():
        if not key.startswith("owners."):
            yield from CHECKS[key](bound, found)


def _max_investment(bound: float, found: Found) -> Iterator[Limit]:
    yield at_most("economics", "max_investment", "number", found.objectives["investment"], bound)


def _min_flow(bound: float, found: Found) -> Iterator[Limit]:
    for link, flow in found.piping.built:
        if not link.exists:
            yield at_least(f"{link.outlet} -> {link.inlet}", "min_flow", "flow", flow, bound)


def _required(bound: float, found: Found) -> Iterator[Limit]:
    flows = {(link.outlet, link.inlet): flow for link, flow in found.piping.built}
    for link in found.plant.links:
        name, flow = f"{link.outlet} -> {link.inlet}", flows.get((link.outlet, link.inlet), 0.0)
        if link.required_flow:
            yield at_least(name, "required", "flow", flow, link.required_flow)
        elif link.required_flow is not None and not flow:
            yield Limit(name, "required", None, "number", 0.0, 1.0, -1.0)


def _max_new(bound: float, found: Found) -> Iterator[Limit]:
    yield at_most("links", "max_new", "number", found.piping.new_pipes, bound)


def _max_splits(bound: float, found: Found) -> Iterator[Limit]:
    ends = {node.name for nodes in (found.plant.freshwater, found.plant.discharge) for node in nodes}
    links = (link for link, _ in found.piping.built if ends.isdisjoint((link.outlet, link.inlet)))
    for outlet, pipes in Counter(link.outlet for link in links).items():
        yield at_most(outlet, "max_splits", "number", pipes - 1, bound)


def _remixing(bound: float, found: Found) -> Iterator[Limit]:
    return found.piping.remixed(found.plant, is_allowed=False)


def _splitting(bound: float, found: Found) -> Iterator[Limit]:
    for outlet, pipes in Counter(link.outlet for link, _ in found.piping.built).items():
        if pipes > 1:
            yield at_most(outlet, "splitting", "number", pipes, 1.0)


def _max_steps(bound: float, found: Found) -> Iterator[Limit]:
    yield at_most("train", "max_steps", "number", found.steps, bound)


CHECKS: dict[str, Callable[[float, Found], Iterator[Limit]]] = {
    "economics.max_investment": _max_investment,
    "links.min_flow": _min_flow,
    "links.required": _required,
    "links.max_new": _max_new,
    "links.max_splits": _max_splits,
    "links.remixing": _remixing,
    "links.splitting": _splitting,
    "train.max_steps": _max_steps,
}
