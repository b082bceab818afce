"""The one table of linear prices: which key of a study charges what, and under which item of the accounts."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from networks.plant import Charge, Vector

G_PER_KG = 1e3


class Price(NamedTuple):
    group: str
    key: str
    item: str
    per: Literal["m3", "kg", "m3, as CO2"]
    sign: float = 1.0  # negative for an income


PRICES = (
    Price("freshwater", "price", "Freshwater", "m3"),
    Price("freshwater", "emission_factor", "Carbon", "m3, as CO2"),
    Price("discharge", "price", "Discharge", "m3"),
    Price("discharge", "load_price", "Load", "kg"),
    Price("discharge", "emission_factor", "Carbon", "m3, as CO2"),
    Price("sinks", "load_value", "Load", "kg", -1.0),
    Price("sinks", "value", "Water sold", "m3", -1.0),
    Price("treatment", "emission_factor", "Carbon", "m3, as CO2"),
)


def charges(
    group: str, table: Any, by_contaminant: Callable[[dict[str, float]], Vector]
) -> tuple[Charge, ...]:
    """Of one node. `by_contaminant` shares the price of a total among its parts."""

    def charge(price: Price) -> Charge:
        stated = getattr(table, price.key)
        if price.per == "kg":
            return Charge(price.item, per_g=tuple((price.sign / G_PER_KG * by_contaminant(stated)).tolist()))
        if price.per == "m3":
            return Charge(price.item, per_m3=price.sign * stated)
        return Charge(price.item, co2_kg_m3=stated)

    return tuple(charge(price) for price in PRICES if price.group == group)
