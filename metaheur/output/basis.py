"""The prices and terms that a result rests on, and which of them the study left to our assumed defaults."""

import re
from collections.abc import Container, Iterable, Iterator
from functools import reduce
from typing import Any

from metaheur.output.batch import Json
from metaheur.study import Study
from metaheur.study.keys.limits import entries, unit_names
from metaheur.study.keys.site import CostTable
from networks.plant.wrapper import innermost

Term = tuple[str, tuple[str, ...], float | str | None, str]  # in words, its key, its value and its unit

_PIPE_LAWS = {
    "investment": "New pipes",
    "investment_per_metre": "New pipes, for each metre",
    "cost": "New pipes, each year",
    "cost_per_metre": "New pipes, for each metre and year",
}


def basis_of(study: Study, built: Container[str]) -> list[Json]:
    """Of the units on offer, only those among the `built` count."""
    written, terms = study.as_written, [*_site(study), *_waters(study), *_pipes(study), *_units(study, built)]

    def is_stated(key: tuple[str, ...]) -> bool:
        places = written, *entries(written, "periods").values()
        is_of_periods = key[-1] == "hours_per_year" and "periods" in written
        return is_of_periods or any(key[-1] in reduce(entries, key[:-1], place) for place in places)

    return [
        {"item": item, "key": ".".join(key), "value": value, "unit": unit, "assumed": not is_stated(key)}
        for item, key, value, unit in terms
        if value is not None
    ]


def _site(study: Study) -> Iterator[Term]:
    money, currency, plants = study.tables.economics, study.currency, _each_period(study)
    power = _span(plant.economics.electricity_price for plant in plants)
    for item, key, value, unit in (
        ("Working hours", "hours_per_year", study.plant.site.hours_per_year, "h/year"),
        ("Interest", "interest", 100 * money.interest, "%/year"),
        ("Life of the plant", "plant_life", money.plant_life, "years"),
        ("Electricity", "electricity_price", power, f"{currency}/kWh"),
        ("Carbon", "carbon_price", money.carbon_price or None, f"{currency}/kg"),
        ("Labour", "labour", money.labour or None, f"{currency}/year"),
        ("Exchange rate", "exchange_rate", money.exchange_rate, f"{currency}/USD"),
        ("Budget", "max_investment", money.max_investment, currency),
        ("Further value of freshwater saved", "water_value", money.water_value or None, f"{currency}/m3"),
    ):
        yield item, ("economics", key), value, unit
    yield (
        "Temperature of the water",
        ("temperature",),
        _span(plant.site.temperature_c for plant in plants),
        "C",
    )


def _waters(study: Study) -> Iterator[Term]:
    per_m3 = f"{study.currency}/m3"
    for group in "freshwater", "discharge":
        for nodes in zip(*(getattr(plant, group) for plant in _each_period(study)), strict=True):
            name, prices = nodes[0].name, (sum(charge.per_m3 for charge in node.charges) for node in nodes)
            yield f"{group.capitalize()}: {name}", (group, name, "price"), _span(prices), per_m3
    for giver, receiver, price in study.tables.links.prices:
        yield f"Water from {giver} to {receiver}", ("links", "prices"), price, per_m3


def _pipes(study: Study) -> Iterator[Term]:
    laws = {key: law for key in _PIPE_LAWS if (law := getattr(study.tables.links, key))}
    for key, law in laws.items():
        yield _PIPE_LAWS[key], ("links", key), _law(law), f"{study.currency}, for x in {study.units.flow}"
    if not laws:
        yield "New pipes", ("links", "investment"), "free", ""
    for name, tank in study.tables.tanks.items():
        yield from _laws(tank, ("tanks", name), f"{study.currency}, for x in m3")


def _units(study: Study, built: Container[str]) -> Iterator[Term]:
    timing, currency = study.plant.timing, study.currency
    for name, table in study.tables.treatment.items():
        names, key = unit_names(name, table.count), ("treatment", name)
        names = [slot for unit in names for slot in timing.nodes.get(unit, ())] if timing else names
        if not (
            nodes := [node for node in study.plant.treatment if node.name in names and node.name in built]
        ):
            continue
        model = innermost(nodes[0].unit)
        yield (
            f"{name}: model",
            (*key, "model"),
            f"{model.model} {model.variant}".replace("_", " ").strip(),
            "",
        )
        yield f"{name}: element", (*key, "element"), getattr(table, "element", None), ""
        yield from _laws(table, key, f"{currency}, for x in {'m3/h' if timing else study.units.flow}")
        yield f"{name}: running", (*key, "price"), table.price or None, f"{currency}/m3"
        for option, described in model.options().items():
            if described.is_price and (price := getattr(model, option)):
                meaning = re.split(r" \(|: see |\.$", described.doc)[0]
                yield f"{name}: {option.replace('_', ' ')}. {meaning}", (*key, option), float(price), currency


def _laws(table: Any, key: tuple[str, str], unit: str) -> Iterator[Term]:
    for name, when in ("investment", "investment"), ("cost", "cost each year"):
        if isinstance(law := getattr(table, name), CostTable):
            yield f"{key[1]}: {when}", (*key, name), _law(law), unit


def _law(law: CostTable) -> str:
    terms = (law.fixed, ""), (law.linear, " x"), (law.scale, f" x^{law.exponent:g}")
    return " + ".join(f"{factor:,.10g}{size}" for factor, size in terms if factor) or "0"


def _each_period(study: Study) -> list[Any]:
    return [period.plant for period in study.plant.periods] or [
        study.factory.water if study.factory else study.plant
    ]


def _span(values: Iterable[float]) -> float | str:
    low, *others = sorted(set(map(float, values)))
    return f"{low:.6g} to {others[-1]:.6g}" if others else low
