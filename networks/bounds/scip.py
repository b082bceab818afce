"""A plant of fixed-removal units as a program for the global solver SCIP.

It is the linear relaxation, made exact by writing each load as a flow times
its outlet's concentration. The load balance of each splitter is then redundant, but stays, as it tightens
SCIP's envelopes. No bound in the model can cut off a feasible design.
"""

from collections.abc import Callable
from math import hypot, inf
from typing import Any

from networks.bounds.ranges import Removal, fixed_removal
from networks.bounds.relaxation import Relaxation
from networks.design import Audit
from networks.plant import CostLaw, Plant, Treatment

Expression = Any  # of SCIP's variables
Reader = Callable[[Audit], float]

# Past this capacity, in scaled flow, a switch that is off within SCIP's tolerance would let real water by.
_BIG_M = 1e4


class ScipModel:
    """A plant as a mixed-integer nonlinear program."""

    def __init__(self, plant: Plant, objective: str) -> None:
        from pyscipopt import Model, quicksum

        self.scip, self._sum = Model(), quicksum
        self.scip.hideOutput()
        self._plant, self._linear = plant, Relaxation(plant)
        self._x: dict[int, Expression] = {}  # what stands for each variable of the relaxation
        self._switches: dict[int, Expression] = {}
        self._readers: list[tuple[Expression, Reader]] = []
        self._read_flow: dict[int, Reader] = {}
        self._add_streams()
        self._add_rows()
        for node in plant.treatment:
            if (model := fixed_removal(node)) and model.recovery.low < model.recovery.high:
                self._share_recovery(node, model)
        self._restrict()
        self.scip.setObjective(self._objective(objective))

    def start_from(self, audit: Audit) -> None:
        start = self.scip.createOrigSol()
        for variable, read in self._readers:
            self.scip.setSolVal(start, variable, float(read(audit)))
        self.scip.addSol(start)

    def _variable(self, read: Reader, low: float = 0.0, high: float = inf, kind: str = "C") -> Expression:
        """A new variable, whose value in a starting design is `read` from its audit."""
        variable = self.scip.addVar(
            vtype=kind, lb=low if low > -inf else None, ub=high if high < inf else None
        )
        self._readers.append((variable, read))
        return variable

    def _flow(self, variable: int) -> Expression:
        return self._linear.flow_unit * self._x[variable]

    def _is_built(self, flow: int, capacity: float) -> Expression:
        """A binary that is 1 wherever this flow, of at most `capacity` once scaled, is positive."""
        if flow not in self._switches:
            read = self._read_flow[flow]
            switch = self._switches[flow] = self._variable(lambda audit: read(audit) > 0, high=1, kind="B")
            if capacity <= _BIG_M:
                self.scip.addCons(self._x[flow] <= capacity * switch)
            else:
                indicator = self.scip.addConsIndicator(self._x[flow] <= 0, switch, activeone=False)
                self._readers.append((self.scip.getSlackVarIndicator(indicator), read))
        return self._switches[flow]

    def _pipe_is_built(self, index: int) -> Expression:
        flow = self._linear.links[index].flow
        return self._is_built(flow, self._linear.upper[flow])

    def _unit_is_built(self, index: int) -> Expression:
        node = self._plant.treatment[index]
        return self._is_built(self._linear.inlets[node.name].flow, node.max_flow / self._linear.flow_unit)

    def _pipes_from(self, outlet: str) -> list[int]:
        return [index for index, link in enumerate(self._plant.links) if link.outlet == outlet]

    def _add_flow(self, flow: int, pipes: list[int]) -> None:
        """The variable for the sum of some links' flows."""
        pairs = [(self._plant.links[index].outlet, self._plant.links[index].inlet) for index in pipes]

        def read(audit: Audit) -> float:
            return sum(audit.design.flows.get(pair, 0.0) for pair in pairs) / self._linear.flow_unit

        self._x[flow], self._read_flow[flow] = self._variable(read, high=self._linear.upper[flow]), read

    def _concentration(self, outlet: str, k: int) -> Expression:
        linear, unit = self._linear, self._linear.concentration_unit[k]
        least, most = float(linear.least[outlet][k] / unit), float(linear.most[outlet][k] / unit)

        def read(audit: Audit) -> float:
            return audit.outlets[outlet].concentration[k] / unit if outlet in audit.outlets else least

        return self._variable(read, least, most) if least < most else most

    def _add_streams(self) -> None:
        """A variable for each flow and each outlet's concentration. Loads are products of those."""
        linear, x = self._linear, self._x
        for index, stream in enumerate(linear.links):
            self._add_flow(stream.flow, [index])
        for name, whole in linear.outlets.items():
            pipes = self._pipes_from(name)
            self._add_flow(whole.flow, pipes)
            for k in range(len(whole.loads)):
                concentration = self._concentration(name, k)
                for flow, loads in whole, *(linear.links[index] for index in pipes):
                    x[loads[k]] = x[flow] * concentration
        for name, whole in linear.inlets.items():
            pipes = [index for index, link in enumerate(self._plant.links) if link.inlet == name]
            self._add_flow(whole.flow, pipes)
            for k, load in enumerate(whole.loads):
                x[load] = self._sum(x[linear.links[index].loads[k]] for index in pipes)

    def _add_rows(self) -> None:
        linear = self._linear
        # Treatment leaves the cascade slack, and then its rows only slow SCIP.
        end = linear.cascade_start if self._plant.treatment else None
        for terms, low, high in linear.rows[linear.balances_start : end]:
            total = self._sum(factor * self._x[variable] for variable, factor in terms.items())
            if low <= 0 <= high and not any(total.terms.values()):
                continue  # it holds by the way that loads are written
            self.scip.addCons(
                total <= high if low == -inf else total >= low if high == inf else low <= (total <= high)
            )

    def _share_recovery(self, node: Treatment, model: Removal) -> None:
        """One value of a free recovery sets the permeate's water and all its loads."""
        unbuilt = {"recovery": model.recovery.low}
        recovery = self._variable(
            lambda a: a.design.settings.get(node.name, unbuilt)["recovery"], *model.recovery
        )
        feed, permeate = self._linear.inlets[node.name], self._linear.outlets[node.outlets[0]]
        self.scip.addCons(self._x[permeate.flow] == recovery * self._x[feed.flow])
        for entering, leaving, passage in zip(
            feed.loads, permeate.loads, model.passage.tolist(), strict=True
        ):
            self.scip.addCons(self._x[leaving] == passage * recovery * self._x[entering])

    def _restrict(self) -> None:
        """The rules that turn on what is built."""
        plant, linear, require = self._plant, self._linear, self.scip.addCons
        for index, node in enumerate(plant.treatment):
            if node.min_flow > 0:
                least = node.min_flow / linear.flow_unit
                require(self._x[linear.inlets[node.name].flow] >= least * self._unit_is_built(index))
        if plant.min_link_flow > 0:
            for index, stream in enumerate(linear.links):
                require(
                    self._x[stream.flow]
                    >= plant.min_link_flow / linear.flow_unit * self._pipe_is_built(index)
                )
        if plant.max_new_links < inf:
            new = (self._pipe_is_built(index) for index, link in enumerate(plant.links) if not link.exists)
            require(self._sum(new) <= plant.max_new_links)
        if plant.max_steps < inf:
            require(self._steps() <= plant.max_steps)
        if not plant.splitting:
            for name in plant.outlets:
                require(self._sum(map(self._pipe_is_built, self._pipes_from(name))) <= 1)

    def _steps(self) -> Expression:
        return self._sum(map(self._unit_is_built, range(len(self._plant.treatment))))

    def _objective(self, name: str) -> Expression:
        plant, linear = self._plant, self._linear
        match name:
            case "cost":
                return self._cost()
            case "freshwater":
                return self._sum(self._flow(linear.outlets[node.name].flow) for node in plant.freshwater)
            case "wastewater":
                return self._sum(self._flow(linear.inlets[node.name].flow) for node in plant.discharge)
            case "cost_per_m3":
                product = self._sum(
                    self._flow(linear.inlets[n.name].flow) for n in plant.sinks if n.is_product
                )
                hours = plant.site.hours_per_year * plant.economics.availability
                ratio = self._variable(lambda audit: audit.objectives[name], low=-inf)
                self.scip.addCons(ratio * product >= self._cost() / hours)
                return ratio
        return self._sum(())  # fixed-removal units draw no power and emit nothing

    def _cost(self) -> Expression:
        plant, linear, hours = self._plant, self._linear, self._plant.site.hours_per_year
        items = [hours * n.price * self._flow(linear.outlets[n.name].flow) for n in plant.freshwater]
        items += [hours * n.price * self._flow(linear.inlets[n.name].flow) for n in plant.discharge]
        for index, (link, stream) in enumerate(zip(plant.links, linear.links, strict=True)):
            items.append(self._running(link.cost, stream.flow))
            if link.cost.fixed:
                items.append(link.cost.fixed * self._pipe_is_built(index))
        for index, node in enumerate(plant.treatment):
            items.append(self._running(node.cost, linear.inlets[node.name].flow))
            if node.cost.fixed:
                items.append(node.cost.fixed * self._unit_is_built(index))

        base, each = plant.economics.labour, plant.economics.labour_per_unit
        if base or each:
            is_count = {n: self._is_count(n) for n in range(1, len(plant.treatment) + 1)}
            self.scip.addCons(self._sum(is_count.values()) <= 1)
            self.scip.addCons(self._sum(n * chosen for n, chosen in is_count.items()) == self._steps())
            items += [hypot(base, n * each) * chosen for n, chosen in is_count.items()]
        return self._sum(items)

    def _is_count(self, units: int) -> Expression:
        return self._variable(lambda audit: len(audit.units) == units, high=1, kind="B")

    def _running(self, law: CostLaw, flow: int) -> Expression:
        """The part of a cost law that grows with the flow."""
        cost = law.linear * self._flow(flow)
        if law.scale:
            power = self._variable(lambda audit: self._read_flow[flow](audit) ** law.exponent)
            self.scip.addCons(power >= self._x[flow] ** law.exponent)
            cost += law.scale * self._linear.flow_unit**law.exponent * power
        return cost
