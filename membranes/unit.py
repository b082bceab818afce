"""The contract that every treatment unit meets.

Arrays end in one population axis, `pop`, so a single candidate is a population of one. Flows are in
m3/h, concentrations in g/m3 (mg/L), pressures in bar gauge, power in kW and costs per year.
"""

from collections.abc import Mapping
from math import inf
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.equations import Algebra, Stated
from membranes.record import Range, Record, choice, static
from membranes.water.species import Species

Settings = Mapping[str, Array]  # a (pop,) value for each design variable
_NONE: Mapping[str, Array] = {}
POLYAMIDE = 45.0, Range(2.0, 11.0)  # the C and the pH that standard elements take, by FilmTec's sheets


class Site(Record):
    """What all the units of a plant share."""

    species: tuple[Species, ...] = static()  # one for each contaminant, in the plant's order
    temperature_c: float = 25.0
    ph: float = 7.0
    hours_per_year: float = 8000.0
    annuity: float = 0.1  # share of an investment that is charged each year
    exchange_rate: float = 1.0  # of the study's currency, for one US dollar
    pump_efficiency: float = 0.8  # of the network's pumps
    # (pop,) g/m3 as C in a membrane's feed, where the network carries it. It then stands in for the `ph`.
    carbon: Array | None = None


class Feed(NamedTuple):
    flow: Array  # (pop,) m3/h
    concentration: Array  # (contaminant, pop) g/m3


class Split(NamedTuple):
    """Shares of the feed that reach each outlet. What is missing from 1 is lost to sludge or air."""

    water: Array  # (outlet, pop)
    load: Array  # (outlet, contaminant, pop)

    @classmethod
    def in_two(cls, water: Array, load: Array) -> "Split":
        """From the shares that reach the first outlet. The second has the rest."""

        def both(share: Array) -> Array:  # a stack would branch at every element
            is_second = np.arange(2, dtype=share.dtype).reshape(2, *[1] * share.ndim)
            return is_second + (1 - 2 * is_second) * share

        return cls(both(water), both(load))


class Size(NamedTuple):
    """The equipment that a duty takes. Each value is (pop,), or a number that holds for all."""

    # Per year, by item, 0 for a dry unit. The network prices electricity and the pumps ahead of the unit.
    costs: Mapping[str, Array] = _NONE
    # Relative distance to each limit, feasible when >= 0. Those of a dry unit are ignored.
    margins: Mapping[str, Array] = _NONE
    power_kw: ArrayLike = 0.0  # that the unit itself draws, less what its pump saves at a lower mean pressure
    feed_bar: ArrayLike = 0.0  # pressure that the network must supply
    reject_bar: ArrayLike = 0.0  # pressure left in the last outlet; the others are at 0
    modules: ArrayLike = 0.0  # modules, vessels or cell pairs, unrounded; 0 if nothing is counted
    carbon_kg_h: ArrayLike = 0.0  # emissions beyond those of the plant's electricity
    details: Mapping[str, Array] = _NONE  # for reports; each name ends in its unit of measure


class OptionError(ValueError):
    """An option that makes no sense with the others, or with the plant's contaminants."""

    def __init__(self, option: str, cause: str) -> None:
        super().__init__(f"{option}: {cause}")
        self.option, self.cause = option, cause


class Unit(Record):
    """A treatment unit: design variables with bounds, and two pure functions of them and the feed.

    Design variables state performance (recovery, flux, removal), and equipment follows from them. Both
    functions give finite values and gradients over the whole box, for any feed, dry or pure included.
    Number fields are traced, so they cannot steer Python control flow; `choice` fields can.
    """

    site: Site
    as_published: bool = choice(False, "The publication's own fit and prices, with none of our guards.")

    # A study names a class by `model` and, where there are several, `variant`.
    model: ClassVar[str]
    variant: ClassVar[str] = ""
    is_default: ClassVar[bool] = True  # chosen when a study names the model alone
    # Whether `split` reads the feed. If it does, a network with this unit has to iterate.
    feed_dependent: ClassVar[bool] = False
    has_publication: ClassVar[bool] = False  # so that `as_published` means something
    adds_chemicals: ClassVar[bool] = False  # see `added`. Such a unit is `feed_dependent` too
    ages: ClassVar[bool] = False  # so that its `added` is no chemical, but the margin for new membranes
    sized_by: ClassVar[tuple[str, ...]] = ()  # the details that a unit which exists cannot exceed
    steps: ClassVar[int] = 1  # process steps that it stands for, in the count that sets labour
    # Of its feed. A study may state others, as `max_temperature` and `ph_range`.
    tolerated_celsius: ClassVar[float] = inf
    tolerated_ph: ClassVar[Range] = Range(0.0, 14.0)
    # For a batch plant, where a unit runs only part of the time and at changing rates.
    consumables: ClassVar[tuple[str, ...]] = ("chemicals",)  # cost items that stop when the unit does
    controls: ClassVar[tuple[str, ...]] = ("recovery", "flux")  # variables that need no other hardware

    @property
    def outlets(self) -> tuple[str, ...]:
        """Names of the outlets: one or two, the product first."""
        return ("permeate", "reject")

    @property
    def wastes(self) -> tuple[str, ...]:
        """Outlets of backwash or sludge, which by default go only to a discharge or to treatment."""
        return ()

    @property
    def modules_per_vessel(self) -> int:
        """Beyond one vessel, whole modules come in multiples of this."""
        return 1

    def variables(self) -> dict[str, Range]:
        """Bounds of the design variables, fixed ones included. Never called under `jit`."""
        names = (name for name, described in self.options().items() if described.kind == "variable")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def resolve(self) -> "Unit":
        """The unit with what it works out for itself filled in, once, from plain numbers.

        Raises `OptionError`. Call it before `variables`, `split` or `size`.
        """
        return self

    def stripped(self) -> "Unit":
        """The resolved unit, less what only `resolve` reads. Units that are then alike share their code."""
        return self

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple["Unit", ...]) -> list[str]:
        """What an engineer should know, given the plant's named waters (g/m3) and its other units."""
        return []

    def unknown_solutes(self) -> list[Species]:
        """Those whose passage it could only guess. A study has to describe them, or state an option."""
        return []

    def why_unsound(self) -> str:
        """Why its results would mislead, and what to do instead. Empty if they would not."""
        return ""

    def split(self, settings: Settings, feed: Feed) -> Split:
        raise NotImplementedError

    def added(self, settings: Settings, feed: Feed) -> Array:
        """(outlet, contaminant, pop) g for each m3 of feed, that its own chemicals add to each outlet."""
        return jnp.zeros((len(self.outlets), *feed.concentration.shape), feed.flow.dtype)

    def size(self, settings: Settings, feed: Feed) -> Size:
        return Size()

    def equations(self, algebra: Algebra) -> Stated | None:
        """States `split`, `size` and the margins to a global solver, or returns `None` if it cannot.

        They may admit more than the model does, but never less. A dry unit must meet them at no cost.
        """
        return None
