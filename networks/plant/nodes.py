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
M3_H_BAR_PER_KW = 36.0


class CostLaw(NamedTuple):
    """Yearly cost of something that is built at size x > 0: fixed + linear x + scale x^exponent."""

    fixed: float = 0.0
    linear: float = 0.0
    scale: float = 0.0
    exponent: float = 1.0


@dataclass(frozen=True)
class Freshwater:
    name: str
    concentration: Vector
    price: float = 0.0  # per m3
    max_flow: float = inf


@dataclass(frozen=True)
class Source:
    name: str
    flow: float
    concentration: Vector


@dataclass(frozen=True)
class Sink:
    name: str
    flow: float  # met exactly, or at least if this is a product
    max_inlet: Vector
    is_product: bool = False


@dataclass(frozen=True)
class Operation:
    name: str
    load: Vector
    max_inlet: Vector
    max_outlet: Vector
    min_flow: float = 0.0  # of the inlet; equal to max_flow for a fixed throughput
    max_flow: float = inf
    loss: float = 0.0  # clean water that evaporates


@dataclass(frozen=True)
class Discharge:
    name: str
    max_inlet: Vector
    max_load: Vector
    price: float = 0.0  # per m3
    max_flow: float = inf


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
