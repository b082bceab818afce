"""A plant as a program for the global solver SCIP.

It is the linear relaxation, made exact by writing each load as a flow times
its outlet's concentration. The load balance of each splitter is then redundant, but stays, as it tightens
SCIP's envelopes. No bound in the model can cut off a feasible design.
"""

from collections.abc import Callable, Mapping
from math import hypot, inf
from typing import Any

from membranes.equations import Expression, Water
from networks import rules
from networks.bounds.linear_program import Stopped
from networks.bounds.membranes import Membranes
from networks.bounds.ranges import Removal, fixed_removal
from networks.bounds.relaxation import Carried, Relaxation
from networks.design import CAPITAL_OBJECTIVES, Audit, Design
from networks.plant import CostLaw, Freshwater, Plant, Treatment, Vector, tariff

Reader = Callable[[Audit], float]

# Past this capacity, in scaled flow, a switch that is off within SCIP's tolerance would let real water by.
_BIG_M = 1e4
_NOTHING = 1e-5  # scaled flow that is within SCIP's tolerance


class ScipModel:
    """A plant as a mixed-integer nonlinear program."""

    def __init__(
        self,
        plant: Plant,
        objective: str,
        caps: Mapping[str, float] = {},
        most_cost: float = inf,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """`caps` are on other objectives. Raises `NoEquationsError`, or `Stopped` as a large one is built."""
        from pyscipopt import Model, quicksum

        self.scip, self.total, self._must_stop = Model(), quicksum, must_stop
        self.scip.hideOutput()
        self.plant, self._linear = plant, Relaxation(plant, must_stop=must_stop)
        self.left_out: list[str] = []  # the study's keys that it cannot hold
        self.links_from: dict[str, list[int]] = {name: [] for name in plant.outlets}
        self._links_to: dict[str, list[int]] = {node.name: [] for node in plant.inlets}
        for index, link in enumerate(plant.links):
            self.links_from[link.outlet].append(index)
            self._links_to[link.inlet].append(index)
        self._x: dict[int, Expression] = {}  # what stands for each variable of the relaxation
        self._switches: dict[int, Expression] = {}
        self._readers: list[tuple[Expression, Reader]] = []
        self._read_flow: dict[int, Reader] = {}
        self._concentrations: dict[str, list[Expression]] = {}  # by outlet
        self._add_streams()
        self._add_rows()
        for node in plant.treatment:
            if (model := fixed_removal(node)) and model.recovery.low < model.recovery.high:
                self._share_recovery(node, model)
        others = [node for node in plant.treatment if fixed_removal(node) is None]
        self._membranes = Membranes(self, plant, others, most_cost) if others else None
        self._restrict()
        goal = self.objective(objective)
        if goal.degree() > 1:  # SCIP takes only a linear objective
            goal, above = self._variable(lambda audit: audit.objectives[objective], low=-inf), goal
            self.scip.addCons(goal >= above)
        self.scip.setObjective(goal)
        for name, cap in caps.items():
            if (capped := self.objective(name)).terms:
                self.scip.addCons(capped <= cap)

    @property
    def can_start(self) -> bool:
        """Whether a design gives a value to every variable."""
        return self._membranes is None

    def pipe_flow(self, index: int) -> Expression:
        return self._flow(self._linear.links[index].flow)

    def water_of(self, outlet: str) -> Water:
        return self._water(self._linear.outlets[outlet], self._concentrations[outlet])

    def feed_of(self, inlet: str) -> Water:
        stream = self._linear.inlets[inlet]
        concentrations = [self.scip.addVar() for _ in stream.loads]
        for load, concentration in zip(stream.loads, concentrations, strict=True):
            self.scip.addCons(self._x[load] == self._x[stream.flow] * concentration)
        return self._water(stream, concentrations)

    def _water(self, stream: Carried, concentrations: list[Expression]) -> Water:
        per_litre = [1e-3 * unit for unit in self._linear.concentration_unit]
        loads = [1e-3 * self._load(load) for load in stream.loads]
        return Water(
            self._flow(stream.flow),
            loads,
            [unit * own for unit, own in zip(per_litre, concentrations, strict=True)],
        )

    def _load(self, variable: int) -> Expression:
        return self._linear.unit[variable] * self._x[variable]

    def best_design(self) -> Design | None:
        """The flows of SCIP's best solution. They balance only roughly, and may break what is `left_out`."""
        if not self.scip.getNSols():
            return None
        best: Any = self.scip.getBestSol()
        links = zip(self.plant.links, self._linear.links, strict=True)
        scaled = {(link.outlet, link.inlet): best[self._x[stream.flow]] for link, stream in links}
        return Design({pipe: self._linear.flow_unit * x for pipe, x in scaled.items() if x > _NOTHING}, {})

    def start_from(self, audit: Audit) -> None:
        start = self.scip.createOrigSol()
        for variable, read in self._readers:
            self.scip.setSolVal(start, variable, float(read(audit)))
        self.scip.addSol(start)

    def _variable(self, read: Reader, low: float = 0.0, high: float = inf, kind: str = "C") -> Expression:
        """A new variable, whose value in a starting design is `read` from its audit."""
        if self._must_stop():
            raise Stopped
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

    def pipe_is_built(self, index: int) -> Expression:
        flow = self._linear.links[index].flow
        return self._is_built(flow, self._linear.upper[flow])

    def _unit_is_built(self, index: int) -> Expression:
        node = self.plant.treatment[index]
        return self._is_built(self._linear.inlets[node.name].flow, node.max_flow / self._linear.flow_unit)

    def _add_flow(self, flow: int, pipes: list[int]) -> None:
        """The variable for the sum of some links' flows."""
        pairs = [(self.plant.links[index].outlet, self.plant.links[index].inlet) for index in pipes]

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
            if self._must_stop():
                raise Stopped
            pipes = self.links_from[name]
            self._add_flow(whole.flow, pipes)
            for k in range(len(whole.loads)):
                concentration = self._concentration(name, k)
                self._concentrations.setdefault(name, []).append(concentration)
                for flow, loads in whole, *(linear.links[index] for index in pipes):
                    x[loads[k]] = x[flow] * concentration
        for name, whole in linear.inlets.items():
            pipes = self._links_to[name]
            self._add_flow(whole.flow, pipes)
            for k, load in enumerate(whole.loads):
                x[load] = self.total(x[linear.links[index].loads[k]] for index in pipes)

    def _add_rows(self) -> None:
        linear = self._linear
        # Treatment leaves the cascade slack, and then its rows only slow SCIP.
        end = linear.cascade_start if self.plant.treatment else None
        for terms, low, high in linear.rows[linear.balances_start : end]:
            if self._must_stop():
                raise Stopped
            total = self.total(factor * self._x[variable] for variable, factor in terms.items())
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
        """The limits that the relaxation lacks."""
        plant, linear = self.plant, self._linear
        for index, node in enumerate(plant.treatment):
            if node.min_flow > 0:
                least = node.min_flow / linear.flow_unit
                self.require(self._x[linear.inlets[node.name].flow] >= least * self._unit_is_built(index))
            if node.is_required:
                self.require(self._unit_is_built(index) >= 1)
        for index, link in enumerate(plant.links):
            if link.max_flow < inf:
                self.require(self.pipe_flow(index) <= link.max_flow)
        for sink in (sink for sink in plant.sinks if sink.max_flow < inf):
            self.require(self._flow(linear.inlets[sink.name].flow) <= sink.max_flow)
        for limit in plant.quality_limits:
            if not limit.weights:
                self.left_out.append(limit.key)
                continue
            stream = linear.outlets[limit.outlet] if limit.outlet else linear.inlets[limit.node]
            most = limit.bound * (1.0 if limit.key == "max_load" else self._flow(stream.flow))
            for weights in plant.in_each_scenario(limit.weights):
                self.require(self._weighed(weights, stream) <= most)
        for rule, bound in rules.stated(plant.rules):
            if rule.capped in CAPITAL_OBJECTIVES and self._membranes:
                self.left_out.append(rule.key)  # their equations give only a yearly cost
            else:
                rule.require(bound, self)

    def require(self, constraint: Expression) -> None:
        self.scip.addCons(constraint)

    def steps(self) -> Expression:
        built = (node.unit.steps * self._unit_is_built(n) for n, node in enumerate(self.plant.treatment))
        return self.total(built)

    def _weighed(self, weights: Vector, stream: Carried) -> Expression:
        pairs = zip(weights.tolist(), stream.loads, strict=True)
        return self.total(weight * self._load(load) for weight, load in pairs if weight)

    def objective(self, name: str) -> Expression:
        plant, linear = self.plant, self._linear
        match name:
            case "cost":
                return self._cost()
            case "cost_per_m3":
                products = (linear.inlets[node.name] for node in plant.sinks if node.is_product)
                product = self.total(self._flow(stream.flow) for stream in products)
                hours = plant.site.hours_per_year * plant.economics.availability
                ratio = self._variable(lambda audit: audit.objectives[name], low=-inf)
                self.scip.addCons(ratio * product >= self._cost() / hours)
                return ratio
            case "pipes":
                return self.total(
                    self.pipe_is_built(n) for n, link in enumerate(plant.links) if not link.exists
                )
            case "investment":
                return self._equipment(lambda thing: thing.investment)
            case "running_cost":
                return self._cost(lambda thing: _less(thing.cost, thing.investment, plant.site.annuity))
            case "freshwater" | "wastewater":
                return self._metered(name)
        return plant.site.hours_per_year * self._metered(name)

    def _metered(self, objective: str) -> Expression:
        """By the tariff, in an hour."""
        plant, linear = self.plant, self._linear
        items = [tariff.per_kwh(plant, objective) * self._membranes.power_kw] if self._membranes else []
        for node in (*plant.freshwater, *plant.inlets):
            stream = (linear.outlets if isinstance(node, Freshwater) else linear.inlets)[node.name]
            per_m3, per_g = tariff.rate(plant, node, objective)
            items.append(self._weighed(per_g, stream) + (per_m3 and per_m3 * self._flow(stream.flow)))
        return self.total(items)

    def _equipment(self, law_of: Callable[[Any], CostLaw]) -> Expression:
        """Of the pipes and units, each by the law that is chosen for it."""
        plant, linear, items = self.plant, self._linear, []
        for index, (link, stream) in enumerate(zip(plant.links, linear.links, strict=True)):
            items.append(self._running(law_of(link), stream.flow))
            if law_of(link).fixed:
                items.append(law_of(link).fixed * self.pipe_is_built(index))
        for index, node in enumerate(plant.treatment):
            items.append(self._running(law_of(node), linear.inlets[node.name].flow))
            if law_of(node).fixed:
                items.append(law_of(node).fixed * self._unit_is_built(index))
        return self.total(items)

    def _cost(self, law_of: Callable[[Any], CostLaw] = lambda thing: thing.cost) -> Expression:
        plant = self.plant
        items = [plant.site.hours_per_year * self._metered("cost"), self._equipment(law_of)]
        items.append(self._membranes.cost if self._membranes else 0.0)

        base, each = plant.economics.labour, plant.economics.labour_per_unit
        if base or each:
            is_count = {
                n: self._is_count(n) for n in range(1, sum(node.unit.steps for node in plant.treatment) + 1)
            }
            self.scip.addCons(self.total(is_count.values()) <= 1)
            self.scip.addCons(self.total(n * chosen for n, chosen in is_count.items()) == self.steps())
            items += [hypot(base, n * each) * chosen for n, chosen in is_count.items()]
        return self.total(items)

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


def _less(law: CostLaw, other: CostLaw, factor: float) -> CostLaw:
    fixed, linear, scale = (
        max(own - factor * theirs, 0.0) for own, theirs in zip(law[:3], other[:3], strict=True)
    )
    return CostLaw(fixed, linear, scale, law.exponent)
