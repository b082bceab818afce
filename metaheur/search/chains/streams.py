"""What a move does to the loads and concentrations. Only the nodes downstream of it are worked out again."""

from typing import Any

from metaheur.search.chains.arrays import NONE, Chain, Wiring
from metaheur.search.chains.walk import outlet_of
from metaheur.search.kernels import portable

DRY = 1e-9  # m3/h, or g/m3


@portable
def set_flow(wiring: Wiring, chain: Chain, link: int, flow: float) -> None:
    before, chain.pipes[link].flow = chain.pipes[link].flow, flow
    for side in range(2):
        node = wiring.links[link].inlet if side else wiring.links[link].outlet
        state = chain.nodes[node]
        state.flow += flow - before
        if flow > 0 and before <= 0:
            chain.built[node, state.degree] = link
            state.degree += 1
        elif before > 0 and flow <= 0:
            state.degree -= 1
            for place in range(state.degree):
                if chain.built[node, place] == link:
                    chain.built[node, place] = chain.built[node, state.degree]


@portable
def _touch(chain: Chain, head: Any, inlet: int) -> None:
    if not chain.nodes[inlet].is_touched:
        chain.nodes[inlet].is_touched = True
        chain.touched[head.n_touched] = inlet
        head.n_touched += 1
        for total in range(chain.changes.shape[1]):
            chain.changes[inlet, total] = 0.0


@portable
def forget_changes(chain: Chain, head: Any) -> None:
    for place in range(head.n_touched):
        chain.nodes[chain.touched[place]].is_touched = False
    head.n_touched = 0


@portable
def deliver(wiring: Wiring, chain: Chain, head: Any, length: float) -> None:
    """The changes at the inlets of the walk itself, for a step of this length."""
    for number in range(head.n_steps):
        step = chain.steps[number]
        link, flow = wiring.links[step.link], length * step.rate
        inlet, outlet = link.inlet, link.outlet
        _touch(chain, head, inlet)
        for contaminant in range(wiring.n_contaminants):
            chain.changes[inlet, contaminant] += flow * chain.concentration[outlet, contaminant]
        chain.changes[inlet, wiring.n_contaminants] += flow
    if head.unit != NONE:
        _touch(chain, head, head.unit)
        chain.changes[head.unit, head.setting] = length * head.turn


@portable
def pass_on(wiring: Wiring, chain: Chain, head: Any, settled: float) -> bool:
    """Add the changes at all inlets downstream, at the new flows. Says whether they died away."""
    first = last = 0
    for place in range(head.n_touched):
        last = _enqueue(wiring, chain, chain.touched[place], last)
    while first < last:
        inlet, first = chain.queue[first], first + 1
        chain.nodes[inlet].is_queued = False
        for side in range(2):
            outlet = outlet_of(wiring, inlet, side)
            if outlet == NONE or not _remix(wiring, chain, inlet, outlet, settled):
                continue
            for place in range(chain.nodes[outlet].degree):
                link = chain.built[outlet, place]
                taker, flow = wiring.links[link].inlet, chain.pipes[link].flow
                _touch(chain, head, taker)
                for contaminant in range(wiring.n_contaminants):
                    chain.changes[taker, contaminant] += flow * chain.spare[0, contaminant]
                last = _enqueue(wiring, chain, taker, last)
    return last < len(chain.queue)


@portable
def _enqueue(wiring: Wiring, chain: Chain, inlet: int, last: int) -> int:
    if inlet >= wiring.n_inner or chain.nodes[inlet].is_queued or last == len(chain.queue):
        return last
    chain.queue[last], chain.nodes[inlet].is_queued = inlet, True
    return last + 1


@portable
def _remix(wiring: Wiring, chain: Chain, inlet: int, outlet: int, settled: float) -> bool:
    """Says whether the outlet's water has changed. If so it is in `trial`, and the change in `spare[0]`."""
    count, totals, changes, spare = wiring.n_contaminants, chain.totals, chain.changes, chain.spare
    per_flow = 1.0 / max(totals[inlet, count] + changes[inlet, count] - wiring.nodes[inlet].loss, DRY)
    for contaminant in range(count):
        spare[0, contaminant] = chain.passage[outlet, 0, contaminant]
    for setting in range(1, chain.passage.shape[1] if wiring.nodes[inlet].is_unit else 0):
        turned = totals[inlet, count + setting] + changes[inlet, count + setting]
        for contaminant in range(count):
            spare[0, contaminant] += turned * chain.passage[outlet, setting, contaminant]
    has_changed = False
    for contaminant in range(count):
        load = totals[inlet, contaminant] + changes[inlet, contaminant] + chain.picked_up[inlet, contaminant]
        before = chain.trial[outlet, contaminant]
        spare[0, contaminant] = max(spare[0, contaminant] * load * per_flow, 0.0) - before
        has_changed |= abs(spare[0, contaminant]) > settled * before + DRY
    for contaminant in range(count if has_changed else 0):
        chain.trial[outlet, contaminant] += spare[0, contaminant]
    return has_changed


@portable
def conclude(wiring: Wiring, chain: Chain, head: Any, is_taken: bool) -> None:
    """Keep the changes of a move, or drop them."""
    for place in range(head.n_touched - 1, -1, -1):
        inlet = chain.touched[place]
        for side in range(2):
            outlet = outlet_of(wiring, inlet, side)
            for contaminant in range(0 if outlet == NONE else wiring.n_contaminants):
                kept = (
                    chain.trial[outlet, contaminant] if is_taken else chain.concentration[outlet, contaminant]
                )
                chain.trial[outlet, contaminant] = chain.concentration[outlet, contaminant] = kept
        if is_taken:
            for total in range(chain.totals.shape[1]):
                chain.totals[inlet, total] += chain.changes[inlet, total]
            for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
                chain.rows[number].excess += chain.rows[number].change
            find_force(wiring, chain, inlet)
    forget_changes(chain, head)


@portable
def find_force(wiring: Wiring, chain: Chain, inlet: int) -> None:
    for total in range(chain.force.shape[1]):
        chain.force[inlet, total] = chain.shadow[inlet, total]
    for number in range(wiring.nodes[inlet].first_limit, chain.nodes[inlet].last_row):
        row = chain.rows[number]
        force = row.price + row.stiffness * row.excess
        if force > 0:
            chain.force[inlet, wiring.n_contaminants] += force * row.per_inflow
            for total in range(row.first, row.last):
                chain.force[inlet, total] += force * chain.slopes[number, total]


@portable
def find_shadow(wiring: Wiring, chain: Chain, inlet: int) -> None:
    """From the forces at the next inlets. Repeated over all nodes, it reaches ever further downstream."""
    count, shadow, spare = wiring.n_contaminants, chain.shadow, chain.spare
    for total in range(shadow.shape[1]):
        shadow[inlet, total] = chain.worth[inlet, total]
    per_flow = 1.0 / max(chain.totals[inlet, count] - wiring.nodes[inlet].loss, DRY)
    for side in range(2 if chain.nodes[inlet].degree else 0):
        outlet = outlet_of(wiring, inlet, side)
        if outlet == NONE:
            break
        for contaminant in range(count):
            spare[0, contaminant] = 0.0  # what 1 g/m3 more at the outlet scores, for each m3/h of the node
        for place in range(chain.nodes[outlet].degree):
            link = chain.built[outlet, place]
            taker, share = wiring.links[link].inlet, chain.pipes[link].flow * per_flow
            for contaminant in range(count):
                spare[0, contaminant] += share * chain.force[taker, contaminant]
        dilution = 0.0
        for contaminant in range(count):
            shadow[inlet, contaminant] += spare[0, contaminant] * chain.passage[outlet, 0, contaminant]
            dilution += spare[0, contaminant] * chain.concentration[outlet, contaminant]
        shadow[inlet, count] -= dilution
        for setting in range(1, chain.passage.shape[1] if wiring.nodes[inlet].is_unit else 0):
            for contaminant in range(count):
                load = chain.totals[inlet, contaminant] + chain.picked_up[inlet, contaminant]
                shadow[inlet, count + setting] += (
                    spare[0, contaminant] * chain.passage[outlet, setting, contaminant] * load
                )
