"""From a study as stated to its plant."""

from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from membranes import Site, Unit
from metaheur.study.build.acidity import check_unfollowed_ph, with_free_acid_and_base
from metaheur.study.build.batch import batch_pairs, unrolled
from metaheur.study.build.cautions import (
    add_cautions,
    check_contaminants,
    check_dissolved,
    check_measured,
    check_purity,
)
from metaheur.study.build.chemistry import caution_of_air, check_totals, quality_limits
from metaheur.study.build.currency import (
    check_exchange_rate,
)
from metaheur.study.build.current import (
    as_existing,
    check_required,
    metered,
    sizes_of_today,
    with_sizes_of_today,
    with_units_of_today,
)
from metaheur.study.build.feeds import check_feeds, with_scenarios
from metaheur.study.build.intake import needs_treated_freshwater, with_treated_freshwater
from metaheur.study.build.links import (
    Pair,
    Pricing,
    allowed_pairs,
    build_links,
)
from metaheur.study.build.nodes import cost_law
from metaheur.study.build.park import park_of, with_least_savings
from metaheur.study.build.positions import check_extent, distances
from metaheur.study.build.production import build_factory
from metaheur.study.build.reading import MACHINES, Reading, read_study
from metaheur.study.build.sums import ADDING_UP, check_sums
from metaheur.study.build.tanks import period_tank
from metaheur.study.build.train import check_train, train_pairs
from metaheur.study.faults import Faults
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, entries
from metaheur.study.keys.nodes import DischargeTable
from metaheur.study.keys.site import MachineTable
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.measures import Units
from metaheur.study.schema import StudyFile
from networks.baseline import for_baselines
from networks.design import Design
from networks.plant import CostLaw, Economics, Link, Machine, Plant, Treatment
from networks.plant.wrapper import innermost
from networks.production.factory import Factory
from networks.rules import RULES


class BuiltStudy(NamedTuple):
    tables: StudyFile  # validated, in internal units
    units: Units
    plant: Plant
    baseline: Plant
    current: Design | None
    factory: Factory | None


def build(stated: dict[str, Any], faults: Faults) -> BuiltStudy:
    """Raises `StudyError` with every fault, those already recorded included."""
    before = faults.copy()
    built = _build(stated, faults)
    completed = with_free_acid_and_base(stated, built.plant.water, built.tables, before)
    if completed is not stated or before.errors or before.doubts:
        faults.warnings[:], faults.errors[:], faults.doubts[:] = before.warnings, before.errors, before.doubts
        stated, built = completed, _build(completed, faults)
    if needs_treated_freshwater(built.plant, built.tables):
        faults.warnings[:] = before.warnings
        built = _build(with_treated_freshwater(stated, faults), faults)
    check_required(built.plant, built.tables, faults)
    return built


def _build(written: dict[str, Any], faults: Faults) -> BuiltStudy:
    stated, withdrawn = with_units_of_today(written)
    reading = read_study(stated, faults)
    tables, current = reading.tables, reading.current
    if current and not faults.errors:
        current = metered(unpiped(reading), current, faults)
    reading = with_existing(reading, current)
    links, closed = links_of(reading, set(current.flows if current else ()))
    park = park_of(tables, reading.ports, faults)
    plant = replace(assembled(reading, links), park=park)
    baseline, _ = with_scenarios(
        for_baselines(plant, current.settings if current else {}), reading.units, tables
    )
    plant = plant.without({node.name for name in withdrawn for node in reading.offers[name]}, closed)
    if current:
        plant = with_sizes_of_today(plant, sizes_of_today(plant, [(baseline, current)]))
    plant, units = with_scenarios(plant, reading.units, tables)
    factory = build_factory(plant, tables, faults) if tables.tasks else None
    if tables.batch:
        plant = unrolled(plant, tables, faults)
        baseline = for_baselines(plant)
    return BuiltStudy(
        tables, units, with_least_savings(plant, baseline, current, faults), baseline, current, factory
    )


def assembled(reading: Reading, links: tuple[Link, ...]) -> Plant:
    """Raises `StudyError` with every fault so far."""
    stated, tables, offers, faults = reading.stated, reading.tables, reading.offers, reading.faults
    plant = replace(unpiped(reading), links=links)
    check_totals(stated, tables, reading.context, faults)
    plant = replace(plant, quality_limits=quality_limits(plant, tables, offers, faults))
    check_purity(plant, faults)
    check_feeds(stated, tables, faults)
    _check_purpose(reading)
    if not faults.errors:  # these would only echo another fault
        _check_soundness(plant, tables, {name: own[0].unit for name, own in offers.items() if own}, faults)
    if not (faults.errors or plant.links or tables.tasks):
        faults.add(("links",), "no pipe is allowed at all; add what gives water, or allow more")
    faults.raise_any()
    add_cautions(plant.steady, tables, reading.units, offers, faults)
    caution_of_air(plant, tables, faults)
    return plant


def _check_soundness(plant: Plant, tables: StudyFile, offers: dict[str, Unit], faults: Faults) -> None:
    """Records what could be worked out, but would give a wrong result."""
    check_exchange_rate(plant, tables, offers, faults)
    check_contaminants(plant, tables, offers, faults)
    check_measured(plant, tables, faults)
    check_extent(tables, faults)
    check_unfollowed_ph(plant, faults)
    check_dissolved(plant, faults)
    for name, unit in offers.items():
        if cause := innermost(unit).why_unsound():
            faults.refuse(("treatment", name), cause)
    if any(unit.model in ADDING_UP for unit in offers.values()):
        check_sums(plant, faults)


def with_existing(reading: Reading, today: Design | None) -> Reading:
    """`today` has the greatest flows of the plant as it runs."""
    tables, faults = reading.tables, reading.faults
    capacity = tables.current.capacity if tables.current else {}

    def as_built(node: Treatment) -> Treatment:
        return replace(node, max_flow=capacity[node.name]) if node.name in capacity else node

    offers = {
        name: [
            as_existing(as_built(node), name, shared_keys(tables.treatment[name]), today, faults)
            for node in nodes
        ]
        for name, nodes in reading.offers.items()
    }
    return reading._replace(offers=offers)


def links_of(reading: Reading, in_use: set[Pair]) -> tuple[tuple[Link, ...], set[Pair]]:
    stated, tables, offers, ports = reading.stated, reading.tables, reading.offers, reading.ports
    links, faults = tables.links, reading.faults
    products = {name for name, sink in tables.sinks.items() if sink.min_flow is not None}
    if train := tables.train:
        check_train(train.order, list(entries(stated, "treatment")), tables, faults)
        if links.required:
            faults.add(("links", "required"), "a train lays its own pipes; require a unit instead")
    pairs = set(train_pairs(train.order, offers, ports)) if train else allowed_pairs(links, ports, products)
    pairs = pairs.union(*ports.pairs(links.also, ("links", "also")))
    if tables.batch:
        pairs = batch_pairs(pairs, tables, ports, offers)
    pricing = Pricing(reading.units.from_flow(1.0), reading.nodes.site.annuity, distances(tables, ports))
    return build_links(pairs, links, ports, pricing, in_use)


def unpiped(reading: Reading) -> Plant:
    tables, nodes, site = reading.tables, reading.nodes, reading.nodes.site
    joining, of_batches = (tables.tanks, {}) if nodes.is_period else ({}, tables.tanks)
    tank_ends = [nodes.tank_ends(*item) for item in joining.items()]
    discharge = tables.discharge or {DEFAULT_DISCHARGE: DischargeTable.model_construct()}
    recovery = tables.machines.energy_recovery
    machines = {"pump": tables.machines.pump, recovery: tables.machines.recovery_device}
    return Plant(
        site=site,
        freshwater=tuple(nodes.freshwater(*item) for item in tables.freshwater.items()),
        sources=(*(nodes.source(*item) for item in tables.sources.items()), *(ends[0] for ends in tank_ends)),
        operations=tuple(nodes.operation(*item) for item in tables.operations.items()),
        treatment=(*chain(*reading.offers.values()), *(nodes.tank(*item) for item in of_batches.items())),
        sinks=(*(nodes.sink(*item) for item in tables.sinks.items()), *(ends[1] for ends in tank_ends)),
        discharge=tuple(nodes.discharge(*item) for item in discharge.items()),
        links=(),
        tanks=tuple(period_tank(name, table, site, reading.faults) for name, table in joining.items()),
        economics=Economics(**{name: getattr(tables.economics, name) for name in Economics._fields}),
        pump=_machine("pump", tables.machines.pump, site),
        recovery_device=_machine(recovery.replace("none", "turbine"), tables.machines.recovery_device, site),
        energy_recovery=recovery,
        bought_machines=tuple(kind for kind, table in machines.items() if not (table and table.cost)),
        shares_machines=tables.machines.shared,
        rules=_rules(tables),
    )


def _rules(tables: StudyFile) -> dict[str, float]:
    """Those that the study states. A train never splits."""
    stated = {}
    for rule in RULES:
        table, key = rule.key.split(".")
        value = getattr(getattr(tables, table), key, None)
        value = len(value) if isinstance(value, list) else value
        if value is not None and value != rule.unstated:
            stated[rule.key] = float(value)
    return stated | ({"links.splitting": 0.0} if tables.train else {})


def _machine(kind: str, table: MachineTable | None, site: Site) -> Machine:
    efficiency, fixed, scale, exponent = MACHINES[kind]
    yearly = site.annuity * site.exchange_rate
    assumed = CostLaw(fixed * yearly, 0.0, scale * yearly, exponent)
    return Machine(
        (table and table.efficiency) or efficiency, cost_law(table.cost) if table and table.cost else assumed
    )


def _check_purpose(reading: Reading) -> None:
    stated, tables, faults = reading.stated, reading.tables, reading.faults
    if "peak_freshwater" in tables.search.objectives and not reading.nodes.is_period:
        faults.add(
            ("search", "objectives"), "peak_freshwater needs [periods]; a steady plant's is its freshwater"
        )
    if not faults.errors and not (tables.sources or tables.sinks or tables.operations or tables.tasks):
        faults.add((), "there is nothing to design; add a [sources.NAME], [sinks.NAME] or [operations.NAME]")
    if tables.economics.water_value and "freshwater" not in tables.search.objectives:
        cause = (
            "this chooses among the designs of a front; add freshwater to search.objectives, or remove this"
        )
        faults.add(("economics", "water_value"), cause)
    if tables.tasks and tables.search.evaluations:
        faults.add(("search", "evaluations"), "a study with tasks has no population; use search.generations")
    has_product = any(
        isinstance(sink, dict) and "min_flow" in sink for sink in entries(stated, "sinks").values()
    )
    if "cost_per_m3" in tables.search.objectives and not has_product:
        faults.add(
            ("search", "objectives"), "cost_per_m3 needs a product; give a sink min_flow instead of flow"
        )
