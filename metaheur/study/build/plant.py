"""From a study as stated to its plant."""

from dataclasses import replace
from itertools import chain
from math import expm1, log1p
from typing import Any, NamedTuple

from membranes import Site, Unit
from metaheur.study.build.acidity import check_unfollowed_ph, with_free_acid_and_base
from metaheur.study.build.batch import batch_pairs, unrolled
from metaheur.study.build.batch_checks import check_batch, check_continuous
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
    with_electricity_converted,
    with_prices_converted,
)
from metaheur.study.build.current import (
    as_existing,
    check_required,
    current_design,
    metered,
    with_sizes_of_today,
    with_units_of_today,
)
from metaheur.study.build.feeds import check_feeds, with_scenarios
from metaheur.study.build.intake import needs_treated_freshwater
from metaheur.study.build.links import (
    FRESHWATER_TO_TREATMENT,
    Pair,
    Ports,
    Pricing,
    allowed_pairs,
    build_links,
)
from metaheur.study.build.nodes import NodeBuilder, check_names, cost_law
from metaheur.study.build.positions import check_extent, distances
from metaheur.study.build.production import build_factory
from metaheur.study.build.production_checks import check_production
from metaheur.study.build.species import build_species
from metaheur.study.build.sums import ADDING_UP, check_sums
from metaheur.study.build.train import check_train, train_pairs
from metaheur.study.faults import Faults
from metaheur.study.keys.fields import Context
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, entries
from metaheur.study.keys.nodes import DischargeTable
from metaheur.study.keys.site import MachineTable, currency_of
from metaheur.study.keys.treatment import read_treatment, shared_keys
from metaheur.study.keys.validate import named, read_top, unknown_key
from metaheur.study.measures import Units
from metaheur.study.schema import FORMAT, StudyFile
from networks.baseline import for_baselines
from networks.design import Design
from networks.plant import CostLaw, Economics, Link, Machine, Plant, Treatment
from networks.plant.recipe import HOUR_S
from networks.plant.wrapper import innermost
from networks.production.factory import Factory
from networks.rules import RULES

# Assumed: efficiency, and the installed investment as fixed + scale x hydraulic kW ^ exponent. With its fixed
# part a recovery device pays only from about 5 kW, at the default prices.
_MACHINES = {
    "pump": (0.8, 0.0, 2500.0, 0.8),
    "turbine": (0.8, 25_000.0, 5000.0, 0.7),
    "pressure_exchanger": (0.95, 25_000.0, 5000.0, 0.7),
}
_READ_FIRST = ("contaminants", "units", "species", "below_detection")

Offers = dict[str, list[Treatment]]  # the units of each treatment table


class Built(NamedTuple):
    tables: StudyFile  # validated, in internal units
    units: Units
    plant: Plant
    baseline: Plant
    current: Design | None
    factory: Factory | None


def annuity(interest: float, life_years: float) -> float:
    """The share of an investment that repays it, with interest, in equal yearly amounts."""
    return interest / -expm1(-life_years * log1p(interest)) if interest > 1e-12 else 1 / life_years


def build(stated: dict[str, Any], faults: Faults) -> Built:
    """Raises `StudyError` with every fault, those already recorded included."""
    before = faults.copy()
    built = _build(stated, faults)
    completed = with_free_acid_and_base(stated, built.plant.water, built.tables, before)
    if completed is not stated or before.errors or before.doubts:
        faults.warnings[:], faults.errors[:], faults.doubts[:] = before.warnings, before.errors, before.doubts
        stated, built = completed, _build(completed, faults)
    if needs_treated_freshwater(built.plant, built.tables):
        faults.warnings[:] = before.warnings
        faults.warn(("links",), "no design exists unless freshwater may feed treatment, so that is allowed")
        links = entries(stated, "links")
        also = [*links.get("also", ()), list(FRESHWATER_TO_TREATMENT)]
        built = _build(stated | {"links": links | {"also": also}}, faults)
    check_required(built.plant, built.tables, faults)
    return built


def _build(written: dict[str, Any], faults: Faults) -> Built:
    stated, withdrawn = with_units_of_today(written)
    tables, context = _read_tables(stated, faults)
    tables = with_electricity_converted(tables)
    units, site = context.units, _site(tables, context.units)
    nodes = NodeBuilder(site, units, faults, tables.totals)
    offers = _offers(stated, tables, context.continuous, site, faults)
    check_names(stated, offers, faults)
    if "batch" in stated:
        check_batch(tables, offers, faults)
    else:
        check_continuous(stated, faults)

    check_production(stated, tables, faults)
    ports, current = Ports(stated, offers, faults), None
    if tables.current:
        current = current_design(tables.current, list(chain(*offers.values())), ports, context)
        unpiped = _plant(tables, nodes, site, offers, ())
        current = current if faults.errors else metered(unpiped, current, faults)
    offers = _with_existing(offers, tables, current, faults)
    links, closed = _links(stated, tables, offers, ports, units, site, set(current.flows if current else ()))
    plant = _plant(tables, nodes, site, offers, links)
    check_totals(stated, tables, context, faults)
    plant = replace(plant, quality_limits=quality_limits(plant, tables, offers, faults))
    check_purity(plant, faults)
    check_feeds(stated, tables, faults)
    _check_purpose(stated, tables, faults)
    if not faults.errors:  # these would only echo another fault
        _check_soundness(plant, tables, {name: own[0].unit for name, own in offers.items() if own}, faults)
    if not (faults.errors or plant.links or tables.tasks):
        faults.add(("links",), "no pipe is allowed at all; add what gives water, or allow more")
    faults.raise_any()
    add_cautions(plant, tables, units, offers, faults)
    caution_of_air(plant, tables, faults)

    baseline, _ = with_scenarios(for_baselines(plant, current.settings if current else {}), units, tables)
    plant = plant.without({node.name for name in withdrawn for node in offers[name]}, closed)
    if current:
        plant = with_sizes_of_today(plant, baseline, current)
    plant, units = with_scenarios(plant, units, tables)
    factory = build_factory(plant, tables, faults) if tables.tasks else None
    if tables.batch:
        plant = unrolled(plant, tables, faults)
        baseline = for_baselines(plant)
    return Built(tables, units, plant, baseline, current, factory)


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


def _site(tables: StudyFile, units: Units) -> Site:
    money, pump = tables.economics, tables.machines.pump
    return Site(
        species=tuple(units.species.values()),
        temperature_c=tables.temperature,
        ph=tables.ph,
        hours_per_year=money.hours_per_year,
        annuity=annuity(money.interest, money.plant_life),
        exchange_rate=money.exchange_rate or 1.0,
        pump_efficiency=(pump and pump.efficiency) or _MACHINES["pump"][0],
    )


def _offers(
    stated: dict[str, Any], tables: StudyFile, context: Context, site: Site, faults: Faults
) -> Offers:
    """Reads each treatment's table into `tables`, and returns the units of those that are sound."""
    nodes, offers = NodeBuilder(site, context.units, faults, tables.totals), {}
    for name, entry in named("treatment", stated, faults):
        before = len(faults.errors)
        cls, table = read_treatment(name, entry, context, faults)
        if cls and table and len(faults.errors) == before:
            table = with_prices_converted(cls, table, site) if tables.economics.exchange_rate else table
            tables.treatment[name] = table.model_copy(update={"variant": cls.variant or None})
            offers[name] = nodes.treatment(name, cls, table) or []
    return offers


def _with_existing(offers: Offers, tables: StudyFile, current: Design | None, faults: Faults) -> Offers:
    return {
        name: [
            as_existing(node, name, shared_keys(tables.treatment[name]), current, faults) for node in nodes
        ]
        for name, nodes in offers.items()
    }


def _links(
    stated: dict[str, Any],
    tables: StudyFile,
    offers: Offers,
    ports: Ports,
    units: Units,
    site: Site,
    in_use: set[Pair],
) -> tuple[tuple[Link, ...], set[Pair]]:
    links, faults = tables.links, ports.faults
    products = {name for name, sink in tables.sinks.items() if sink.min_flow is not None}
    if train := tables.train:
        check_train(train.order, list(entries(stated, "treatment")), tables, faults)
    pairs = set(train_pairs(train.order, offers, ports)) if train else allowed_pairs(links, ports, products)
    pairs = pairs.union(*ports.pairs(links.also, ("links", "also")))
    if tables.batch:
        pairs = batch_pairs(pairs, tables, ports, offers)
    pricing = Pricing(units.from_flow(1.0), site.annuity, distances(tables, ports))
    return build_links(pairs, links, ports, pricing, in_use)


def _plant(
    tables: StudyFile, nodes: NodeBuilder, site: Site, offers: Offers, links: tuple[Link, ...]
) -> Plant:
    discharge = tables.discharge or {DEFAULT_DISCHARGE: DischargeTable.model_construct()}
    recovery = tables.machines.energy_recovery
    machines = {"pump": tables.machines.pump, recovery: tables.machines.recovery_device}
    return Plant(
        site=site,
        freshwater=tuple(nodes.freshwater(*item) for item in tables.freshwater.items()),
        sources=tuple(nodes.source(*item) for item in tables.sources.items()),
        operations=tuple(nodes.operation(*item) for item in tables.operations.items()),
        treatment=(*chain(*offers.values()), *(nodes.tank(*item) for item in tables.tanks.items())),
        sinks=tuple(nodes.sink(*item) for item in tables.sinks.items()),
        discharge=tuple(nodes.discharge(*item) for item in discharge.items()),
        links=links,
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
        if value is not None and value != rule.unstated:
            stated[rule.key] = float(value)
    return stated | ({"links.splitting": 0.0} if tables.train else {})


def _read_tables(stated: dict[str, Any], faults: Faults) -> tuple[StudyFile, Context]:
    """All but the treatments. What gives the other values their meaning is read first."""
    context = Context.bare()
    if (version := read_top("format", stated, context, faults)) != FORMAT:
        faults.add(("format",), f"this release reads format {FORMAT}, not {version}; upgrade metaheur")
        faults.raise_any()
    for name in stated:
        if name not in StudyFile.model_fields:
            faults.add((name,), unknown_key(name, StudyFile, faults))
    read = {"batch": read_top("batch", stated, context, faults)}
    horizon_h = None
    if "batch" in stated:
        horizon_h = round(read["batch"].horizon * HOUR_S) / HOUR_S if read["batch"] else 1.0
    context = Context.bare(horizon_h)
    if "tasks" in stated and not any(group in stated for group in ("contaminants", *GROUPS)):
        read["contaminants"] = []
    read |= {name: read_top(name, stated, context, faults) for name in _READ_FIRST if name not in read}
    if horizon_h:
        amounts = {"flow": "m3", "load": "g"}
        unset = {name: unit for name, unit in amounts.items() if name not in read["units"].model_fields_set}
        read["units"] = read["units"].model_copy(update=unset)
    names = _contaminants_in_use(stated) if read["contaminants"] is None else read["contaminants"]
    species = build_species(names, read["species"], faults)
    context = Context(
        Units(read["units"].flow, read["units"].concentration, read["units"].load, species, horizon_h),
        currency_of(stated),
        read["below_detection"],
        tuple(name for name in entries(stated, "totals") if name not in names),
        *((read["units"].amount, read["units"].heat) if "tasks" in stated else ()),
    )
    read["treatment"] = {}
    read |= {
        name: read_top(name, stated, context, faults) for name in StudyFile.model_fields if name not in read
    }
    if "tasks" in stated and "objectives" not in read["search"].model_fields_set:
        read["search"] = read["search"].model_copy(update={"objectives": ("profit",)})
    return StudyFile.model_construct(**read), context


def _contaminants_in_use(stated: dict[str, Any]) -> list[str]:
    """Stands in for a faulty list, so that the rest of the study can still be checked."""
    nodes = (node for group in stated for node in entries(stated, group).values() if isinstance(node, dict))
    tables = [
        value for node in nodes for key, value in node.items() if isinstance(value, dict) and key != "cost"
    ]
    return list(dict.fromkeys(name for table in (*tables, entries(stated, "species")) for name in table))


def _machine(kind: str, table: MachineTable | None, site: Site) -> Machine:
    efficiency, fixed, scale, exponent = _MACHINES[kind]
    yearly = site.annuity * site.exchange_rate
    assumed = CostLaw(fixed * yearly, 0.0, scale * yearly, exponent)
    return Machine(
        (table and table.efficiency) or efficiency, cost_law(table.cost) if table and table.cost else assumed
    )


def _check_purpose(stated: dict[str, Any], tables: StudyFile, faults: Faults) -> None:
    if not faults.errors and not (tables.sources or tables.sinks or tables.operations or tables.tasks):
        faults.add((), "there is nothing to design; add a [sources.NAME], [sinks.NAME] or [operations.NAME]")
    has_product = any(
        isinstance(sink, dict) and "min_flow" in sink for sink in entries(stated, "sinks").values()
    )
    if "cost_per_m3" in tables.search.objectives and not has_product:
        faults.add(
            ("search", "objectives"), "cost_per_m3 needs a product; give a sink min_flow instead of flow"
        )
