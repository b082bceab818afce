"""Draws a direction in which water can move with every balance kept.

A walk changes one pipe, or one setting of a unit. That leaves nodes out of balance. It passes each imbalance
on, by another pipe or through an operation or a unit, until two cancel or an open node takes it up.
"""

from typing import Any

import numpy as np

from metaheur.search.chains.arrays import LONGEST_WALK, NONE, Chain, Cooling, Wiring
from metaheur.search.kernels import portable

BALANCED = 1e-9
DRAWS = 3  # for a pipe that the walk has not used
CLOSING = 0.9  # the chance that a built pipe between its two ends closes it


@portable
def _bits(head: Any) -> Any:
    """Knuth's linear congruential generator, of which only the high bits are used."""
    head.seed = head.seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return head.seed >> np.uint64(32)


@portable
def uniform(head: Any) -> float:
    """Between 0 and 1, and neither."""
    return (np.uint32(_bits(head)) + 0.5) * 2.0**-32


@portable
def below(head: Any, count: int) -> Any:
    return np.uint32((_bits(head) * np.uint64(count)) >> np.uint64(32))


@portable
def walk(wiring: Wiring, chain: Chain, head: Any, offers: Any, cooling: Cooling) -> bool:
    """Fills `steps`, and says whether they keep the balances. `offers` are (node, draw) links to try."""
    head.n_steps, head.n_pending, head.unit = 0, 0, NONE
    node = below(head, len(wiring.nodes))
    amount = -1.0 if uniform(head) < cooling.lowering else 1.0
    owner = wiring.nodes[node].owner
    is_turning = owner != NONE and wiring.nodes[owner].is_unit and uniform(head) < cooling.turning
    if is_turning and not _turn_setting(wiring, chain, head, owner):
        return False
    passed = np.int64(head.unit)  # not straight back through it

    for number in range(LONGEST_WALK):
        is_first = number == 0 and head.unit == NONE
        if not is_first:
            if head.n_pending == 0:
                return True
            node = chain.pending[below(head, head.n_pending)]
            amount, owner = chain.nodes[node].need, wiring.nodes[node].owner
            may_pass = owner != NONE and owner != passed and owner != head.unit
            if may_pass and uniform(head) < cooling.passing and _pass_through(wiring, chain, head, node):
                passed = owner
                continue
        link = _closing_link(wiring, chain, head, node, amount, cooling.last_new)
        new = cooling.first_new if is_first else cooling.later_new
        link = _unused_link(chain, head, offers, node, link, new if amount > 0 else 0.0)
        if link == NONE:
            break
        step = chain.steps[head.n_steps]
        step.link, step.rate, step.before = link, amount, chain.pipes[link].flow
        head.n_steps += 1
        _owe(wiring, chain, head, wiring.links[link].outlet, -amount)
        _owe(wiring, chain, head, wiring.links[link].inlet, -amount)

    for number in range(head.n_pending):
        chain.nodes[chain.pending[number]].need = 0.0
    return head.n_pending == 0 and head.n_steps > 0


@portable
def _turn_setting(wiring: Wiring, chain: Chain, head: Any, unit: int) -> bool:
    """A step of 1 is the whole of its reach. Says whether the unit has such a setting."""
    inflow = wiring.n_contaminants
    if chain.totals.shape[1] == inflow + 1 or chain.nodes[unit].degree == 0:
        return False
    setting = inflow + 1 + below(head, chain.totals.shape[1] - inflow - 1)
    turn = (chain.turns[1, unit, setting] - chain.turns[0, unit, setting]) * (
        -1.0 if uniform(head) < 0.5 else 1.0
    )
    head.unit, head.setting, head.turn = unit, setting, turn
    more_product = turn * chain.totals[unit, inflow] * chain.share_slopes[unit, setting]
    if abs(more_product) > BALANCED:
        for side in range(2):
            _owe(wiring, chain, head, outlet_of(wiring, unit, side), -more_product if side else more_product)
    return turn != 0.0


@portable
def outlet_of(wiring: Wiring, inlet: int, side: int) -> int:
    return wiring.nodes[inlet].reject if side else wiring.nodes[inlet].product


@portable
def _pass_through(wiring: Wiring, chain: Chain, head: Any, node: int) -> bool:
    """Meet a node's need by the throughput of its operation or unit. Says whether that is free."""
    owner, share = wiring.nodes[node].owner, chain.nodes[node].share
    if share <= 0.0 or chain.nodes[owner].least >= chain.nodes[owner].most:
        return False
    more = -chain.nodes[node].need / share
    for side in range(3):
        end = owner if side == 2 else outlet_of(wiring, owner, side)
        _owe(wiring, chain, head, end, more * chain.nodes[end].share)
    return True


@portable
def _closing_link(wiring: Wiring, chain: Chain, head: Any, node: int, amount: float, new: float) -> int:
    """Now and then, one to another node that waits for the same change."""
    found = NONE
    for number in range(head.n_pending):
        other = chain.pending[number]
        link = wiring.link_between[node, other]
        if link != NONE and chain.nodes[other].need * amount > 0:
            chance = CLOSING if chain.pipes[link].flow > 0 else new if amount > 0 else 0.0
            found = link if uniform(head) < chance else found
    return found


@portable
def _unused_link(chain: Chain, head: Any, offers: Any, node: int, link: int, new: float) -> int:
    """This link, or else another of the node: with the chance `new` any, and otherwise a built one."""
    degree = chain.nodes[node].degree
    for _ in range(DRAWS):
        if link == NONE and new > 0.0 and (degree == 0 or uniform(head) < new):
            link = offers[node, below(head, offers.shape[1])]
        elif link == NONE and degree > 0:
            link = chain.built[node, below(head, degree)]
        for number in range(head.n_steps):
            link = NONE if chain.steps[number].link == link else link
        if link != NONE:
            break
    return link


@portable
def _owe(wiring: Wiring, chain: Chain, head: Any, node: int, amount: float) -> None:
    """Note that the pipes of a node must carry so much more."""
    if node == NONE or wiring.nodes[node].is_open or amount == 0.0:
        return
    state = chain.nodes[node]
    if state.need == 0.0:
        chain.pending[head.n_pending] = node
        head.n_pending += 1
    state.need += amount
    if abs(state.need) < BALANCED:
        state.need = 0.0
        head.n_pending -= 1
        for number in range(head.n_pending):
            if chain.pending[number] == node:
                chain.pending[number] = chain.pending[head.n_pending]
