"""The units that offer their equations, and their pumps and recovery devices, in SCIP's model."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

from membranes.equations import Expression, Stated, Water
from membranes.prices import Priced
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.plant import CostLaw, Plant, Treatment

Ends = tuple[str | None, str | None]  # of a machine: an outlet and an inlet, or `None` for no pressure


class NetworkModel(Protocol):
    """The model of the network around the units."""

    scip: Any

    def feed_of(self, inlet: str) -> Water: ...
    def water_of(self, outlet: str) -> Water: ...
    def pipe_flow(self, index: int) -> Expression: ...


class NoEquationsError(ValueError):
    """A unit offers none, or none for the options that it has."""


class _Place:
    """One unit's `Algebra`."""

    def __init__(
        self, scip: Any, node: Treatment, feed: Water, outlets: Sequence[Water], most_cost: float
    ) -> None:
        self._scip, self._node = scip, node
        self.feed, self.outlets, self.most_cost = feed, outlets, most_cost

    def variable(self, low: float, high: float, *, counts_modules: bool = False) -> Expression:
        kind = "I" if counts_modules and self._node.whole_modules else "C"
        return self._scip.addVar(vtype=kind, lb=low, ub=high if high < 1e15 else None)

    def require(self, constraint: Expression) -> None:
        self._scip.addCons(constraint)

    def exp(self, x: Expression) -> Expression:
        from pyscipopt import exp

        return math.exp(x) if isinstance(x, float) else exp(x)

    def log(self, x: Expression) -> Expression:
        from pyscipopt import log

        return math.log(x) if isinstance(x, float) else log(x)


class Membranes:
    """`cost` is that of the units and the machines, without electricity. `power_kw` is their net draw."""

    def __init__(self, model: NetworkModel, plant: Plant, nodes: list[Treatment], most_cost: float) -> None:
        self._model, self._plant, self._scip = model, plant, model.scip
        self._stated: dict[str, Stated] = {}
        lost = []  # hydraulic power, in m3/h x bar
        for node in nodes:
            feed, outlets = model.feed_of(node.name), [model.water_of(name) for name in node.outlets]
            if (stated := node.unit.equations(_Place(self._scip, node, feed, outlets, most_cost))) is None:
                raise NoEquationsError(node.name)
            self._stated[node.name] = stated
            lost += [outlet.flow * stated.feed_bar for outlet in outlets[:-1]]
            lost.append(outlets[-1].flow * (stated.feed_bar - stated.reject_bar))
        for one, other in pairwise(nodes):
            if _are_interchangeable(plant, one, other):
                self._scip.addCons(self._stated[one.name].modules >= self._stated[other.name].modules)

        machines = self._machines(nodes)
        pumped, recovered = ([both[place] for both in machines.values()] for place in (0, 1))
        # No network needs less work than its membranes lose. That follows from the rest, but is far tighter.
        self._scip.addCons(M3_H_BAR_PER_KW * (sum(pumped) - sum(recovered)) >= sum(lost))
        self.cost = sum(stated.cost for stated in self._stated.values())
        for node in nodes:
            if isinstance(unit := node.unit, Priced):
                yearly = unit.site.annuity + unit.maintenance
                law = CostLaw(yearly * unit.fixed_capital, 0.0, yearly * unit.capital, unit.capital_exponent)
                self.cost += self._price(law, model.feed_of(node.name).flow)
        owned: set[Ends] = {(None, node.name) for node in nodes if node.exists}
        owned |= {(node.outlets[-1], None) for node in nodes if node.has_device}
        for place, law in enumerate((plant.pump.cost, plant.recovery_device.cost)):
            sizes = [both[place] for ends, both in machines.items() if ends not in owned]
            if plant.shares_machines and sizes:
                # Where large is cheaper, one machine for all costs no more than any way of sharing.
                sizes, law = [sum(sizes)], law if law.exponent <= 1 else law._replace(scale=0.0)
            self.cost += sum(self._price(law, size) for size in sizes)
        spared = plant.pump.efficiency if plant.energy_recovery == "pressure_exchanger" else 1.0
        self.power_kw = sum(stated.power_kw for stated in self._stated.values()) + (
            sum(pumped) / plant.pump.efficiency - sum(recovered) * plant.recovery_device.efficiency / spared
        )

    def _machines(self, nodes: list[Treatment]) -> dict[Ends, tuple[Expression, Expression]]:
        """The hydraulic kW of a pump and of a recovery device, wherever the checker would place one."""
        outlet_bar = {node.outlets[-1]: self._stated[node.name].reject_bar for node in nodes}
        served: dict[Ends, Expression] = {}
        for index, link in enumerate(self._plant.links):
            ends = (
                link.outlet if link.outlet in outlet_bar else None,
                link.inlet if link.inlet in self._stated else None,
            )
            served[ends] = served.get(ends, 0.0) + self._model.pipe_flow(index)
        served.pop((None, None), None)
        machines = {}
        for (outlet, inlet), flow in served.items():
            rise = (self._stated[inlet].feed_bar if inlet else 0.0) - (outlet_bar[outlet] if outlet else 0.0)
            can_recover = outlet and self._plant.energy_recovery != "none"
            pump, device = (
                self._scip.addVar(ub=None if is_there else 0.0) for is_there in (inlet, can_recover)
            )
            self._scip.addCons(M3_H_BAR_PER_KW * (pump - device) >= flow * rise)
            machines[outlet, inlet] = pump, device
        return machines

    def _price(self, law: CostLaw, size: Expression) -> Expression:
        cost = law.linear * size
        if law.scale:
            whole, power = self._scip.addVar(), self._scip.addVar()
            self._scip.addCons(whole == size)
            self._scip.addCons(power >= whole**law.exponent)
            cost += law.scale * power
        if law.fixed:
            is_built = self._scip.addVar(vtype="B")
            self._scip.addConsIndicator(size <= 0, is_built, activeone=False)
            cost += law.fixed * is_built
        return cost


def _are_interchangeable(plant: Plant, one: Treatment, other: Treatment) -> bool:
    """Numbered units of one table, with the same pipes at the same prices."""
    names = (one.name, *one.outlets), (other.name, *other.outlets)
    swap = dict(zip(names[0], names[1], strict=False)) | dict(zip(names[1], names[0], strict=False))
    pipes = {(link.outlet, link.inlet): (link.cost, link.exists, link.max_flow) for link in plant.links}
    swapped = {
        (swap.get(outlet, outlet), swap.get(inlet, inlet)): own for (outlet, inlet), own in pipes.items()
    }
    return one.unit is other.unit and one.max_flow == other.max_flow and pipes == swapped
