"""Converts the default prices, which are in US dollars, to a study's currency."""

from contextlib import suppress

from membranes import OptionError, Site, Unit
from membranes.fixed_removal import FixedRemoval
from membranes.volatiles.properties import VolatileUnit
from metaheur.study.build.tanks import has_default_price
from metaheur.study.faults import Faults, dotted, quoted
from metaheur.study.keys.nodes import TreatmentTable
from metaheur.study.keys.site import EconomicsTable
from metaheur.study.keys.treatment import build_unit, shared_keys
from metaheur.study.schema import StudyFile
from networks.plant import REAGENTS, Plant
from networks.plant.wrapper import innermost

_DOLLARS = "USD", "US$", "$"
_KEY = "economics", "exchange_rate"
_MOST_SHOWN = 4


def with_electricity_converted(tables: StudyFile) -> StudyFile:
    money = tables.economics
    if money.exchange_rate is None or "electricity_price" in money.model_fields_set:
        return tables
    converted: EconomicsTable = money.model_copy(
        update={"electricity_price": money.exchange_rate * money.electricity_price}
    )
    return tables.model_copy(update={"economics": converted})


def with_prices_converted(cls: type[Unit], table: TreatmentTable, site: Site) -> TreatmentTable:
    """They then count as stated, so a saved study has them in its own currency."""
    dollars = {f"{name}_price": getattr(shared_keys(table), f"{name}_price") for name in REAGENTS}
    dollars = {name: price for name, price in dollars.items() if name not in cls.options()}
    with suppress(OptionError):  # it is reported when the unit is built
        unit = build_unit(cls, table, site)  # which works out the prices that follow from other options
        dollars |= {name: getattr(unit, name) for name, option in cls.options().items() if option.is_price}
    unstated = dollars.keys() - table.model_fields_set
    return table.model_copy(update={name: site.exchange_rate * dollars[name] for name in unstated})


def check_exchange_rate(plant: Plant, tables: StudyFile, offers: dict[str, Unit], faults: Faults) -> None:
    money = tables.economics
    currency = money.currency.strip().upper()
    if currency == "USD" and money.exchange_rate not in (None, 1):
        faults.add(_KEY, "a US dollar is worth 1 USD; leave this out, or set economics.currency")
    if money.exchange_rate is not None or currency in _DOLLARS:
        return
    if keys := _defaults(plant, tables, offers):
        listed = ", ".join(keys[:_MOST_SHOWN]) + (" and more" if keys[_MOST_SHOWN:] else "")
        remedy = f"give the {quoted(money.currency)} for one US dollar, to convert the default {listed}"
        faults.refuse(_KEY, f"missing; {remedy}")


def _defaults(plant: Plant, tables: StudyFile, offers: dict[str, Unit]) -> list[str]:
    """The keys whose default prices a design might pay."""
    keys, units = [], list(map(innermost, offers.values()))
    for name, unit in zip(offers, units, strict=True):
        table = tables.treatment[name]
        own = [option for option, described in unit.options().items() if described.is_price]
        doses = [f"{reagent}_price" for reagent in REAGENTS if getattr(shared_keys(table), reagent)]
        keys += [dotted(("treatment", name, key)) for key in own + doses if key not in table.model_fields_set]
        if isinstance(unit, VolatileUnit):
            keys.append(f"cost laws of {dotted(('treatment', name))}")
    keys += [
        dotted(("tanks", name, "investment"))
        for name, tank in tables.tanks.items()
        if has_default_price(tank)
    ]
    may_pump = not all(isinstance(unit, FixedRemoval) for unit in units)
    uses_power = may_pump or any(getattr(unit, "electricity", None) for unit in units)
    if uses_power and "electricity_price" not in tables.economics.model_fields_set:
        keys.append("economics.electricity_price")
    if may_pump:
        keys += [f"cost of a {kind.replace('_', ' ')}" for kind in plant.bought_machines if kind != "none"]
    return keys
