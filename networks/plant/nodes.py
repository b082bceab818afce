"""The nodes, links and prices of a plant, in m3/h, g/m3, g/h, kW and money per year.

A `Vector` has one value for each contaminant. `inf` means no limit.
"""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from membranes import Unit

Vector = NDArray[np.float64]
PURE = 1e6  # g/m3: no stream is more concentrated, so a contaminant trapped in a loop breaks a limit
REAGENTS = ("acid", "caustic")  # design variables of a unit that doses its feed, in mg/L


class CostLaw(NamedTuple):
    """Yearly cost of something that is built at size x > 0: fixed + linear x + scale x^exponent."""

    fixed: float = 0.0
    linear: float = 0.0
    scale: float = 0.0
    exponent: float = 1.0


class Charge(NamedTuple):
    """One line of the tariff, on the water that a freshwater gives or any other node takes."""

    item: str  # in the accounts, before the node's name
    per_m3: float = 0.0  # negative for an income
    per_g: tuple[float, ...] = ()  # of each contaminant, with the feeds as stated
    co2_kg_m3: float = 0.0


@dataclass(frozen=True)
class Freshwater:
    name: str
    concentration: Vector
    charges: tuple[Charge, ...] = ()
    max_flow: float = inf
    ph: float | None = None  # by default the site's
    max_volume: float = inf  # m3 a year, over the periods. In a steady plant it is part of `max_flow`


@dataclass(frozen=True)
class Source:
    name: str
    flow: float
    concentration: Vector
    ph: float | None = None  # by default the site's


@dataclass(frozen=True)
class Sink:
    name: str
    flow: float  # met exactly, or at least if this is a product
    max_inlet: Vector
    is_product: bool = False
    max_flow: float = inf  # of a product
    charges: tuple[Charge, ...] = ()


@dataclass(frozen=True)
class Operation:
    name: str
    load: Vector
    max_inlet: Vector
    max_outlet: Vector
    min_flow: float = 0.0  # of the inlet; equal to max_flow for a fixed throughput
    max_flow: float = inf
    loss: float = 0.0  # clean water that evaporates
    is_open: bool = False  # to the air, which strips CO2 from its water
    charges: tuple[Charge, ...] = ()


@dataclass(frozen=True)
class Discharge:
    name: str
    max_inlet: Vector
    max_load: Vector
    max_flow: float = inf
    charges: tuple[Charge, ...] = ()


@dataclass(frozen=True)
class Treatment:
    name: str
    unit: Unit  # resolved
    max_inlet: Vector
    min_flow: float = 0.0  # if it is built at all
    max_flow: float = inf
    cost: CostLaw = field(default_factory=CostLaw)  # of the feed flow, on top of the unit's own costs
    whole_modules: bool = True
    investment: CostLaw = field(default_factory=CostLaw)  # paid once; `cost` includes its annuity
    is_required: bool = False
    exists: bool = False  # with its pump, so neither needs an investment
    has_device: bool = False  # to recover its reject's energy, which then needs none either
    charges: tuple[Charge, ...] = ()
    dosing: Vector | None = None  # (reagent, contaminant) g/m3 that 1 mg/L of each of `REAGENTS` adds

    @property
    def outlets(self) -> tuple[str, ...]:
        """What links call its outlets. A unit with only one goes by its bare name."""
        names = self.unit.outlets
        return (self.name,) if len(names) == 1 else tuple(f"{self.name}.{outlet}" for outlet in names)


@dataclass(frozen=True)
class Link:
    """A pipe that may be built, from an outlet to an inlet."""

    outlet: str
    inlet: str
    cost: CostLaw = field(default_factory=CostLaw)  # of its flow
    exists: bool = False  # already built, so it does not count as a new pipe
    investment: CostLaw = field(default_factory=CostLaw)  # paid once; `cost` includes its annuity
    max_flow: float = inf
    length_m: float | None = None
    required_flow: float | None = None  # the least that it carries, if every design has it


class QualityLimit(NamedTuple):
    """A limit on what no single contaminant gives: a weighted total, the pH, or a scale's saturation."""

    node: str
    key: str  # the study's: max_inlet, max_outlet, max_reject, max_load, min_ph, max_ph or max_saturation
    name: str | None  # of the total or the scale
    bound: float  # g/m3, g/h, pH or a saturation ratio
    outlet: str | None = None  # whose water it holds for; otherwise it holds for what enters the node
    weights: tuple[float, ...] = ()  # of a total, by contaminant


class Machine(NamedTuple):
    efficiency: float
    cost: CostLaw  # of the hydraulic power in kW; electricity is priced apart


class Economics(NamedTuple):
    electricity_price: float = 0.1  # per kWh
    emission_factor: float = 0.4  # kg of CO2 per kWh
    carbon_price: float = 0.0  # per kg of CO2
    availability: float = 1.0  # share of the yearly product that cost_per_m3 counts
    # With n > 0 process steps built, labour costs sqrt(labour^2 + (n labour_per_unit)^2) a year.
    labour: float = 0.0
    labour_per_unit: float = 0.0


Inlet = Operation | Treatment | Sink | Discharge
