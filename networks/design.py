"""One network, and what the checker finds in it. Flows are in m3/h and concentrations in g/m3."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from networks.plant import Vector
from networks.plant.park import saving_key
from networks.production.schedule import Production

# Per year, m3/h, m3/h, kWh per year, kg of CO2 per year, and per m3 of product.
OBJECTIVES = ("cost", "freshwater", "wastewater", "energy", "carbon", "cost_per_m3")
CAPITAL_OBJECTIVES = ("investment", "running_cost")  # paid once, and per year; not of a plant with tasks
FLOW_OBJECTIVES = ("freshwater", "wastewater", "peak_freshwater")  # the last is only of a plant with periods
LIMIT_TOLERANCE = 1e-6  # relative
BALANCE_TOLERANCE = 1e-9  # relative


class Design(NamedTuple):
    """All that defines a network. Everything else follows from this and the plant.

    With `periods`, its own flows are the greatest, and each unit is set as when it takes most.
    """

    flows: dict[tuple[str, str], float]  # by (outlet, inlet), for the pipes that are built
    settings: dict[str, dict[str, float]]  # design variables, by unit that is built
    starts: Mapping[str, float] = {}  # s, by batch
    periods: Mapping[str, "Design"] = {}
    levels: Mapping[str, float] = {}  # m3 in each tank as a period begins. Only a cycle's first needs them

    @classmethod
    def over(cls, periods: Mapping[str, "Design"]) -> "Design":
        flows: dict[tuple[str, str], float] = {}
        settings, greatest = dict[str, dict[str, float]](), dict[str, float]()
        for period in periods.values():
            flows |= {pipe: flow for pipe, flow in period.flows.items() if not flow <= flows.get(pipe, 0.0)}
            for unit, own in period.settings.items():
                feed = sum(flow for (_, inlet), flow in period.flows.items() if inlet == unit)
                if feed > greatest.get(unit, -1.0):
                    settings[unit], greatest[unit] = own, feed
        return cls(flows, settings, periods=periods)


class Stream(NamedTuple):
    """The water at an inlet or an outlet."""

    flow: float
    concentration: Vector  # in the order of the plant's contaminants


class Limit(NamedTuple):
    """A limit or a balance, and how the design stands against it."""

    node: str  # "links" for the rules on pipes as a whole
    key: str  # the study's key (max_inlet, flow, ...), "water_balance", or the name of a unit's margin
    contaminant: str | None
    measure: Literal["flow", "concentration", "load", "time", "volume", "number"]  # times in h, volumes in m3
    value: float
    bound: float
    margin: float  # relative to the bound; negative beyond it
    tolerance: float = LIMIT_TOLERANCE
    is_equality: bool = False  # always binds, so says nothing about the design
    period: str | None = None

    @property
    def name(self) -> tuple[str | None, ...]:
        return self.node, self.key, self.contaminant, *filter(None, [self.period])

    @property
    def is_met(self) -> bool:
        return self.margin >= -self.tolerance

    @property
    def binds(self) -> bool:
        return not self.is_equality and abs(self.margin) <= 1e-4


class BuiltUnit(NamedTuple):
    """A unit that a design builds, as its model sized it."""

    cost: float  # per year, without electricity and pumps
    power_kw: float
    feed_bar: float
    modules: float  # 0 if the model counts none
    lost_load: Vector  # g/h, to sludge or air
    lost_water: float
    details: dict[str, float]


class BuiltMachine(NamedTuple):
    kind: Literal["pump", "turbine", "pressure_exchanger"]
    outlet: str | None  # None for the pump that lifts all of a unit's unpressurised feed
    inlet: str | None  # None for the device that lets down all the reject bound for unpressurised inlets
    flow: float
    pressure_change_bar: float
    power_kw: float  # electric; negative where recovered
    cost: float  # per year, without electricity


class BuiltPipe(NamedTuple):
    is_new: bool
    length_m: float | None
    cost: float  # per year, with the annuity on its investment
    investment: float


class BuiltTank(NamedTuple):
    """Amounts are in m3, or in a batch plant in m3/h over the horizon."""

    volume: float  # its highest level
    cost: float  # per year
    levels: tuple[tuple[int, float], ...]  # (s, amount), to be joined by straight lines


class OwnerAccount(NamedTuple):
    """One owner's part of a design."""

    cost: float  # per year, with its `payments`
    investment: float
    freshwater: float
    bought: float  # m3/h from other owners
    sold: float  # m3/h to them
    payments: float  # to them per year, less what they pay it
    saving: float | None = None  # per year, against the baseline
    alone: float | None = None  # what it could save with no new pipe to another owner


@dataclass(frozen=True, repr=False)
class Audit:
    """A design as the checker recomputed it."""

    design: Design
    objectives: dict[str, float]  # OBJECTIVES, CAPITAL_OBJECTIVES and the new "pipes"
    costs: dict[str, float]  # per year, by item; they sum to the cost
    inlets: dict[str, Stream]  # of the nodes that take water
    outlets: dict[str, Stream]  # of the outlets that give water
    units: dict[str, BuiltUnit]
    machines: tuple[BuiltMachine, ...]
    limits: tuple[Limit, ...]
    tanks: dict[str, BuiltTank] = field(default_factory=dict)
    pipes: dict[tuple[str, str], BuiltPipe] = field(default_factory=dict)  # of a continuous plant
    investments: dict[str, float] = field(default_factory=dict)  # by item; they sum to the investment
    production: Production | None = None  # of a plant with tasks, whose `design` is that of its water
    # Against a baseline; `None` if that breaks limits, or if nothing is saved.
    payback_years: float | None = None
    npv: float | None = None
    # Where the plant has alkalinity and something that the pH bears on.
    inlet_ph: dict[str, float] = field(default_factory=dict)
    outlet_ph: dict[str, float] = field(default_factory=dict)
    # The yearly cost saved if a binding limit is eased by 1 %, by its `name`.
    savings: dict[tuple[str | None, ...], float] = field(default_factory=dict)
    # With these, each stream and unit above is as in the period of its greatest flow.
    periods: dict[str, "Audit"] = field(default_factory=dict)
    # Of one period. Its `costs` are what it adds to the year's running cost.
    hours: float | None = None
    stored: dict[str, Stream] = field(default_factory=dict)  # in each tank at its end, with m3 for the flow
    owners: dict[str, OwnerAccount] = field(default_factory=dict)  # of a park; their costs sum to its own
    origin: str | None = None  # the search's operator that found its structure

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {value:,.6g}" for name, value in list(self.objectives.items())[:2])
        state = f"breaks {len(self.violations)} limits" if self.violations else "feasible"
        return f"<Design: {figures}, {len(self.design.flows)} pipes, units {list(self.units)}, {state}>"

    def values(self, names: Iterable[str]) -> list[float]:
        """Of these objectives, or of the owners' costs that rules cap. One that it lacks is 0."""
        known = self.objectives | {saving_key(owner): own.cost for owner, own in self.owners.items()}
        return [known.get(name, 0.0) for name in names]

    @property
    def violations(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if not limit.is_met)

    @property
    def binding(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.binds and limit.is_met)

    @property
    def is_feasible(self) -> bool:
        return not self.violations
