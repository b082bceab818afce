"""What each binding limit costs: the yearly saving if it is eased by 1 %, with the same pipes and units.

The design's linear program is solved as it stands, and again with the limit moved. The study's other
objectives may not rise. A dual value alone would promise a saving at each of two limits that bind together,
so it only says which limits are worth the second solve.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur.search.finisher.jobs import SHARP, ruled_caps
from metaheur.search.finisher.solver import StepRequest, StepSolver
from networks.chemistry.carbon import with_carbon
from networks.design import Audit, Limit
from networks.local import (
    FAILED,
    Iterate,
    Linearise,
    Lineariser,
    Network,
    Subproblem,
    subproblem_of,
)
from networks.local.columns import Columns
from networks.local.constraints import Block, chemistry, quality, units, water
from networks.local.periods.columns import PeriodColumns, flows_and_levels
from networks.local.periods.linearisation import LICENCES
from networks.plant import Plant, Vector
from networks.plant.park import saving_key
from networks.scenarios import in_scenario
from networks.superstructure import Names

EASING = 0.01
RADIUS, REACH = 0.05, 0.2  # of the trust region: room to use the easing, and little enough to stay linear
PENALTY = 1e4  # far above any dual value, so that no row gives way
SOLVED_AGAIN = 24  # limits of a design, the dearest first. Any others keep their dual value's estimate
NOISE = 1e-8  # share of the cost that is within the solver's tolerance

Savings = dict[tuple[str | None, ...], float]  # by `Limit.name`


class _Easing(NamedTuple):
    """One limit in the linear program. A row moves if it has one, and otherwise a variable's bound."""

    side: int  # 0 for a lower bound, and 1 for an upper one
    shift: float  # in the row's scale, or in the variable's own units
    row: int | None = None
    variable: int = 0
    flows: Any = None  # or else the upper bounds of these flows move


class Easer:
    def __init__(self, plant: Plant, names: Names, lineariser: Lineariser, objectives: Sequence[str]) -> None:
        """`objectives` are the study's. The lineariser may have others, which only serve the search."""
        self.objectives = objectives
        self.plant, self.names, self.lineariser = (
            with_carbon(plant.periods[0].plant if plant.periods else plant),
            names,
            lineariser,
        )
        self._plants = [period.plant for period in plant.periods] or [plant]
        self.problem, self._park = lineariser.problem, plant.park
        self.solver = StepSolver(self.problem)
        self.periods = [period.name for period in plant.periods]

    def savings(self, network: Network, audit: Audit) -> Savings:
        subproblem, states = self._subproblem(network, audit), self.problem.columns.states
        [iterate] = self.lineariser([Linearise(network, subproblem)])
        radii = np.full(states.stop - states.start, RADIUS)
        request = StepRequest(iterate, subproblem, REACH, radii, PENALTY, iterate.flows > 0, None)
        if iterate.objective >= FAILED or not (step := self.solver.solve(request)):
            return {}
        eased = {limit: move for limit in audit.binding if (move := self._locate(limit, audit, iterate))}
        promised = {
            limit: np.inf if move.row is None else abs(step.duals[move.row]) * move.shift
            for limit, move in eased.items()
        }
        found = {limit.name: _money(gain, subproblem) for limit, gain in promised.items() if gain < np.inf}
        for limit in sorted(eased, key=lambda limit: -promised[limit])[:SOLVED_AGAIN]:
            again = _eased(request, eased[limit])._replace(basis=step.basis)
            if promised[limit] > NOISE and (better := self.solver.solve(again)):
                found[limit.name] = _money(step.objective - better.objective, subproblem)
        return found

    def _subproblem(self, network: Network, audit: Audit) -> Subproblem:
        problem, names = self.problem, np.array(self.problem.objectives)
        values = np.array(audit.values(problem.objectives))
        is_held = np.isin(names, self.objectives) & ~np.isin(
            names, ["cost", "cost_per_m3", "running_cost", "pipes"]
        )
        scales, caps = (
            np.where(values != 0, np.abs(values), 1.0),
            np.where(is_held, values, ruled_caps(problem)),
        )
        free = subproblem_of(problem.structure, 1.0 * (names == "cost"), scales, caps, SHARP)
        layout, structure, audits = problem.layout, problem.structure, list(audit.periods.values()) or [audit]
        is_fed = np.ravel([[name in own.inlets for name in self.names.inlets] for own in audits])
        modules = [
            own.units[node.name].modules if node.whole_modules and node.name in own.units else 0.0
            for own in audits
            for node in self.names.units
        ]
        # The structure's least throughputs follow from the outlet limits, and would undo their easing.
        least = np.array((structure.periods.each if structure.periods else structure).min_flow, ndmin=2)
        least[:, layout.operation_inlets] = [
            [node.min_flow for node in own.operations] for own in self._plants
        ]
        return free._replace(
            min_inflow=np.where(is_fed, least.ravel(), 0.0),
            min_flow=np.minimum(problem.least_flow, network.flows),
            modules=np.where(np.array(modules) > 0, modules, np.nan),
        ).without(network.flows <= 0)

    def _locate(self, limit: Limit, audit: Audit, iterate: Iterate) -> _Easing | None:
        """`None` for a limit that cannot move by a per cent, such as a count of pipes."""
        problem, layout, columns = self.problem, self.problem.layout, self.problem.columns
        if limit.name[:2] == ("economics", "max_investment"):
            objective = problem.objectives.index("investment")
            return _Easing(1, EASING, np.flatnonzero(problem.cap_rows)[objective])
        if limit.key == "min_saving" and self._park:
            row = np.flatnonzero(problem.cap_rows)[problem.objectives.index(saving_key(limit.node))]
            money = EASING * limit.bound * abs(self._park.cost_today[limit.node])
            return _Easing(1, money / (abs(audit.owners[limit.node].cost) or 1.0), row)
        if not isinstance(columns, PeriodColumns):
            return self._in_one_period(limit, audit, iterate.inflow, columns)
        period = self.periods.index(limit.period) if limit.period else 0
        if limit.key == "max_volume" and limit.node in self.names.inlets[layout.tank_inlets]:
            levels = flows_and_levels(layout, columns.flows)[1]
            return _Easing(
                1,
                EASING * limit.bound,
                flows=levels[:, self.names.inlets[layout.tank_inlets].index(limit.node)],
            )
        if limit.key == "max_volume":
            rows = np.flatnonzero(problem.pattern.block == LICENCES).reshape(-1, layout.n_freshwater)
            return _Easing(1, EASING, rows[period // layout.cycle, self.names.outlets.index(limit.node)])
        if not limit.period:
            return None
        inflow = iterate.inflow.reshape(layout.n_periods, -1)[period]
        easing = self._in_one_period(
            limit._replace(period=None), audit.periods[limit.period], inflow, columns.one
        )
        if easing is None or easing.row is None:
            return easing and easing._replace(variable=columns.of_period[period, easing.variable])
        rows_of_each = int((problem.pattern.block >= 0).sum()) // layout.n_periods
        return easing._replace(row=easing.row + period * rows_of_each)

    def _in_one_period(self, limit: Limit, audit: Audit, inflows: Vector, columns: Columns) -> _Easing | None:
        """With the rows of the first, and the `columns` of one alone."""
        names, node, key, shift = self.names, limit.node, limit.key, EASING * abs(limit.bound)
        structure, layout = self.problem.structure, self.problem.layout
        if (gauge := self._gauge(limit)) is not None:
            return _Easing(0, EASING * self._share_in_gauge(gauge, audit), self._row(chemistry.gauges, gauge))
        if (node, key) in names.variables:
            variable = columns.settings[columns.free == names.variables.index((node, key))][0]
            return _Easing(
                int(limit.bound == structure.high[names.variables.index((node, key))]), shift, None, variable
            )
        if " -> " in node and key in ("min_flow", "required", "capacity"):
            pipes = [f"{names.outlets[outlet]} -> {names.inlets[inlet]}" for outlet, inlet in layout.links]
            return _Easing(int(key == "capacity"), shift, None, pipes.index(node)) if node in pipes else None
        if node in names.outlets[: layout.n_freshwater]:
            outlet = names.outlets.index(node)
            return _Easing(
                1, shift / float(structure.outlet_scale[outlet]), self._row(water.supplies, outlet)
            )
        if node not in names.inlets:
            return None
        inlet = names.inlets.index(node)
        typical, inflow = float(structure.inlet_scale[inlet]), inflows[inlet]
        if key in ("min_flow", "max_flow") and limit.measure == "flow":
            return _Easing(int(key == "max_flow"), shift / typical, self._row(water.inflows, inlet))
        if limit.contaminant in self.plant.contaminants:
            block, first, share = {
                "max_inlet": (quality.inlet_limits, 0, inflow / typical),
                "max_outlet": (quality.outlet_limits, 0, audit.outlets.get(node, (0.0,))[0] / typical),
                "max_load": (quality.discharge_loads, layout.discharge_inlets.start, 1.0),
            }[key]
            cell = (inlet - first) * layout.n_contaminants + self.plant.contaminants.index(limit.contaminant)
            return _Easing(1, EASING * share * (limit.bound > 0), self._row(block, cell))
        if node in audit.units and key in (margins := self._margins(node, audit)):
            rows = self._row(units.margins, slice(None)).reshape(layout.n_units, -1)
            return _Easing(
                0, EASING * inflow / typical, rows[inlet - layout.n_operations, margins.index(key)]
            )
        return None

    def _row(self, block: Block, place: int | slice) -> Any:
        rows = np.flatnonzero(self.problem.pattern.block == self.lineariser.form.blocks.index(block))
        return rows[: len(rows) // len(self._plants)][place]

    def _margins(self, unit: str, audit: Audit) -> list[str]:
        """Their names, in the model's order."""
        others = {"min_ph", "max_ph", "max_saturation", *audit.design.settings[unit]}
        own = (limit for limit in audit.limits if limit.node == unit and limit.measure == "number")
        return [limit.key for limit in own if limit.key not in others and not limit.is_equality]

    def _gauge(self, limit: Limit) -> int | None:
        gauges = [
            (node, key, in_scenario(name or "", scenario).strip() or None)
            for scenario in self.plant.scenarios
            for node, key, name, *_ in self.plant.quality_limits
        ]
        return gauges.index(limit.name) if limit.name in gauges else None

    def _share_in_gauge(self, gauge: int, audit: Audit) -> float:
        """By how much of its scale a gauge's row moves when its bound doubles, to first order."""
        structure, limits = self.problem.structure, self.plant.quality_limits
        node, key, _, _, outlet, _ = limits[gauge % len(limits)]
        assert structure.gauges
        typical = np.r_[structure.inlet_scale, structure.outlet_scale][structure.gauges.places[gauge]]
        flow = audit.outlets[outlet].flow if outlet else audit.inlets[node].flow
        return {"max_load": 1.0, "max_saturation": flow / typical / 2}.get(key, flow / typical)


def _eased(request: StepRequest, easing: _Easing) -> StepRequest:
    iterate, subproblem = request.iterate, request.subproblem
    if easing.flows is not None:
        most = subproblem.max_flow.copy()
        most[easing.flows] += easing.shift * (most[easing.flows] > 0)
        return request._replace(subproblem=subproblem._replace(max_flow=most))
    position, room = iterate.position.copy(), iterate.room.copy()
    outward = easing.shift if easing.side else -easing.shift
    if easing.row is None:  # a variable that starts further from its bound can go that much further
        position[easing.variable] -= outward
    else:
        room[easing.side, easing.row] += outward
    return request._replace(iterate=iterate._replace(position=position, room=room))


def _money(gain: float, subproblem: Subproblem) -> float:
    """Of a gain in the scaled objective."""
    return float(gain * (subproblem.weights @ subproblem.scales)) if gain > NOISE else 0.0
