"""The price of a tank, and the tanks that join periods."""

from math import inf

from membranes import Site
from metaheur.study.build.nodes import check_exponents, cost_law, weighted_sum
from metaheur.study.faults import Faults
from metaheur.study.keys.nodes import TankTable
from networks.plant import CostLaw
from networks.plant.recipe import Tank

TANK_INVESTMENT, TANK_EXPONENT = 3000.0, 0.6  # assumed: installed, as a factor and a power of the m3


def has_default_price(tank: TankTable) -> bool:
    return not (tank.cost or tank.investment or tank.vessel or tank.existing)


def tank_laws(table: TankTable, site: Site, m3: float = 1.0) -> tuple[CostLaw, CostLaw]:
    """The yearly cost and the investment, of a size that is counted in so many `m3`."""
    investment = cost_law(None if table.existing else table.investment, 1 / m3)
    if has_default_price(table):
        investment = CostLaw(
            scale=TANK_INVESTMENT * site.exchange_rate * m3**TANK_EXPONENT, exponent=TANK_EXPONENT
        )
    return weighted_sum([(cost_law(table.cost, 1 / m3), 1.0), (investment, site.annuity)]), investment


def period_tank(name: str, table: TankTable, site: Site, faults: Faults) -> Tank:
    check_exponents(
        {key: cost_law(getattr(table, key)) for key in ("cost", "investment")}, ("tanks", name), faults
    )
    if table.existing and table.max_volume == inf:
        faults.missing(("tanks", name), ("max_volume",), "give the size of the tank that exists, in m3")
    cost, investment = tank_laws(table, site)
    return Tank(name, table.max_volume, cost, investment=investment, loss=table.loss)
