"""What a production plant can make, and with what.

Times are in hours. Amounts of material and of heat are in the study's own units, and prices are for those.
Cost laws are per year. Water is held as in any batch plant, as mean flows over the horizon.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

from networks.plant import CostLaw, Operation, Plant, Sink, Source
from networks.plant.recipe import HOUR_S, Recipe

MEASURES = ("freshwater", "wastewater", "carbon")  # that a schedule can minimise, beside money
SCHEDULED_RULES = ("links.min_flow", "links.max_new")  # any other is met only by the schedule's water network


class BySize(NamedTuple):
    """fixed + linear x the size of a batch"""

    fixed: float = 0.0
    linear: float = 0.0

    def at(self, size: Any) -> Any:
        return self.fixed + self.linear * size


class Material(NamedTuple):
    price: float = 0.0
    is_bought: bool = False  # then there is no stock, and what is drawn is paid for
    initial: float = 0.0
    max_stock: float = inf
    demand: float = 0.0  # least stock at the end
    waits: bool = False  # in the vessel that made it
    holding_time: float = inf
    storage_cost: CostLaw = CostLaw()  # of the highest stock


class Vessel(NamedTuple):
    least: float  # capacity, if it is built
    most: float
    cost: CostLaw = CostLaw()
    holds: tuple[str, ...] = ()  # materials that it may store while idle


@dataclass(frozen=True, eq=False)
class WaterStep:
    """A water step that runs once for each batch of a task."""

    node: Operation | Source | Sink  # for a batch of size 0
    growth: Mapping[str, Any]  # of some of the node's fields, for each unit of size
    follows: bool  # the batch, and keeps its vessel; otherwise it runs during the batch
    duration: float = 0.0  # of one that follows

    def at(self, size: float) -> Any:
        grown = {key: getattr(self.node, key) + size * more for key, more in self.growth.items()}
        return replace(self.node, **grown)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mode:
    """One way to run a task: in one vessel, and either alone or as its `matched` table says."""

    task: str
    vessel: str
    duration: BySize
    inputs: Mapping[str, float]  # shares of the size, by material
    outputs: Mapping[str, float]
    release: Mapping[str, float] = field(default_factory=dict)  # after the start, of outputs that leave early
    min_size: float = 0.0
    max_size: float = inf  # within the vessel's greatest capacity
    cost: BySize = BySize()  # noqa: RUF009 (immutable)
    duty: BySize = BySize()  # noqa: RUF009 (immutable)
    is_hot: bool = False  # its duty is cooling, and otherwise heating
    temperature: float | None = None
    has_matched_form: bool = False  # its task states how it runs when matched
    is_matched: bool = False  # this is that form, so it needs a partner
    steps: tuple[WaterStep, ...] = ()

    @property
    def wash(self) -> float:
        """How long it keeps its vessel after its end."""
        return max((step.duration for step in self.steps if step.follows), default=0.0)

    @property
    def exchanges(self) -> bool:
        """Whether it can give or take an amount of heat."""
        return any(self.duty) and not self.has_matched_form


class Heat(NamedTuple):
    heating_price: float = 0.0
    cooling_price: float = 0.0
    min_approach: float = 0.0  # K
    direct: bool = True  # two batches may be matched


class HeatStore(NamedTuple):
    heat_capacity: float  # for each kelvin
    initial_temperature: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Factory:
    materials: Mapping[str, Material]
    vessels: Mapping[str, Vessel]
    modes: tuple[Mode, ...]
    heat: Heat
    heat_stores: Mapping[str, HeatStore]
    water: Plant  # with one node for each step, as it is before it is unrolled
    recipe: Recipe  # its tanks and membranes, and the water batches that no task sets

    @property
    def horizon(self) -> float:
        return self.recipe.horizon_s / HOUR_S

    @property
    def horizons_per_year(self) -> float:
        return self.water.site.hours_per_year / self.horizon

    @cached_property
    def stocked(self) -> dict[str, Material]:
        return {name: material for name, material in self.materials.items() if not material.is_bought}

    @cached_property
    def holdable(self) -> tuple[tuple[str, str], ...]:
        """Each (vessel, material) such that the vessel may store it, or keep it waiting."""
        made = {(mode.vessel, name) for mode in self.modes for name in mode.outputs}
        return tuple(
            (vessel, name)
            for vessel, own in self.vessels.items()
            for name, material in self.stocked.items()
            if name in own.holds or (material.waits and (vessel, name) in made)
        )

    def may_match(self, hot: Mode, cold: Mode) -> bool:
        """Whether two batches may be partners, if their times suit."""
        is_pair = hot.is_hot and not cold.is_hot and self.heat.direct
        is_alike = (hot.is_matched and cold.is_matched) or (hot.exchanges and cold.exchanges)
        if hot.temperature is None or cold.temperature is None:
            return is_pair and is_alike
        return is_pair and is_alike and hot.temperature - cold.temperature >= self.heat.min_approach
