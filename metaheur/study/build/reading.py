"""Validates the tables of a study, or of one period of it, and builds its units."""

from dataclasses import replace
from itertools import chain
from math import expm1, log1p
from typing import Any, NamedTuple

from membranes import Site
from metaheur.study.build.batch_checks import check_batch, check_continuous
from metaheur.study.build.currency import (
    with_electricity_converted,
    with_prices_converted,
)
from metaheur.study.build.current import (
    current_design,
)
from metaheur.study.build.links import (
    Ports,
)
from metaheur.study.build.nodes import NodeBuilder, check_names
from metaheur.study.build.production_checks import check_production
from metaheur.study.build.species import build_species
from metaheur.study.faults import Faults
from metaheur.study.keys.fields import Context
from metaheur.study.keys.limits import GROUPS, entries
from metaheur.study.keys.site import currency_of
from metaheur.study.keys.treatment import read_treatment
from metaheur.study.keys.validate import named, read_top, unknown_key
from metaheur.study.measures import Units
from metaheur.study.schema import FORMAT, StudyFile
from networks.design import Design
from networks.plant import Treatment
from networks.plant.recipe import HOUR_S

# Assumed: efficiency, and the installed investment as fixed + scale x hydraulic kW ^ exponent. With its fixed
# part a recovery device pays only from about 5 kW, at the default prices.
MACHINES = {
    "pump": (0.8, 0.0, 2500.0, 0.8),
    "turbine": (0.8, 25_000.0, 5000.0, 0.7),
    "pressure_exchanger": (0.95, 25_000.0, 5000.0, 0.7),
}

_READ_FIRST = ("contaminants", "units", "species", "below_detection")
Offers = dict[str, list[Treatment]]  # the units of each treatment table


class Span(NamedTuple):
    """Of a period, for the amounts that are stated for the whole of it."""

    hours: float
    is_month: bool = False


class Reading(NamedTuple):
    stated: dict[str, Any]
    tables: StudyFile  # validated, in internal units
    context: Context
    nodes: NodeBuilder
    offers: Offers
    ports: Ports
    current: Design | None  # as metered
    faults: Faults

    @property
    def units(self) -> Units:
        return self.context.units


def read_study(stated: dict[str, Any], faults: Faults, span: Span | None = None) -> Reading:
    """Records faults, and raises none unless the format is unknown."""
    tables, context = _read_tables(stated, span, faults)
    tables = with_electricity_converted(tables)
    site = _site(tables, context.units)
    nodes = NodeBuilder(site, context.units, faults, tables.totals, is_period=bool(span))
    offers = _offers(stated, tables, context.continuous, site, faults)
    check_names(stated, offers, faults)
    if "batch" in stated:
        check_batch(tables, offers, faults)
    else:
        check_continuous(stated, bool(span), faults)
    check_production(stated, tables, faults)
    ports = Ports(stated, offers, faults)
    units = list(chain(*offers.values()))
    current = current_design(tables.current, units, ports, context) if tables.current else None
    return Reading(stated, tables, context, nodes, offers, ports, current, faults)


def annuity(interest: float, life_years: float) -> float:
    """The share of an investment that repays it, with interest, in equal yearly amounts."""
    return interest / -expm1(-life_years * log1p(interest)) if interest > 1e-12 else 1 / life_years


def _site(tables: StudyFile, units: Units) -> Site:
    money, pump = tables.economics, tables.machines.pump
    return Site(
        species=tuple(units.species.values()),
        temperature_c=tables.temperature,
        ph=tables.ph,
        hours_per_year=money.hours_per_year,
        annuity=annuity(money.interest, money.plant_life),
        exchange_rate=money.exchange_rate or 1.0,
        pump_efficiency=(pump and pump.efficiency) or MACHINES["pump"][0],
    )


def _offers(
    stated: dict[str, Any], tables: StudyFile, context: Context, site: Site, faults: Faults
) -> Offers:
    """Reads each treatment's table into `tables`, and returns the units of those that are sound."""
    nodes, offers = NodeBuilder(site, context.units, faults, tables.totals, bool(context.period_hours)), {}
    for name, entry in named("treatment", stated, faults):
        before = len(faults.errors)
        cls, table = read_treatment(name, entry, context, faults)
        if cls and table and len(faults.errors) == before:
            table = with_prices_converted(cls, table, site) if tables.economics.exchange_rate else table
            tables.treatment[name] = table.model_copy(update={"variant": cls.variant or None})
            offers[name] = nodes.treatment(name, cls, table) or []
    return offers


def _read_tables(stated: dict[str, Any], span: Span | None, faults: Faults) -> tuple[StudyFile, Context]:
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
    if span:
        context = replace(context, period_hours=span.hours, is_month=span.is_month)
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
