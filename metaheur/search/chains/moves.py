"""One move of a chain: a walk, a length for it, and the test of Metropolis.

Each of three estimates of its score is dearer and truer than the last, and few moves reach the third:

1. The slope alone, by the forces at the walk's inlets. Penalties are convex, so that is about a lower bound.
2. The penalties at those inlets, with the rest by their shadow prices. This chooses the length.
3. All that it changes downstream.
"""

from math import log, sqrt
from typing import Any

from metaheur.search.chains.arrays import NONE, Chain, Cooling, Wiring
from metaheur.search.chains.limits import find_changes, penalty
from metaheur.search.chains.streams import conclude, deliver, forget_changes, pass_on, set_flow
from metaheur.search.chains.walk import outlet_of, uniform, walk
from metaheur.search.kernels import portable

NEVER = 1e9  # a score, or a length
EMPTY = 1e-9  # share of its flow that round-off may leave in a pipe that a move closes
SHORTEST = 1e-7
NEWTON_STEPS = 3
CLOSE_ENOUGH = 0.01  # of the temperature


@portable
def try_move(wiring: Wiring, chain: Chain, head: Any, offers: Any, cooling: Cooling) -> None:
    if not walk(wiring, chain, head, offers, cooling):
        return
    longest, price, use, slope = _survey(wiring, chain, head)
    if not SHORTEST < longest < NEVER:
        return
    allowed = -head.temperature * log(uniform(head))
    opening = _opening(wiring, chain, head)
    if min(_charges(wiring, chain, head, longest) + slope * longest, opening) > allowed:
        return
    length, estimate = _best_length(wiring, chain, head, cooling, longest, price, use)
    if estimate > allowed:
        return

    for _ in range(2):
        rise = _make(wiring, chain, head, cooling, length, use) + price * length
        is_taken = rise + _charges(wiring, chain, head, length) <= allowed
        _keep_or_undo(wiring, chain, head, length, use, is_taken)
        # Limits downstream may have stopped it. A parabola then says how far it should have gone.
        curve = rise - slope * length
        if is_taken or slope >= 0 or curve <= -slope * length / 1.8:
            return
        length *= -slope * length / (2 * curve)
        if opening + slope * length / 2 > allowed:
            return


@portable
def _survey(wiring: Wiring, chain: Chain, head: Any) -> tuple[float, float, float, float]:
    """The longest step that is allowed. For a step of 1: its price, use of the cap and slope."""
    count, longest = wiring.n_contaminants, NEVER
    price = use = slope = 0.0
    for number in range(head.n_steps):
        step = chain.steps[number]
        link, pipe = wiring.links[step.link], chain.pipes[step.link]
        longest = min(longest, (step.before if step.rate < 0 else pipe.most - step.before) / abs(step.rate))
        force = chain.force[link.inlet, count]
        for contaminant in range(count):
            force += chain.force[link.inlet, contaminant] * chain.concentration[link.outlet, contaminant]
        price += step.rate * pipe.price
        use += step.rate * pipe.use
        slope += step.rate * force
    if head.unit != NONE:
        bound = chain.turns[1 if head.turn > 0 else 0, head.unit, head.setting]
        longest = min(longest, (bound - chain.totals[head.unit, head.setting]) / head.turn)
        slope += head.turn * chain.force[head.unit, head.setting]
    return longest, price, use, slope + price + use * max(head.price + head.stiffness * head.excess, 0.0)


@portable
def _opening(wiring: Wiring, chain: Chain, head: Any) -> float:
    """The score of the new pipes' fixed charges."""
    total = 0.0
    for number in range(head.n_steps):
        total += wiring.links[chain.steps[number].link].fixed * (chain.steps[number].before == 0)
    return head.money * total


@portable
def _after(step: Any, length: float) -> float:
    flow = step.before + length * step.rate
    return flow if flow > EMPTY * step.before else 0.0


@portable
def _charges(wiring: Wiring, chain: Chain, head: Any, length: float) -> float:
    """The rise in score from the pipes' charges. A trickle would keep a pipe alive for nothing."""
    total = 0.0
    for number in range(head.n_steps):
        step = chain.steps[number]
        link, after = wiring.links[step.link], _after(step, length)
        if 0 < after < link.least and (after < step.before or step.before == 0):
            return NEVER
        total += link.fixed * (int(after > 0) - int(step.before > 0))
        if link.scale > 0:
            total += link.scale * (after**link.exponent - step.before**link.exponent)
    return head.money * total


@portable
def _best_length(
    wiring: Wiring, chain: Chain, head: Any, cooling: Cooling, longest: float, price: float, use: float
) -> tuple[float, float]:
    """The longest step, which may close a pipe, or else about the best shorter one. Also its estimate."""
    deliver(wiring, chain, head, 1.0)
    for place in range(head.n_touched):
        inlet = chain.touched[place]
        find_changes(wiring, chain, inlet)
        longest = min(longest, _room(chain, inlet, chain.changes[inlet, wiring.n_contaminants]))
        for total in range(chain.changes.shape[1]):
            price += chain.shadow[inlet, total] * chain.changes[inlet, total]
    longest = min(longest, _room_at_supplies(wiring, chain, head))

    best, least, length = longest, NEVER, longest
    for number in range(NEWTON_STEPS + 2 if longest > SHORTEST else 0):
        rise, slope, curvature = penalty(wiring, chain, head, use, length)
        if number == 0 or number == NEWTON_STEPS + 1:
            estimate = rise + price * length + _charges(wiring, chain, head, length)
            if estimate < least and length > SHORTEST:
                best, least = length, estimate
        if curvature <= 0 or (number == 0 and slope + price <= 0):
            break
        length -= (slope + price) / curvature
        if number == NEWTON_STEPS:
            length += (uniform(head) - 0.5) * cooling.jitter * sqrt(12 * head.temperature / curvature)
        length = min(max(length, 0.0), longest)
    forget_changes(chain, head)
    return best, least


@portable
def _room(chain: Chain, node: int, rate: float) -> float:
    """The step at which a node's flow meets its bound."""
    state = chain.nodes[node]
    return ((state.most if rate > 0 else state.least) - state.flow) / rate if abs(rate) > EMPTY else NEVER


@portable
def _room_at_supplies(wiring: Wiring, chain: Chain, head: Any) -> float:
    longest = NEVER
    for number in range(head.n_steps):
        outlet, rate = wiring.links[chain.steps[number].link].outlet, 0.0
        if chain.nodes[outlet].most < NEVER:
            for other in range(head.n_steps):
                rate += chain.steps[other].rate * (wiring.links[chain.steps[other].link].outlet == outlet)
            longest = min(longest, _room(chain, outlet, rate))
    return longest


@portable
def _make(wiring: Wiring, chain: Chain, head: Any, cooling: Cooling, length: float, use: float) -> float:
    """Set the flows. Returns the rise in score at the inlets, and from the cap."""
    deliver(wiring, chain, head, length)
    for number in range(head.n_steps):
        set_flow(wiring, chain, chain.steps[number].link, _after(chain.steps[number], length))
    rise = 0.0 if pass_on(wiring, chain, head, cooling.settled) else NEVER
    for place in range(head.n_touched):
        inlet = chain.touched[place]
        find_changes(wiring, chain, inlet)
        for total in range(chain.changes.shape[1] if inlet < wiring.n_inner else 0):
            rise += chain.worth[inlet, total] * chain.changes[inlet, total]
    return rise + penalty(wiring, chain, head, use * length, 1.0)[0]


@portable
def _keep_or_undo(wiring: Wiring, chain: Chain, head: Any, length: float, use: float, is_taken: bool) -> None:
    conclude(wiring, chain, head, is_taken)
    for number in range(0 if is_taken else head.n_steps):
        set_flow(wiring, chain, chain.steps[number].link, chain.steps[number].before)
    if is_taken:
        head.excess += use * length
        for side in range(0 if head.unit == NONE else 2):
            outlet, more = (
                outlet_of(wiring, head.unit, side),
                length * head.turn * chain.share_slopes[head.unit, head.setting],
            )
            if outlet != NONE:
                chain.nodes[outlet].share += -more if side else more
