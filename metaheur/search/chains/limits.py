"""A chain's limits are soft, and have prices that follow it: an augmented Lagrangian (Rockafellar, 1973).

Under hard limits hardly a move is possible, as a good network sits on about one limit for every two pipes.
"""

from typing import Any

from metaheur.search.chains.arrays import Chain, Cooling, Wiring
from metaheur.search.kernels import portable

DEAREST = 300.0  # times the value of water, for a price or a stiffness
STUBBORN = 0.01  # share of its node's size; a limit that stays broken by more grows stiffer at the end
ENDING = 0.75  # of the annealing


@portable
def find_changes(wiring: Wiring, chain: Chain, inlet: int) -> None:
    """Of this inlet's rows, from those of its totals."""
    more_inflow = chain.changes[inlet, wiring.n_contaminants]
    for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
        row = chain.rows[number]
        change = (
            row.per_inflow * more_inflow + chain.slopes[number, row.first] * chain.changes[inlet, row.first]
        )
        for total in range(row.first + 1, row.last):
            change += chain.slopes[number, total] * chain.changes[inlet, total]
        row.change = change


@portable
def penalty(wiring: Wiring, chain: Chain, head: Any, use: float, step: float) -> tuple[float, float, float]:
    """Its rise at so many times the rows' changes and the `use` of the cap, its slope and its curvature."""
    before = head.price + head.stiffness * head.excess
    force, before = max(before + step * head.stiffness * use, 0.0), max(before, 0.0)
    rise = 0.5 * (force * force - before * before) / head.stiffness
    slope, curvature = force * use, head.stiffness * use * use * (force > 0)
    for place in range(head.n_touched):
        inlet = chain.touched[place]
        for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
            row = chain.rows[number]
            before = row.price + row.stiffness * row.excess
            force, before = max(before + step * row.stiffness * row.change, 0.0), max(before, 0.0)
            rise += (force * force - before * before) * row.softness
            slope += force * row.change
            curvature += row.stiffness * row.change * row.change * (force > 0)
    return rise, slope, curvature


@portable
def stiffen(wiring: Wiring, chain: Chain, head: Any, cooling: Cooling, done: float) -> None:
    """For a chain that has done this share of its annealing."""
    give = cooling.first_give * (cooling.last_give / cooling.first_give) ** done
    head.stiffness = head.cap_stiffness * (1.0 + head.price) / give
    for inlet in range(len(chain.totals)):
        for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
            row = chain.rows[number]
            row.stiffness = (
                chain.memory[row.limit].boost * (head.water + row.price) / (give * chain.nodes[inlet].size)
            )
            row.softness = 0.5 / row.stiffness


@portable
def learn_prices(wiring: Wiring, chain: Chain, head: Any, cooling: Cooling, done: float) -> None:
    rate = cooling.learning
    head.price = min(max(head.price + rate * head.stiffness * head.excess, 0.0), DEAREST)
    for inlet in range(len(chain.totals)):
        for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
            row = chain.rows[number]
            row.price = min(max(row.price + rate * row.stiffness * row.excess, 0.0), DEAREST * head.water)
            memory, is_stubborn = chain.memory[row.limit], row.excess > STUBBORN * chain.nodes[inlet].size
            boost = memory.boost * (1.0 + rate if is_stubborn and done > ENDING else 1.0 - rate / 2)
            memory.price, memory.boost = row.price, min(max(boost, 1.0), DEAREST)


@portable
def priced_excess(wiring: Wiring, chain: Chain, head: Any) -> float:
    """About what it would cost to meet every limit, less what the room under the others is worth."""
    force = max(head.price + head.stiffness * head.excess, 0.0)
    total = 0.5 * (force * force - head.price * head.price) / head.stiffness
    for inlet in range(len(chain.totals)):
        for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
            row = chain.rows[number]
            force = max(row.price + row.stiffness * row.excess, 0.0)
            total += (force * force - row.price * row.price) * row.softness
    return total
