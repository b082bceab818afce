"""Lays a plant out as arrays: first its names, then its bounds and pipes, and last the two together."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from networks.batch.timetable import Timetable
from networks.chemistry.carbon import with_carbon
from networks.chemistry.gauges import build_air, build_gauges
from networks.design import CAPITAL_OBJECTIVES
from networks.plant import (
    PURE,
    REAGENTS,
    CostLaw,
    Inlet,
    Link,
    Operation,
    Plant,
    Sink,
    Treatment,
    Vector,
    tariff,
)
from networks.plant.park import Pipe, saving_key
from networks.superstructure import banks, equipment
from networks.superstructure.layout import Layout
from networks.superstructure.structure import Names, Owner, Rates, Superstructure

CIRCULATION = 1e3  # no node passes more than so many times the plant's flow
WIDE = 20.0  # ratio of bounds beyond which a variable is searched on a logarithmic scale
TOKEN = 1e-4  # share of the plant's flow that keeps a required unit built, if it has no least flow
TOKEN_PIPE = 2e-3  # share of its typical flow that keeps a required pipe built, likewise
BATCH_START = -1  # stands for the unit of a design variable that is a batch's start

Pipes = dict[tuple[int, int], Link]  # by (outlet, inlet)

_BRINE = 5e4  # g/m3. A limit above this is about what dissolves, and says nothing of a typical water


class _FlowBounds(NamedTuple):
    """All in m3/h."""

    plant_flow: float  # the typical flow of a node that has none of its own
    limiting: Vector  # (operation,) enough for any water that it admits
    min_flow: Vector  # (inlet,)
    max_flow: Vector  # (inlet,)
    max_throughput: Vector  # (operation,) the top of its gene's range


def build_steady(
    plant: Plant, objectives: Sequence[str], kept: Container[tuple[int, int]] = ()
) -> tuple[Superstructure, Names]:
    """The `kept` (outlet, inlet) links stay, even if this plant could never use them."""
    plant = with_carbon(plant)
    groups = banks.group(plant.treatment)
    names = _names(plant, groups)
    inlets: tuple[Inlet, ...] = (*plant.operations, *names.units, *plant.sinks, *plant.discharge)
    supplies, timing = (*plant.freshwater, *plant.sources), plant.timing
    timetable = Timetable.of(timing, names.outlets, names.inlets, len(supplies)) if timing else None

    concentration, load = _table(plant, supplies, "concentration"), _table(plant, plant.operations, "load")
    max_inlet, max_outlet = _table(plant, inlets, "max_inlet"), _table(plant, plant.operations, "max_outlet")
    flows = _flow_bounds(plant, names.units, inlets)
    low, high = _setting_bounds(names, timetable)
    pipes = _possible_links(plant, names, np.vstack([concentration, load]) > 0, max_inlet == 0, kept)
    layout = _layout(plant, names, pipes, flows, (low, high), timetable)
    layout = replace(
        layout,
        tells_investment=not set(CAPITAL_OBJECTIVES).isdisjoint(objectives),
        counts_pipes=layout.counts_pipes or "pipes" in objectives,
    )
    named_links = [(names.outlets[outlet], names.inlets[inlet]) for outlet, inlet in layout.links]
    scales = _flow_scales(plant, names, layout, flows)
    return Superstructure(
        layout=layout,
        banks=tuple(banks.stack(nodes) for nodes in groups),
        supply_concentration=concentration,
        source_flow=_column(plant.sources, "flow"),
        freshwater_max=_column(plant.freshwater, "max_flow"),
        load=load,
        loss=_column(plant.operations, "loss"),
        max_outlet=np.where(load > 0, max_outlet.clip(max=PURE), max_outlet),  # type: ignore[arg-type]
        max_throughput=flows.max_throughput,  # type: ignore[arg-type]
        min_flow=flows.min_flow,  # type: ignore[arg-type]
        max_flow=flows.max_flow,  # type: ignore[arg-type]
        max_inlet=max_inlet,
        is_product=_column(plant.sinks, "is_product") > 0,
        max_load=_table(plant, plant.discharge, "max_load"),
        dosing=_dosing(plant, names),
        gauges=build_gauges(plant, names.outlets, names.inlets),
        air=build_air(plant),
        cost_rates=_rates(plant, inlets, "cost"),
        carbon_rates=_rates(plant, inlets, "carbon"),
        low=low,
        high=high,
        steps=_column((node.unit for node in names.units), "steps"),
        rules=dict(plant.rules),
        equipment=equipment.build(plant, timing, layout, named_links, flows.plant_flow) if timing else None,
        concentration_scale=_typical(
            np.vstack([concentration, max_inlet, np.where(max_outlet < _BRINE, max_outlet, 0.0)])
        ),
        **_prices(plant, names.units),
        **_piping(plant, names, pipes),
        required_flow=_required_flows(plant, names, np.minimum.outer(*scales.values())),
        owners=_owners(plant, names),
        **scales,
    ), names


def _names(plant: Plant, groups: list[list[Treatment]]) -> Names:
    """Units go in the order of their banks. All first outlets come before the second ones."""
    units = tuple(node for nodes in groups for node in nodes)
    n_plain = len(plant.freshwater) + len(plant.sources) + len(plant.operations)
    unit_outlets = [node.outlets[k] for k in (0, 1) for node in units if k < len(node.outlets)]
    return Names(
        outlets=(*plant.outlets[:n_plain], *unit_outlets),
        inlets=tuple(
            node.name for nodes in (plant.operations, units, plant.sinks, plant.discharge) for node in nodes
        ),
        units=units,
        variables=tuple(
            (node.name, name) for nodes in groups for name in nodes[0].unit.variables() for node in nodes
        ),
        batches=tuple(batch.name for batch in plant.timing.recipe.batches) if plant.timing else (),
    )


def _flow_bounds(plant: Plant, units: Sequence[Treatment], inlets: Sequence[Inlet]) -> _FlowBounds:
    least, limiting = np.reshape([_throughputs(node) for node in plant.operations], (-1, 2)).T
    source_flow, sink_flow = _column(plant.sources, "flow"), _column(plant.sinks, "flow")
    plant_flow = max(source_flow.sum(), sink_flow.sum()) + limiting.sum() or 1.0
    least_feed = np.maximum(_column(units, "min_flow"), _column(units, "is_required") * TOKEN * plant_flow)
    least_feed = least_feed.clip(max=_column(units, "max_flow"))
    min_flow = np.r_[least, least_feed, sink_flow, np.zeros(len(plant.discharge))]
    max_flow = np.maximum(min_flow, CIRCULATION * plant_flow).clip(max=[_max_flow(node) for node in inlets])
    ample = np.maximum(2 * limiting, plant_flow)
    max_throughput = np.maximum(least, np.minimum(max_flow[: len(least)], ample))
    return _FlowBounds(plant_flow, limiting, min_flow, max_flow, max_throughput)


def _setting_bounds(names: Names, timetable: Timetable | None) -> Any:
    """(2, variable) lower and upper bounds: of the units' design variables, then of the batches' starts."""
    ranges_of = {node.name: node.unit.variables() for node in names.units}
    ranges = [ranges_of[unit][variable] for unit, variable in names.variables]
    return np.reshape([*ranges, *(timetable.windows if timetable else ())], (-1, 2)).T.astype(float)


def _layout(
    plant: Plant,
    names: Names,
    pipes: Pipes,
    flows: _FlowBounds,
    setting_bounds: tuple[Vector, Vector],
    timetable: Timetable | None,
) -> Layout:
    low, high = (bound[: len(names.variables)] for bound in setting_bounds)
    unit_number = {node.name: number for number, node in enumerate(names.units)}
    has_free_throughput = flows.max_throughput > flows.min_flow[: len(plant.operations)]
    return Layout(
        n_freshwater=len(plant.freshwater),
        n_sources=len(plant.sources),
        n_operations=len(plant.operations),
        n_units=len(names.units),
        n_rejects=sum(len(node.outlets) > 1 for node in names.units),
        n_sinks=len(plant.sinks),
        n_discharges=len(plant.discharge),
        n_contaminants=len(plant.contaminants),
        links=tuple(sorted(pipes)),
        free_throughputs=tuple(np.flatnonzero(has_free_throughput).tolist()),
        variable_units=(
            *(unit_number[unit] for unit, _ in names.variables),
            *[BATCH_START] * len(names.batches),
        ),
        free_variables=tuple(np.flatnonzero(high > low).tolist()),
        wide_variables=tuple(np.flatnonzero((low > 0) & (high > WIDE * low)).tolist()),
        feed_dependent=any(node.unit.feed_dependent for node in names.units) or bool(build_air(plant)),
        splitting=plant.splitting,
        counts_pipes="links.min_flow" in plant.rules or "links.max_new" in plant.rules,
        energy_recovery=plant.energy_recovery,
        timetable=timetable,
        required=tuple(number for number, node in enumerate(names.units) if node.is_required),
        bought_machines=plant.bought_machines,
        shares_machines=plant.shares_machines,
    )


def _dosing(plant: Plant, names: Names) -> Any:
    dosing = np.zeros((len(names.units), len(names.variables) + len(names.batches), len(plant.contaminants)))
    for number, node in enumerate(names.units):
        for reagent, added in zip(REAGENTS, () if node.dosing is None else node.dosing, strict=False):
            if (node.name, reagent) in names.variables:
                dosing[number, names.variables.index((node.name, reagent))] = added
    return _unless_zero(dosing)


def _rates(plant: Plant, inlets: Sequence[Inlet], objective: str) -> Rates:
    drawn, taken = (
        [tariff.rate(plant, node, objective) for node in nodes] for nodes in (plant.freshwater, inlets)
    )
    return Rates(
        drawn=_column(drawn, "per_m3"),
        taken=_unless_zero(_column(taken, "per_m3")),
        loads=_unless_zero(_table(plant, taken, "per_g")),
        per_kwh=tariff.per_kwh(plant, objective),
        per_kg_co2=tariff.per_kg_co2(plant, objective),
    )


def _unless_zero(values: Any) -> Any:
    """`None` keeps what a plant does not use out of its programs."""
    return values if values.any() else None


def _prices(plant: Plant, units: Sequence[Treatment]) -> dict[str, Any]:
    return {
        "unit_investment": _laws([node.investment for node in units], (len(units), 1)),
        "annuity": plant.site.annuity,
        "has_machines": _unless_zero(np.array([_column(units, key) > 0 for key in ("exists", "has_device")])),
        "unit_cost": _laws([node.cost for node in units], (len(units), 1)),
        "pump": plant.pump._replace(cost=_laws(plant.pump.cost, ())),
        "recovery_device": plant.recovery_device._replace(cost=_laws(plant.recovery_device.cost, ())),
        "economics": plant.economics,
        "hours_per_year": plant.site.hours_per_year,
    }


def _piping(plant: Plant, names: Names, pipes: Pipes) -> dict[str, Any]:
    """The cost and the rules of each (outlet, inlet) link."""
    shape = len(names.outlets), len(names.inlets)
    links = [pipes.get((outlet, inlet)) for outlet, inlet in np.ndindex(shape)]
    is_new = np.reshape([bool(link and not link.exists) for link in links], shape)
    capacity = np.reshape([link.max_flow if link else np.inf for link in links], shape)
    return {
        "link_investment": _laws([link.investment if link else CostLaw() for link in links], (*shape, 1)),
        "max_link_flow": capacity if np.isfinite(capacity).any() else None,
        "link_cost": _laws([link.cost if link else CostLaw() for link in links], (*shape, 1)),
        "is_new": is_new,
        "min_link_flow": plant.rules.get("links.min_flow", 0.0) * is_new,
    }


def _required_flows(plant: Plant, names: Names, typical: Vector) -> Any:
    if "links.required" not in plant.rules:
        return None
    flows = np.zeros(typical.shape)
    for link in plant.links:
        if link.required_flow is not None:
            at = names.outlets.index(link.outlet), names.inlets.index(link.inlet)
            if_new = plant.rules.get("links.min_flow", 0.0) * (not link.exists)
            flows[at] = max(link.required_flow, if_new) or min(TOKEN_PIPE * typical[at], link.max_flow)
    return flows


def _owners(plant: Plant, names: Names) -> dict[str, Owner]:
    if not (park := plant.park):
        return {}
    pipes = [[(outlet, inlet) for inlet in names.inlets] for outlet in names.outlets]

    def table(of_pipe: Callable[[Pipe], Any]) -> Any:
        return np.array([list(map(of_pipe, row)) for row in pipes])

    payers, sellers = table(park.payer), table(park.seller)
    prices = table(lambda pipe: park.prices.get(pipe, 0.0))
    inlets: Any = np.array([park.inlets.get(name) for name in names.inlets])
    return {
        saving_key(owner): Owner(
            1.0 * (payers == owner),
            1.0 * (inlets == owner),
            prices * (payers == owner) - prices * (sellers == owner),
        )
        for owner in park.cost_today
    }


def _flow_scales(plant: Plant, names: Names, layout: Layout, flows: _FlowBounds) -> dict[str, Any]:
    """A typical flow for each outlet and inlet: its own where the study gives one, or else the plant's."""

    def scales(*parts: Any) -> Any:
        sizes = np.concatenate(parts)
        return np.where(sizes > 0, sizes, flows.plant_flow)

    def capacities(nodes: Iterable[Any]) -> Any:
        return _column(nodes, "max_flow").clip(max=flows.plant_flow)

    source_flow, sink_flow = _column(plant.sources, "flow"), _column(plant.sinks, "flow")
    units = capacities(names.units)
    return {
        "outlet_scale": scales(
            np.zeros(layout.n_freshwater), source_flow, flows.limiting, units[layout.owners]
        ),
        "inlet_scale": scales(flows.limiting, units, sink_flow, capacities(plant.discharge)),
    }


def _column(nodes: Iterable[Any], field: str) -> Any:
    return np.array([getattr(node, field) for node in nodes], dtype=float)


def _table(plant: Plant, nodes: Sequence[Any], field: str) -> Any:
    """(node, contaminant)"""
    return _column(nodes, field).reshape(len(nodes), len(plant.contaminants))


def _max_flow(node: Any) -> float:
    if isinstance(node, Sink):
        return node.max_flow if node.is_product else node.flow
    return node.max_flow


def _throughputs(node: Operation) -> tuple[float, float]:
    """The inflow that pure water needs, and the limiting one: enough for any water that is admitted."""
    loaded = node.load > 0
    load, outlet, inlet = node.load[loaded], node.max_outlet[loaded].clip(1e-12, PURE), node.max_inlet[loaded]
    least = min(max(node.min_flow, node.loss + (load / outlet).max(initial=0.0)), node.max_flow)
    rise = np.where(inlet < outlet, outlet - inlet, outlet)
    limiting = ((load + node.loss * outlet) / rise).max(initial=least)
    return least, min(limiting, node.max_flow)


def _possible_links(
    plant: Plant, names: Names, carries: Any, refuses: Any, kept: Container[tuple[int, int]]
) -> Pipes:
    """The links by (outlet, inlet), less those that bring a contaminant to where its limit is zero."""
    outlets = {name: index for index, name in enumerate(names.outlets)}
    inlets = {name: index for index, name in enumerate(names.inlets)}
    links = {(outlets[link.outlet], inlets[link.inlet]): link for link in plant.links}
    return {
        (o, i): link
        for (o, i), link in links.items()
        if o >= len(carries) or not carries[o] @ refuses[i] or (o, i) in kept
    }


def _laws(laws: Any, shape: tuple[int, ...]) -> CostLaw:
    """Nested cost laws as one law of arrays."""
    *terms, exponent = np.moveaxis(np.array(laws, dtype=float).reshape(*shape, 4), -1, 0)
    return CostLaw(*(term if term.any() else None for term in terms), exponent)  # type: ignore[arg-type, call-arg]


def _typical(values: Vector) -> Any:
    """Geometric mean of the positive, finite values in each column, or 1."""
    counted = (values > 0) & np.isfinite(values)
    return np.exp(np.log(np.where(counted, values, 1.0)).sum(0) / counted.sum(0).clip(1))
