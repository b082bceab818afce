"""Stacks the superstructures of a plant's periods on a leading axis, and lists what is built once for all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from membranes import Feed, Settings, Size
from membranes.prices import Priced
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.chemistry.carbon import with_carbon
from networks.plant import CostLaw, Plant, Treatment
from networks.plant.periods import is_fixed_when_built
from networks.plant.wrapper import Wrapper, innermost
from networks.superstructure.building import CIRCULATION, build_steady
from networks.superstructure.equipment import MONEY
from networks.superstructure.structure import Items, Names, Periods, Superstructure

TYPICAL_BAR = 10.0


class _Hardware(Wrapper):
    """A priced unit, less the costs that follow its greatest feed and its greatest power in any period."""

    def size(self, settings: Settings, feed: Feed) -> Size:
        size, model = self.unit.size(settings, feed), innermost(self.unit)
        assert isinstance(model, Priced)
        apart = model.investment_for_feed(feed.flow) + model.investment_per_kw * size.power_kw
        return size._replace(costs={**size.costs, "apart": -(model.site.annuity + model.maintenance) * apart})


def build_periods(plant: Plant, objectives: Sequence[str]) -> tuple[Superstructure, Names]:
    plants = [_with_hardware_alone(period.plant) for period in plant.periods]
    structures = [build_steady(own, objectives)[0] for own in plants]
    links = {link for own in structures for link in own.layout.links}
    structures = [
        built if len(built.layout.links) == len(links) else build_steady(own, objectives, links)[0]
        for own, built in zip(plants, structures, strict=True)
    ]
    mean, names = build_steady(plant, objectives, links)
    nodes = {node.name: node for node in names.units}
    free = [names.variables[variable] for variable in mean.layout.free_variables]
    layout = replace(
        mean.layout,
        links=tuple(sorted(links)),
        n_periods=len(plants),
        cycle=len(plant.cycles[0]),
        n_tanks=len(plant.tanks),
        hardware_variables=tuple(
            at for at, (unit, key) in enumerate(free) if is_fixed_when_built(nodes[unit], key)
        ),
    )
    scales = {key: getattr(mean, key) for key in ("outlet_scale", "inlet_scale", "concentration_scale")}

    def as_one_of_many(own: Superstructure) -> Superstructure:
        max_flow: Any = np.array(own.max_flow)
        max_flow[layout.tank_inlets] = CIRCULATION * mean.inlet_scale[layout.tank_inlets]
        return replace(own, layout=layout, max_flow=max_flow, **scales)

    each = jax.tree.map(_stacked, *map(as_one_of_many, structures), is_leaf=lambda leaf: leaf is None)
    mean = as_one_of_many(mean)
    return replace(mean, periods=_periods(plant, mean, names, each)), names


def _with_hardware_alone(plant: Plant) -> Plant:
    def wrapped(node: Treatment) -> Treatment:
        is_priced = isinstance(innermost(node.unit), Priced)
        return replace(node, unit=_Hardware(site=node.unit.site, unit=node.unit)) if is_priced else node

    plant = with_carbon(plant)
    return replace(plant, treatment=tuple(map(wrapped, plant.treatment)))


def _stacked(*leaves: Any) -> Any:
    """A price that is `None` in some periods is zero there."""
    given = next((leaf for leaf in leaves if leaf is not None), None)
    return None if given is None else np.array([np.zeros_like(given) if x is None else x for x in leaves])


def _periods(plant: Plant, mean: Superstructure, names: Names, each: Superstructure) -> Periods:
    layout, hours = mean.layout, np.array([period.hours for period in plant.periods])
    models = [model if isinstance(model := innermost(node.unit), Priced) else None for node in names.units]
    # Of an investment in each unit: what it costs a year, and the share that is not paid for already.
    yearly = [model.site.annuity + model.maintenance if model else 0.0 for model in models]
    unpaid = [model.site.annuity / plant.site.annuity if model else 0.0 for model in models]
    projects = [
        CostLaw(m.fixed_capital, 0.0, m.capital, m.capital_exponent) if m else CostLaw() for m in models
    ]
    cost, investment = (
        _laws([law for laws in items for law in laws])
        for items in _item_laws(plant, mean, names, yearly, unpaid)
    )
    feeds, ends = np.asarray(mean.inlet_scale[layout.unit_inlets]), layout.ends
    machines = np.r_[feeds, feeds[layout.between_units[1]]] * TYPICAL_BAR / M3_H_BAR_PER_KW
    max_volume = np.array([tank.max_volume for tank in plant.tanks], float)
    fills = np.asarray(mean.inlet_scale[layout.tank_inlets])
    volumes = fills * hours[: layout.cycle].sum() / 4
    volumes = np.where(max_volume > 0, np.minimum(volumes, max_volume), volumes)
    money = MONEY * feeds
    scales = Items(
        mean.link_scale[ends],
        feeds,
        money,
        money,
        money,
        machines,
        machines,
        volumes,
        fills,
        mean.outlet_scale.max()[None],
    )
    places = Items.places(layout)
    is_sized = np.any([*cost[:3], *investment[:3]], axis=0)
    is_sized[places.pipes] |= np.asarray(mean.is_new)[ends] & layout.counts_pipes
    is_sized[np.r_[places.feeds, places.freshwater]] = True
    arrays: Any = {
        "hours": hours,
        "shares": np.array([period.share for period in plant.periods]),
        "loss": np.array([[tank.loss for tank in period.plant.tanks] for period in plant.periods], float),
        "max_volume": max_volume,
        "licence": np.array([node.max_volume for node in plant.freshwater], float),
        "scale": np.concatenate(scales),
        "is_sized": is_sized,
        "investment_per_kw": np.array([model.investment_per_kw if model else 0.0 for model in models], float),
    }
    return Periods(
        each=each,
        cost=cost,
        investment=investment,
        project_cost=_laws(list(map(_times, yearly, projects))),
        project_investment=_laws(list(map(_times, unpaid, projects))),
        **arrays,
    )


def _item_laws(
    plant: Plant, mean: Superstructure, names: Names, yearly: list[float], unpaid: list[float]
) -> tuple[Items, Items]:
    """The yearly cost of each item, and its investment."""
    layout, units, per_annuity, nothing = mean.layout, names.units, 1 / plant.site.annuity, CostLaw()
    by_name = {(link.outlet, link.inlet): link for link in plant.links}
    pipes = [by_name[names.outlets[outlet], names.inlets[inlet]] for outlet, inlet in layout.links]
    between = [1.0] * len(layout.between_units[0])
    pumps = [_times(is_new, plant.pump.cost) for is_new in [*(not n.exists for n in units), *between]]
    devices = [
        _times(is_new, plant.recovery_device.cost)
        for is_new in [*(not n.has_device for n in units), *between]
    ]

    def of_tanks(key: str) -> dict[str, list[CostLaw]]:
        laws = [getattr(tank, key) for tank in plant.tanks]
        return {
            "volumes": [law._replace(fixed=0.0) for law in laws],
            "fills": [CostLaw(law.fixed) for law in laws],
        }

    cost = Items(
        pipes=[pipe.cost for pipe in pipes],
        feeds=[node.cost for node in units],
        hardware=[CostLaw(linear=1.0)] * len(units),
        annuities=[nothing] * len(units),
        drives=[CostLaw(linear=share) for share in yearly],
        pumps=pumps,
        devices=devices,
        freshwater=[nothing],
        **of_tanks("cost"),
    )
    investment = Items(
        pipes=[pipe.investment for pipe in pipes],
        feeds=[node.investment for node in units],
        hardware=[nothing] * len(units),
        annuities=[CostLaw(linear=per_annuity * layout.tells_investment)] * len(units),
        drives=[CostLaw(linear=share) for share in unpaid],
        pumps=[_times(per_annuity * ("pump" in plant.bought_machines), law) for law in pumps],
        devices=[
            _times(per_annuity * (plant.energy_recovery in plant.bought_machines), law) for law in devices
        ],
        freshwater=[nothing],
        **of_tanks("investment"),
    )
    return cost, investment


def _times(factor: float, law: CostLaw) -> CostLaw:
    return CostLaw(factor * law.fixed, factor * law.linear, factor * law.scale, law.exponent)


def _laws(laws: list[CostLaw]) -> CostLaw:
    """As one law of arrays."""
    return CostLaw(*np.reshape(np.array(laws, float), (-1, 4)).T)
