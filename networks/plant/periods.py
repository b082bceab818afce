"""Joins the plants of several periods into one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from networks.plant.nodes import PURE, REAGENTS, Charge, Economics, QualityLimit, Treatment, Vector
from networks.plant.plant import Period, Plant

# Share of what a period draws from a tank that is taken to stay in it. The last drop of a tank that runs
# empty would otherwise be that of any trickle which enters, or a brine if any evaporates.
HEEL = 1e-6

_GROUPS = "freshwater", "sources", "operations", "treatment", "sinks", "discharge"
_NO_BOUND = {"min_ph": 0.0, "max_ph": 14.0, "max_load": PURE**2}  # and `PURE` for any other key


def is_fixed_when_built(node: Treatment, variable: str) -> bool:
    """Whether a design variable stands for hardware, and so is the same in all periods."""
    return variable not in (*node.unit.controls, *REAGENTS)


def joined(periods: Sequence[Period]) -> Plant:
    """The plant with these periods, each of which has the same nodes and links."""
    periods = _alike(periods)
    plants, shares = [period.plant for period in periods], np.array([period.share for period in periods])
    celsius = np.array([plant.site.temperature_c for plant in plants])
    usual = int(np.where(shares > 0, np.abs(celsius - shares @ celsius), np.inf).argmin())
    groups: Any = {
        group: tuple(
            _mean_node(nodes, shares, usual)
            for nodes in zip(*(getattr(plant, group) for plant in plants), strict=True)
        )
        for group in _GROUPS
    }
    hours = plants[0].site.hours_per_year
    groups["freshwater"] = tuple(
        replace(node, max_flow=min(node.max_flow, node.max_volume / hours)) for node in groups["freshwater"]
    )
    economics = Economics(*(shares @ np.array([plant.economics for plant in plants])).tolist())
    return replace(plants[usual], periods=tuple(periods), economics=economics, **groups)


def _alike(periods: Sequence[Period]) -> list[Period]:
    """A limit or a pH that one period states gets a place in all, so that they share one compiled program."""

    def unbounded(limit: QualityLimit) -> QualityLimit:
        return limit._replace(bound=_NO_BOUND.get(limit.key, PURE))

    plants = [period.plant for period in periods]
    limits = dict.fromkeys(unbounded(limit) for plant in plants for limit in plant.quality_limits)
    has_ph = any(node.ph is not None for plant in plants for node in (*plant.freshwater, *plant.sources))  # type: ignore[attr-defined]

    def filled(plant: Plant) -> Plant:
        own = {unbounded(limit): limit for limit in plant.quality_limits}
        waters: Any = {
            group: tuple(
                replace(node, ph=plant.site.ph) if has_ph and node.ph is None else node
                for node in getattr(plant, group)
            )
            for group in ("freshwater", "sources")
        }
        return replace(plant, quality_limits=tuple(own.get(limit, limit) for limit in limits), **waters)

    return [period._replace(plant=filled(period.plant)) for period in periods]


def _mean_node(nodes: Sequence[Any], shares: Vector, usual: int) -> Any:
    """Concentrations are weighted by the water, and all else by the hours. What is no number is as usual."""
    water = shares * [getattr(node, "flow", 1.0) for node in nodes]

    def mean(values: Sequence[Any], weights: Vector) -> Any:
        return np.average(np.array(values, float)[weights > 0], axis=0, weights=weights[weights > 0])

    def mean_charge(charges: Sequence[Charge]) -> Charge:
        _, per_m3, per_g, co2 = zip(*charges, strict=True)
        per_g = tuple(mean(per_g, shares).tolist())
        return Charge(charges[0].item, float(mean(per_m3, shares)), per_g, float(mean(co2, shares)))

    means: dict[str, Any] = {}
    for key, value in vars(nodes[usual]).items():
        values = [getattr(node, key) for node in nodes]
        if key == "charges":
            means[key] = tuple(map(mean_charge, zip(*values, strict=True)))
        elif isinstance(value, np.ndarray):
            is_of_water = key in ("concentration", "max_inlet") and water.any()
            means[key] = mean(values, water if is_of_water else shares)
        elif isinstance(value, float):
            means[key] = float(mean(values, shares))
    return replace(nodes[usual], **means)
