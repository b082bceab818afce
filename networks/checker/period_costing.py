"""The equipment of a plant with periods, which is built once, and what each period pays for its use."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from membranes.prices import Priced
from networks.checker.costing import Fitted, Metered, investments, meter
from networks.checker.machines import charge, machines_over_periods
from networks.checker.piping import Piping
from networks.checker.steady import Examined, Prepared
from networks.checker.storage import TankSpan
from networks.design import BuiltMachine, BuiltTank, BuiltUnit
from networks.plant import CostLaw, Period, Plant, Treatment
from networks.plant.recipe import HOUR_S
from networks.plant.wrapper import innermost


class Consumption(NamedTuple):
    """Of a period, as if it lasted all year."""

    metered: Metered
    consumables: dict[str, float]  # costs, by item

    def costs(self, period: Period) -> dict[str, float]:
        """What it adds to the year, by item."""
        carbon = period.plant.economics.carbon_price * self.metered.carbon
        items = [*self.metered.water, *self.consumables.items()]
        costs: dict[str, float] = {}
        for item, cost in [*items, ("Electricity", self.metered.electricity_cost), ("Carbon", carbon)]:
            costs[item] = costs.get(item, 0.0) + period.share * float(cost)
        return costs


def over_the_year(
    plant: Plant,
    prepared: Sequence[Prepared],
    examined: Mapping[str, Examined],
    machines: Mapping[str, Sequence[BuiltMachine]],
) -> tuple[Metered, dict[str, Consumption]]:
    """The year's meters, and each period's use."""
    uses, consumed = {}, {node.name: node.unit.consumables for node in plant.treatment}
    for (own, positions, _), (name, one) in zip(prepared, examined.items(), strict=True):
        consumables = {
            f"{unit}: {item}": cost
            for unit, duty in one.duties.items()
            for item, cost in duty.size.costs.items()
            if item in consumed[unit]
        }
        uses[name] = Consumption(
            meter(own, positions, one.piping, one.inlets, one.duties, machines[name]), consumables
        )
    year = [(period.share, uses[period.name].metered) for period in plant.cycles[0]]
    water = [(item, share * cost) for share, own in year for item, cost in own.water]
    figures = np.sum([share * np.array(own[1:]) for share, own in year], axis=0)
    return Metered(water, *figures.tolist()), uses


def fit_once(
    plant: Plant,
    piping: Piping,
    examined: Mapping[str, Examined],
    cycles: Sequence[Mapping[str, list[TankSpan]]],
) -> tuple[Fitted, dict[str, BuiltUnit], dict[str, list[BuiltMachine]]]:
    """The equipment, its units, and the machines that run in each period. `piping` has the greatest flows."""
    costs, units, paid = {}, {}, {}
    for node in plant.treatment:
        runs = [(period.share, examined[period.name]) for period in plant.periods]
        if runs := [(share, one) for share, one in runs if node.name in one.duties]:
            costs[node.name], paid[node.name] = _unit_costs(plant, node, runs)
            states = [one.audit.units[node.name] for _, one in runs]
            busiest = max((one for _, one in runs), key=lambda one: one.inlets[node.name].flow)
            greatest = {
                key: max(getattr(own, key) for own in states) for key in ("power_kw", "feed_bar", "modules")
            }
            units[node.name] = busiest.audit.units[node.name]._replace(
                cost=sum(costs[node.name].values()), **greatest
            )
    tanks = {}
    seconds = list(accumulate((round(HOUR_S * period.hours) for period in plant.cycles[0]), initial=0))
    for tank in plant.tanks:
        if spans := [span for cycle in cycles for span in cycle.get(tank.name, ())]:
            volume = max(0.0, *(span.after for span in spans))
            size = max(volume, np.finfo(float).tiny)  # one that water only passes through is still built
            levels = [span.after for span in cycles[0].get(tank.name, ())] or [0.0] * (len(seconds) - 1)
            trace = tuple(zip(seconds, [levels[-1], *levels], strict=True))
            tanks[tank.name] = BuiltTank(volume, charge(tank.cost, size), trace)
            paid[tank.name] = charge(tank.investment, size)
    built, running = machines_over_periods(plant, [(one.piping, one.duties) for one in examined.values()])
    fitted = Fitted(costs, tuple(built), tanks, investments(plant, piping, paid, built), paid)
    return fitted, units, dict(zip(examined, running, strict=True))


def _unit_costs(
    plant: Plant, node: Treatment, runs: Sequence[tuple[float, Examined]]
) -> tuple[dict[str, float], float]:
    """Its yearly costs by item, and its investment, from the share of each period in which it runs.

    One part of it is sized for the feed, one for the power, and the rest for its membranes or the like. Each
    may be at its greatest in another period.
    """
    model, name = innermost(node.unit), node.name
    sizes, flows = [one.duties[name].size for _, one in runs], [one.inlets[name].flow for _, one in runs]
    parts, maintenance = np.zeros((len(runs), 2)), 0.0
    if isinstance(model, Priced):
        for_feed = CostLaw(model.fixed_capital, 0.0, model.capital, model.capital_exponent)
        parts[:, 0], maintenance = [charge(for_feed, flow) for flow in flows], model.maintenance
        parts[:, 1] = [model.investment_per_kw * size.power_kw for size in sizes]
    lacking = parts.max(0).sum() - parts.sum(1)  # (run,) investment that other periods need
    annuity = model.site.annuity

    def with_the_rest(costs: Mapping[str, float], further: float) -> dict[str, float]:
        owned = {item: cost for item, cost in costs.items() if item not in node.unit.consumables}
        for item, share in (("equipment", annuity), ("maintenance", maintenance)) if further else ():
            owned[item] = owned.get(item, 0.0) + share * further
        return owned

    candidates = (with_the_rest(size.costs, further) for size, further in zip(sizes, lacking, strict=True))
    costs = {"treatment": charge(node.cost, max(flows)), **max(candidates, key=lambda own: sum(own.values()))}
    for item in (item for item in node.unit.consumables if item in sizes[0].costs):
        costs[item] = sum(share * size.costs[item] for (share, _), size in zip(runs, sizes, strict=True))
    repaid = max(one.annuities[name] + annuity * own for (_, one), own in zip(runs, lacking, strict=True))
    return costs, charge(node.investment, max(flows)) + repaid / plant.site.annuity
