"""One generation of one chain: take the renewed models, make thousands of moves, and ask for the next."""

from typing import Any

from metaheur.search.chains.arrays import Chain, Chains, Cooling, Offers, Wiring
from metaheur.search.chains.limits import learn_prices, priced_excess, stiffen
from metaheur.search.chains.moves import try_move
from metaheur.search.chains.renewal import FAR, renew, state_network
from metaheur.search.chains.streams import find_force, find_shadow
from metaheur.search.kernels import Table, portable

SHADOWS = 5  # in each pricing
MEMORY = 0.7  # share of its last merit that a chain keeps, which hides the heat


@portable
def advance(
    wiring: Wiring,
    chains: Chains,
    number: int,
    offers: Offers,
    answers: Table,
    requests: Table,
    cooling: Cooling,
    done: float,
) -> None:
    """The chain of this number, of a population that has done a share of its annealing."""
    chain, answer = _one(chains, number), answers[number]
    head = chain.head[0]
    if answer[wiring.places.objective] >= FAR:  # a model gave no number
        head.merit = FAR
        return
    renew(wiring, chain, head, cooling, answer)
    stiffen(wiring, chain, head, cooling, done)
    merit = (
        answer[wiring.places.objective]
        + _pipe_charges(wiring, chain, head)
        + priced_excess(wiring, chain, head)
    )
    head.merit = MEMORY * head.merit + (1.0 - MEMORY) * merit if done > 0 else merit
    head.temperature = head.hot * (head.cold / head.hot) ** done

    own_offers = offers[head.start]
    for _ in range(max(int(head.moves / (cooling.moves_per_pricing * len(chain.totals))), 1)):
        for _ in range(SHADOWS):
            for inlet in range(len(chain.totals) - 1, -1, -1):
                find_shadow(wiring, chain, inlet)
                find_force(wiring, chain, inlet)
            for _ in range(int(cooling.moves_per_pricing * len(chain.totals) / SHADOWS)):
                try_move(wiring, chain, head, own_offers, cooling)
        learn_prices(wiring, chain, head, cooling, done)
    state_network(wiring, chain, answer, requests[number])


@portable
def _pipe_charges(wiring: Wiring, chain: Chain, head: Any) -> float:
    total = 0.0
    for inlet in range(len(chain.totals)):
        for place in range(chain.nodes[inlet].degree):
            link = wiring.links[chain.built[inlet, place]]
            total += link.fixed + link.scale * chain.pipes[chain.built[inlet, place]].flow ** link.exponent
    return head.money * total


@portable
def _one(chains: Chains, number: int) -> Chain:
    return Chain(
        chains.head[number],
        chains.weights[number],
        chains.pipes[number],
        chains.nodes[number],
        chains.built[number],
        chains.totals[number],
        chains.concentration[number],
        chains.picked_up[number],
        chains.passage[number],
        chains.share_slopes[number],
        chains.turns[number],
        chains.worth[number],
        chains.rows[number],
        chains.slopes[number],
        chains.memory[number],
        chains.shadow[number],
        chains.force[number],
        chains.steps[number],
        chains.pending[number],
        chains.touched[number],
        chains.queue[number],
        chains.changes[number],
        chains.trial[number],
        chains.spare[number],
    )
