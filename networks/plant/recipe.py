"""What a batch plant does in time.

Times are whole seconds, so that two can be exactly equal. An amount of water is held as the mean flow that
it makes over the horizon, in m3/h, so a batch plant is balanced and priced like any other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

from networks.plant.nodes import CostLaw, Link

HOUR_S = 3600


class Batch(NamedTuple):
    """Takes its water at its start, and gives it back at its end."""

    name: str
    step: str  # the operation, source or sink that it is a batch of
    vessel: str
    duration_s: int
    start_s: int | None = None  # `None` leaves it to the search
    after: tuple[tuple[str, float], ...] = ()  # batches that end first, and the longest wait for each in s


class Tank(NamedTuple):
    """Perfectly mixed. In a batch plant inflows arrive first, and outflows leave last, at each instant."""

    name: str
    max_volume: float = inf
    cost: CostLaw = CostLaw()  # of its highest level
    holding_s: float = inf  # the longest that it may hold water without running empty
    vessel: str | None = None  # if it is no tank of its own, but this vessel while it is idle
    changes_product: bool = False  # it serves several, each in turn, and runs empty between two
    investment: CostLaw = CostLaw()  # paid once; `cost` includes its annuity
    loss: float = 0.0  # m3/h of clean water that evaporate in a period, while there is any


class BatchMembrane(NamedTuple):
    """A treatment that runs from one tank to another, at a steady rate between each event and the next."""

    name: str
    feed_tank: str
    product_tank: str
    cost: CostLaw = CostLaw()  # of its highest rate
    investment: CostLaw = CostLaw()


@dataclass(frozen=True)
class Recipe:
    horizon_s: int
    cyclic: bool  # whether the horizon repeats, with what is left in the tanks
    batches: tuple[Batch, ...]
    tanks: tuple[Tank, ...] = ()
    membranes: tuple[BatchMembrane, ...] = ()
    products: tuple[tuple[str, str], ...] = ()  # steps, and the product that each belongs to

    @cached_property
    def product_of(self) -> dict[str, str]:
        """By batch, for those that have one."""
        of_step = dict(self.products)
        return {batch.name: of_step[batch.step] for batch in self.batches if batch.step in of_step}

    @property
    def period_s(self) -> int:
        """Times are compared modulo this. A single horizon is one that takes very long to come round."""
        return self.horizon_s * (1 if self.cyclic else 3)


class Moment(NamedTuple):
    """So long after the start of a batch, or of the horizon."""

    batch: str | None
    offset_s: int = 0


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How the nodes and links of an unrolled plant stand for the things of its recipe."""

    recipe: Recipe
    gives: Mapping[str, Moment]  # by outlet; freshwater is there at any time
    takes: Mapping[str, Moment]  # by inlet; so is a discharge
    nodes: Mapping[str, tuple[str, ...]]  # of each tank and membrane
    slots_s: Mapping[str, int]  # the length of each slot of a membrane, by its inlet and by its outlets
    pipes: Mapping[tuple[str, str], Link]  # that each link runs through; water that stays put has none

    @cached_property
    def tank_of(self) -> dict[str, Tank]:
        """By node."""
        return {node: tank for tank in self.recipe.tanks for node in self.nodes[tank.name]}


def overlap(first: tuple[int, int], second: tuple[int, int], period_s: int) -> int:
    """Seconds by which one of two (start, duration) spans has to move for them to be apart."""
    (start, duration), (other_start, other_duration) = first, second
    if not (duration and other_duration):
        return 0
    return max(
        duration - (other_start - start) % period_s, other_duration - (start - other_start) % period_s, 0
    )


def clock(time_s: float) -> str:
    """As 4:30, or 4:30:15."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")
