"""Lays a plant out for its chains, and a network as the start of one."""

from typing import Any, NamedTuple

import numpy as np

from metaheur.search.chains import arrays
from metaheur.search.chains.arrays import LONGEST_WALK, NONE, Chain, Cooling, FieldStarts, Wiring
from networks.local import Lineariser, LocalProblem, Network, Subproblem
from networks.local.constraints import objective_caps, units, water
from networks.plant import Vector

TRICKLE = 1e-3  # share of its typical flow, under which no pipe is built
KEPT_FEED = 0.25  # share of its feed that a unit keeps. One that closed while hot would never open again
OFFERS = 256  # links in each node's table of draws
NEAR = 0.2  # typical pipes. A link is drawn by the inverse square of its charge plus this
OPEN_ENDED = 3.0  # times as often, if it is from freshwater or to a discharge, and so ends a walk
QUEUE = 20  # mixings of each inner node, after which a loop has not settled
LEAST_HEAT = 0.02  # share of the objective that all pipes are taken to cost, where they cost less


class Start(NamedTuple):
    """A network whose water is in balance, and what its chains are to minimise."""

    network: Network
    subproblem: Subproblem
    duals: Vector  # (row,) of a linear program there
    money: float  # the scaled objective of one unit of money
    cutoff: float  # the scaled objective that they have to beat
    seed: int
    moves: int  # of each chain
    replicas: int


def wire(lineariser: Lineariser) -> Wiring:
    problem = lineariser.problem
    layout, columns = problem.layout, problem.columns
    links, (limits, entries, inlets) = _links(problem), _limits(lineariser)
    nodes = _nodes(problem)
    edges = np.searchsorted(inlets, np.arange(layout.n_inlets + 1))
    nodes["first_limit"][: layout.n_inlets], nodes["last_limit"][: layout.n_inlets] = edges[:-1], edges[1:]
    between = np.full((len(nodes), len(nodes)), NONE, np.int32)
    between[links["outlet"], links["inlet"]] = between[links["inlet"], links["outlet"]] = np.arange(
        len(links)
    )
    return Wiring(
        links=links,
        nodes=nodes,
        link_between=between,
        limits=limits,
        entries=entries,
        settings=_settings(problem),
        places=FieldStarts(*(lineariser.places[name] for name in FieldStarts._fields)),
        n_contaminants=layout.n_contaminants,
        n_inner=layout.n_inner,
        first_unit_outlet=layout.n_inlets + layout.unit_outlets.start,
        n_variables=columns.n_variables,
        n_rows=len(problem.pattern.weight),
        n_objectives=columns.n_objectives,
    )


def _table(dtype: np.dtype, count: int, **fields: Any) -> Any:
    table = np.zeros(count, dtype)
    for name, values in fields.items():
        table[name] = values
    return table


def _links(problem: LocalProblem) -> Any:
    layout, law = problem.layout, problem.structure.link_cost
    terms = {name: getattr(law, name) for name in ("fixed", "scale", "exponent")}
    links = _table(
        arrays.LINK,
        len(layout.links),
        outlet=layout.n_inlets + layout.ends[0],
        inlet=layout.ends[1],
        least=np.maximum(problem.least_flow, TRICKLE * problem.link_scale),
        **{name: term[..., 0][layout.ends] for name, term in terms.items() if term is not None},
    )
    links["fixed"][problem.required_flow > 0] = 0.0  # closing one of these would save nothing
    return links


def _nodes(problem: LocalProblem) -> Any:
    structure, layout = problem.structure, problem.layout
    nodes = _table(arrays.NODE, layout.n_inlets + layout.n_outlets, owner=NONE, product=NONE, reject=NONE)
    inlets, outlets, numbers = nodes[: layout.n_inlets], nodes[layout.n_inlets :], np.arange(len(nodes))
    inlets["owner"][: layout.n_inner] = numbers[: layout.n_inner]
    outlets["owner"][layout.n_supplies :] = layout.inner_owners
    inlets["product"][: layout.n_inner] = numbers[layout.n_inlets + layout.n_supplies :][: layout.n_inner]
    inlets["reject"][layout.unit_inlets][: layout.n_rejects] = numbers[layout.n_inlets :][
        layout.reject_outlets
    ]
    inlets["is_unit"][layout.unit_inlets] = inlets["is_discharge"][layout.discharge_inlets] = True
    inlets["loss"][layout.operation_inlets] = structure.loss
    inlets["least"], inlets["most"], outlets["most"] = structure.min_flow, structure.max_flow, np.inf
    outlets["most"][: layout.n_freshwater] = structure.freshwater_max
    inlets["is_open"] = (inlets["owner"] == NONE) & (inlets["least"] < inlets["most"])
    outlets["is_open"][: layout.n_freshwater] = True
    return nodes


def _limits(lineariser: Lineariser) -> tuple[Any, Any, Any]:
    """The limits, their entries, and the inlet of each. The moves themselves hold balances and flows."""
    problem, blocks = lineariser.problem, lineariser.form.blocks
    layout, columns, pattern = problem.layout, problem.columns, problem.pattern
    inlet, total = np.full((2, columns.count), NONE)
    for own in columns.load, columns.quality:
        inlet[own], total[own] = np.indices(own.shape)
    inlet[columns.inflow], total[columns.inflow] = np.arange(layout.n_inlets), layout.n_contaminants
    inlet[columns.settings], total[columns.settings] = (
        layout.n_operations + columns.free_units,
        columns.free_inputs,
    )

    held = [
        number
        for number, block in enumerate(blocks)
        if block in (objective_caps, water.supplies, water.inflows, units.modules)
    ]
    is_limit = (pattern.weight == 1) & ~np.isin(pattern.block, held)
    [sources] = np.nonzero(is_limit[pattern.entry_rows] & (inlet[pattern.entry_columns] != NONE))
    sources = sources[np.argsort(pattern.entry_rows[sources], kind="stable")]
    rows, read = pattern.entry_rows[sources], pattern.entry_columns[sources]
    entries = _table(
        arrays.ENTRY,
        len(sources),
        source=sources,
        total=total[read],
        of_quality=np.isin(read, columns.quality),
    )

    side, row = np.nonzero(lineariser.is_bounded & np.isin(np.arange(len(is_limit)), rows))
    first, last = np.searchsorted(rows, row), np.searchsorted(rows, row, "right")
    inlets = inlet[read[first]]
    to_flow = np.where(side, 1.0, -1.0) * np.asarray(problem.structure.inlet_scale)[inlets]
    limits = _table(
        arrays.LIMIT, len(row), row=row, side=side, first_entry=first, last_entry=last, to_flow=to_flow
    )
    order = np.argsort(inlets, kind="stable")
    return limits[order], entries, inlets[order]


def _settings(problem: LocalProblem) -> Any:
    structure, columns = problem.structure, problem.columns
    low, high = np.asarray(structure.low)[columns.free], np.asarray(structure.high)[columns.free]
    if structure.dosing is not None:  # a chain would see only what a dose costs, so it may not change one
        is_dose = np.abs(structure.dosing).sum((0, 2))[columns.free] > 0
        low, high = np.where(is_dose, np.inf, low), np.where(is_dose, -np.inf, high)
    inlets = problem.layout.n_operations + columns.free_units
    return _table(
        arrays.SETTING, len(low), inlet=inlets, total=columns.free_inputs, variable=columns.free,
        column=columns.settings, low=low, high=high,
    )  # fmt: skip


def first_chain(wiring: Wiring, problem: LocalProblem, start: Start, cooling: Cooling) -> Chain:
    """A chain cannot weigh the fixed charges of units, so it keeps those of its start."""
    layout, flows, (n_nodes, count) = (
        problem.layout,
        start.network.flows,
        (len(wiring.nodes), wiring.n_contaminants),
    )
    by_total = layout.n_inlets, problem.columns.unit_inputs.shape[1]
    is_built = (wiring.links["outlet"], wiring.links["inlet"])
    ends, links = np.concatenate([end[flows > 0] for end in is_built]), np.tile(np.flatnonzero(flows > 0), 2)
    order = np.argsort(ends, kind="stable")
    ends, links = ends[order], links[order]
    built = np.zeros((n_nodes, max(layout.allowed.shape)), np.uint32)
    built[ends, np.arange(len(ends)) - np.searchsorted(ends, ends)] = links

    through = np.bincount(ends, flows[links], n_nodes)
    is_unit, least, most = wiring.nodes["is_unit"], wiring.nodes["least"], wiring.nodes["most"]
    nodes = _table(
        arrays.NODE_STATE,
        n_nodes,
        degree=np.bincount(ends, minlength=n_nodes),
        share=1.0,
        flow=through,
        least=np.where(is_unit, np.maximum(least * (through > 0), KEPT_FEED * through), least),
        most=np.where(is_unit & (through <= 0), 0.0, most),
    )
    passage = np.zeros((n_nodes, by_total[1] - count, count))
    passage[:, 0] = 1.0
    prices = np.abs(start.duals[wiring.limits["row"]] / wiring.limits["to_flow"])
    return Chain(
        head=_head(wiring, problem, start, cooling),
        weights=start.subproblem.weights,
        pipes=_table(arrays.PIPE, len(flows), flow=flows, most=start.subproblem.max_flow),
        nodes=nodes,
        built=built,
        totals=np.zeros(by_total),
        concentration=np.zeros((n_nodes, count)),
        picked_up=np.zeros((layout.n_inlets, count)),
        passage=passage,
        share_slopes=np.zeros(by_total),
        turns=np.zeros((2, *by_total)),
        worth=np.zeros(by_total),
        rows=np.zeros(len(prices), arrays.ROW),
        slopes=np.zeros((len(prices), by_total[1])),
        memory=_table(arrays.MEMORY, len(prices), price=prices, boost=1.0),
        shadow=np.zeros(by_total),
        force=np.zeros(by_total),
        steps=np.zeros(LONGEST_WALK, arrays.STEP),
        pending=np.zeros(n_nodes, np.uint32),
        touched=np.zeros(layout.n_inlets, np.uint32),
        queue=np.zeros(QUEUE * layout.n_inner + 1, np.uint32),
        changes=np.zeros(by_total),
        trial=np.zeros((n_nodes, count)),
        spare=np.zeros((1, count)),
    )


def _head(wiring: Wiring, problem: LocalProblem, start: Start, cooling: Cooling) -> Any:
    """It heeds the one cap that has the highest price. The finisher meets any others."""
    network, subproblem = start.network, start.subproblem
    cap_prices = np.where(np.isfinite(subproblem.caps), np.abs(start.duals[problem.cap_rows]), -1.0)
    capped = int(cap_prices.argmax()) if cap_prices.max() >= 0 else NONE
    flows = network.flows[network.flows > 0]
    pipe = max(start.money * typical_charge(wiring, network), LEAST_HEAT / len(flows))
    return _table(
        arrays.HEAD,
        1,
        capped=capped,
        money=start.money,
        hot=pipe
        * cooling.hot
        / np.sqrt(len(flows))
        * cooling.spread ** np.random.default_rng(start.seed).uniform(-1, 1),
        cold=pipe * cooling.cold,
        cap_stiffness=cooling.cap_stiffness * np.sqrt(len(flows)),
        water=cooling.water_value / flows.sum(),
        pipe_flow=flows.mean(),
        cap=subproblem.caps[capped] / subproblem.scales[capped],
        cap_scale=subproblem.scales[capped],
        price=max(cap_prices[capped], 0.0),
    )


def typical_charge(wiring: Wiring, network: Network) -> float:
    """Of the built pipes that have one, in money a year."""
    links, flows = wiring.links[network.flows > 0], network.flows[network.flows > 0]
    charges = links["fixed"] + links["scale"] * flows ** links["exponent"]
    return float(charges.sum() / max(np.count_nonzero(charges), 1))


def offers_of(wiring: Wiring, start: Start) -> Any:
    """(node, draw) links for a walk to try, each as often as it is likely to be of use."""
    links, nodes, network = wiring.links, wiring.nodes, start.network
    inflow = np.bincount(links["inlet"], network.flows, len(nodes))
    is_wet = ((inflow > 0) | ~nodes["is_unit"])[nodes["owner"]]
    typical_flow = network.flows[network.flows > 0].mean()
    charges = (links["fixed"] + links["scale"] * typical_flow ** links["exponent"]) / (
        typical_charge(wiring, network) or 1.0
    )
    liking = (
        is_wet[links["outlet"]]
        * is_wet[links["inlet"]]
        * (start.subproblem.max_flow > 0)
        / (charges + NEAR) ** 2
    )
    liking *= np.where(nodes["is_open"][links["outlet"]] | nodes["is_open"][links["inlet"]], OPEN_ENDED, 1.0)
    offers = np.full((len(nodes), OFFERS), NONE, np.int32)
    for node, own in enumerate(wiring.link_between):
        cumulative = np.cumsum(np.where(own == NONE, 0.0, liking[own]))
        if cumulative[-1] > 0:
            offers[node] = own[
                np.searchsorted(cumulative, cumulative[-1] * (np.arange(OFFERS) + 0.5) / OFFERS)
            ]
    return offers
