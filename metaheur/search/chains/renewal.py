"""Between a chain and the finisher's linearisation, which alone knows the units, the prices and the limits.

An `answer` is one row of the lineariser's result, and a `request` one of its input.
"""

from typing import Any

from metaheur.search.chains.arrays import NONE, Chain, Cooling, Wiring
from metaheur.search.chains.streams import DRY
from metaheur.search.kernels import portable

FAR = 1e30  # a row with more room has no bound
SMALLEST_NODE = 0.3  # typical pipes


@portable
def renew(wiring: Wiring, chain: Chain, head: Any, cooling: Cooling, answer: Any) -> None:
    _renew_outlets(wiring, chain, answer)
    _renew_pipes(wiring, chain, head, answer)
    for inlet in range(len(chain.totals)):
        _renew_inlet(wiring, chain, inlet, answer)
        state, pipe = chain.nodes[inlet], head.pipe_flow
        largest = FAR if wiring.nodes[inlet].is_discharge else cooling.largest_node * pipe
        state.size = min(max(state.flow, SMALLEST_NODE * pipe), largest)
        _renew_rows(wiring, chain, inlet, answer)
    places = wiring.places
    for number in range(len(wiring.settings)):
        setting = wiring.settings[number]
        inlet, total, value = setting.inlet, setting.total, answer[places.settings + setting.variable]
        reach = cooling.reach * answer[places.scale + setting.column]
        chain.turns[0, inlet, total] = min(max(setting.low - value, -reach), 0.0)
        chain.turns[1, inlet, total] = max(min(setting.high - value, reach), 0.0)
        chain.share_slopes[inlet, total] = answer[places.water_slopes + number]
        chain.worth[inlet, total] = _score_slope(wiring, chain, answer, setting.column)


@portable
def _renew_outlets(wiring: Wiring, chain: Chain, answer: Any) -> None:
    places, count, n_inlets, n_inputs = (
        wiring.places,
        wiring.n_contaminants,
        len(chain.totals),
        chain.totals.shape[1],
    )
    for outlet in range(n_inlets, len(wiring.nodes)):
        for contaminant in range(count):
            value = answer[places.concentration + (outlet - n_inlets) * count + contaminant]
            chain.concentration[outlet, contaminant] = chain.trial[outlet, contaminant] = value
    for outlet in range(wiring.first_unit_outlet, len(wiring.nodes)):
        number = outlet - wiring.first_unit_outlet
        chain.nodes[outlet].share = answer[places.water_shares + number]
        for contaminant in range(count):
            cell = number * count + contaminant
            feed = answer[places.quality + wiring.nodes[outlet].owner * count + contaminant]
            chain.passage[outlet, 0, contaminant] = answer[places.passage + cell]
            for setting in range(1, chain.passage.shape[1]):
                slope = answer[places.concentration_slopes + cell * n_inputs + count + setting]
                chain.passage[outlet, setting, contaminant] = slope / feed if feed > DRY else 0.0


@portable
def _score_slope(wiring: Wiring, chain: Chain, answer: Any, column: int) -> float:
    total = 0.0
    for objective in range(wiring.n_objectives):
        total += (
            chain.weights[objective]
            * answer[wiring.places.gradient + objective * wiring.n_variables + column]
        )
    return total / answer[wiring.places.scale + column]


@portable
def _renew_pipes(wiring: Wiring, chain: Chain, head: Any, answer: Any) -> None:
    places = wiring.places
    for link in range(len(chain.pipes)):
        chain.pipes[link].price = _score_slope(wiring, chain, answer, link)
    if head.capped != NONE:
        head.excess = answer[places.objectives + head.capped] / head.cap_scale - head.cap
        for link in range(len(chain.pipes)):
            slope = answer[places.gradient + head.capped * wiring.n_variables + link]
            chain.pipes[link].use = slope / answer[places.scale + link]


@portable
def _renew_inlet(wiring: Wiring, chain: Chain, inlet: int, answer: Any) -> None:
    count, totals = wiring.n_contaminants, chain.totals
    for total in range(totals.shape[1]):
        totals[inlet, total] = chain.worth[inlet, total] = 0.0
    for place in range(chain.nodes[inlet].degree):
        link = chain.built[inlet, place]
        flow, outlet = chain.pipes[link].flow, wiring.links[link].outlet
        totals[inlet, count] += flow
        for contaminant in range(count):
            totals[inlet, contaminant] += flow * chain.concentration[outlet, contaminant]
    for contaminant in range(count if inlet < wiring.n_inner else 0):
        # What the node adds follows from its own balance, so that doses and the air need no code here.
        cell, outflow = inlet * count + contaminant, totals[inlet, count] - wiring.nodes[inlet].loss
        chain.picked_up[inlet, contaminant] = (
            outflow * answer[wiring.places.quality + cell] - totals[inlet, contaminant]
        )
        slope = _score_slope(wiring, chain, answer, len(chain.pipes) + cell)
        _add_quality_slope(wiring, chain, answer, inlet, contaminant, slope, chain.worth, inlet)


@portable
def _add_quality_slope(
    wiring: Wiring,
    chain: Chain,
    answer: Any,
    inlet: int,
    contaminant: int,
    slope: float,
    slopes: Any,
    row: int,
) -> None:
    """Add to a row of slopes in the totals what a slope in one of the node's concentrations comes to."""
    count = wiring.n_contaminants
    outflow = chain.totals[inlet, count] - wiring.nodes[inlet].loss
    if outflow > DRY:
        slopes[row, contaminant] += slope / outflow
        slopes[row, count] -= slope / outflow * answer[wiring.places.quality + inlet * count + contaminant]


@portable
def _renew_rows(wiring: Wiring, chain: Chain, inlet: int, answer: Any) -> None:
    """Only the limits that have a bound, and that the water's quality or a setting bears on."""
    places, count, slopes = wiring.places, wiring.n_contaminants, chain.slopes
    number = wiring.nodes[inlet].first_limit
    for index in range(wiring.nodes[inlet].first_limit, wiring.nodes[inlet].last_limit):
        limit = wiring.limits[index]
        room = answer[places.room + limit.side * wiring.n_rows + limit.row]
        if abs(room) > FAR or chain.nodes[inlet].most <= 0:
            continue
        for total in range(slopes.shape[1]):
            slopes[number, total] = 0.0
        for place in range(limit.first_entry, limit.last_entry):
            entry = wiring.entries[place]
            slope = limit.to_flow * answer[places.jacobian + entry.source]
            if entry.of_quality:
                _add_quality_slope(wiring, chain, answer, inlet, entry.total, slope, slopes, number)
            else:
                slopes[number, entry.total] += slope
        row = chain.rows[number]
        row.per_inflow, slopes[number, count] = slopes[number, count], 0.0
        row.first, row.last = slopes.shape[1], 0
        for total in range(slopes.shape[1]):
            if slopes[number, total] != 0.0:
                row.first, row.last = min(row.first, total), total + 1
        row.limit, row.excess, row.price = index, -room * limit.to_flow, chain.memory[index].price
        number += row.last > 0
    chain.nodes[inlet].last_row = number


@portable
def state_network(wiring: Wiring, chain: Chain, answer: Any, request: Any) -> None:
    """Write the chain's flows, concentrations and settings at the head of a request."""
    count, n_links = wiring.n_contaminants, len(chain.pipes)
    for link in range(n_links):
        request[link] = chain.pipes[link].flow
    for inlet in range(wiring.n_inner):
        outflow = chain.totals[inlet, count] - wiring.nodes[inlet].loss
        for contaminant in range(count if outflow > DRY else 0):
            load = chain.totals[inlet, contaminant] + chain.picked_up[inlet, contaminant]
            request[n_links + inlet * count + contaminant] = max(load / outflow, 0.0)
    for number in range(len(wiring.settings)):
        setting = wiring.settings[number]
        value = answer[wiring.places.settings + setting.variable] + chain.totals[setting.inlet, setting.total]
        if setting.low < setting.high:
            request[n_links + wiring.n_inner * count + setting.variable] = min(
                max(value, setting.low), setting.high
            )
