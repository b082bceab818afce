"""Moves on the pipes and units of a network that may split its streams."""

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete.perturbation import JUST_ABOVE, Perturbation, pick
from networks.superstructure.layout import Mask

# A descent would undo a move at its first step, so a move holds these shares of what it changed.
HELD_PIPE, HELD_UNIT, HELD_SWAP = 0.5, 0.7, 0.5
KEPT_FEED = (0.3, 1.0)  # range of the share of its feed that a unit keeps while its settings improve
KEEP_UNIT = 0.7  # the chance that it does
NEW_PIPE = (0.1, 1.3)  # range of the share of the most that a new pipe could carry; above 1 it is all
NEW_FEED = (0.2, 2.0)  # the same for the share of a stream that a new unit takes
WHOLE_OUTLET = 0.5  # the chance that a new unit takes from all the pipes of an outlet, not from one
REJECT_GOES_ON = 0.4  # and that it concentrates that water on its way, instead of cleaning it
REJECT_TAKEN = (0.4, 1.5)  # range of the share of a reject that a new unit takes; above 1 it is all
RECYCLE, TAKE_OVER = 0.4, 0.25  # chances that its product goes back, and that it ousts the reject's takers
MOSTLY_REJECT = 0.4  # a unit with less of that reject in its feed has other work, and stays
HARD = 0.5, 1.0  # the part of each setting's range for a unit on a strong water, whose reject is dear
SMALL_PIPE = 0.01  # share of its typical flow below which a pipe is no likelier to be closed


def keep_units(network: Perturbation, rng: Generator) -> bool:
    """Hold units open while their settings improve, or the first program would close poor ones."""
    units = network.layout.unit_inlets
    feeds = np.minimum(network.feeds, network.structure.inlet_scale[units])
    is_kept = rng.random(len(feeds)) < KEEP_UNIT
    kept = feeds * rng.uniform(*KEPT_FEED) * is_kept
    network.min_inflow[units] = np.maximum(network.min_inflow[units], kept)
    return True


def close_pipe(network: Perturbation, rng: Generator) -> bool:
    """Shut a pipe that has an alternative at both ends, and by preference a small one."""
    layout, structure = network.layout, network.structure
    has_alternative = (layout.allowed.sum(0) > 1) & (layout.allowed.sum(1, keepdims=True) > 1)
    size = SMALL_PIPE + network.flows / structure.link_scale
    pipe = pick(rng, (network.flows > 0) * has_alternative / np.sqrt(size))
    if not pipe:
        return False
    network.shut[pipe] = True
    if equipment := structure.equipment:  # one pipe serves many batches
        network.shut[layout.ends] |= equipment.carries[:, layout.links.index(pipe)] @ equipment.carries
    return True


def open_pipe(network: Perturbation, rng: Generator) -> bool:
    """Connect an outlet that gives water to an inlet that takes some."""
    layout, flows = network.layout, network.flows
    given, taken = flows.sum(1), flows.sum(0)
    given[: layout.n_freshwater] = network.structure.outlet_scale[: layout.n_freshwater]
    taken[layout.discharge_inlets] = given.max()
    pipe = pick(rng, network.allowed & (flows <= 0) & (given[:, None] > 0) & (taken > 0))
    if not pipe:
        return False
    outlet, inlet = pipe
    share = min(rng.uniform(*NEW_PIPE), 1.0) if layout.splitting else 1.0
    flow = share * min(given[outlet], taken[inlet])
    flows[outlet] *= 1.0 - flow / given[outlet] if layout.splitting else 0.0
    flows[pipe], network.min_flow[pipe] = flow, HELD_PIPE * flow
    return True


def close_unit(network: Perturbation, rng: Generator) -> bool:
    """Send a unit's feed straight to where its product went."""
    unit = pick(rng, (network.feeds > 0) & ~network.layout.is_required)
    if unit:
        node = network.layout.n_operations + unit[0]
        _bypass(network, node)
        network.shut_node(node)
    return bool(unit)


def move_unit(network: Perturbation, rng: Generator) -> bool:
    """Give a built unit other work, and by preference one that has little."""
    feeds = network.feeds
    unit = pick(rng, np.divide(1.0, np.sqrt(feeds), out=np.zeros(len(feeds)), where=feeds > 0))
    if not unit:
        return False
    _bypass(network, network.layout.n_operations + unit[0])
    open_unit(network, rng, among=np.arange(len(feeds)) == unit[0])
    return True


def _bypass(network: Perturbation, node: int) -> None:
    flows, outlets = network.flows, network.outlets(node)
    if (product := flows[outlets[0]]).any():
        flows += flows[:, node, None] * (product / product.sum()) * network.layout.allowed
    flows[:, node] = flows[outlets] = 0.0


def open_unit(network: Perturbation, rng: Generator, among: Mask | bool = True) -> bool:
    """Put a dry unit on an outlet, or on one of its pipes.

    Its product goes where that water went. Or else its reject does, and its product stands in for freshwater.
    """
    layout, flows = network.layout, network.flows
    ways = network.ways_to_dry_units & among
    chosen = pick(rng, ways * np.sqrt(flows.sum(1, keepdims=True)))
    if not chosen:
        return False
    outlet, unit = chosen
    node, diverted = layout.n_operations + unit, flows[outlet].copy()
    if rng.random() >= WHOLE_OUTLET:
        diverted *= np.arange(layout.n_inlets) == pick(rng, flows[outlet])[0]
    if layout.splitting:
        diverted *= min(rng.uniform(*NEW_FEED), 1.0)
    feed = diverted.sum()
    flows[outlet] -= diverted
    flows[outlet, node], network.min_inflow[node] = feed, HELD_UNIT * feed

    product, *_ = outlets = network.outlets(node)
    for own in outlets:
        network.drain(own, feed)
    going_on = product
    freshwater = flows[: layout.n_freshwater].sum(0) * layout.allowed[product]
    if len(outlets) > 1 and freshwater.any() and rng.random() < REJECT_GOES_ON:
        going_on = outlets[1]
        flows[product] = feed * freshwater / freshwater.sum()
    if (onward := diverted * layout.allowed[going_on]).any():
        flows[going_on] = onward
    network.set_up(unit, rng)
    return True


def treat_strongest(network: Perturbation, rng: Generator) -> bool:
    """Put a dry unit on a strong water that is discharged. It may be a trickle, and yet use up a permit."""
    layout, flows = network.layout, network.flows
    discharged = flows[:, layout.discharge_inlets].sum(1)
    strength = network.concentration[:, rng.integers(layout.n_contaminants)].clip(0.0)
    load = discharged * strength
    chosen = pick(rng, network.ways_to_dry_units * (load * strength)[:, None])
    if not chosen:
        return False
    outlet, unit = chosen
    node, feed = layout.n_operations + unit, discharged[outlet]
    flows[outlet, layout.discharge_inlets] = 0.0
    flows[outlet, node], network.min_inflow[node] = feed, HELD_UNIT * feed
    outlets = network.outlets(node)
    for own in outlets:
        network.drain(own, feed / len(outlets))
    network.set_up(unit, rng, HARD)
    return True


def treat_reject(network: Perturbation, rng: Generator) -> bool:
    """Put a dry unit on another's reject, as a second stage, or as a softener whose product goes back.

    On a site of 30 streams this finds such a stage several times as often as `open_unit` does.
    """
    layout, flows = network.layout, network.flows
    rejects = np.zeros(layout.n_outlets)
    rejects[layout.reject_outlets] = flows[layout.reject_outlets].sum(1)
    chosen = pick(rng, network.ways_to_dry_units * ((rejects > 0) * network.worth)[:, None])
    if not chosen:
        return False
    reject, unit = chosen
    node, first_stage = layout.n_operations + unit, layout.inner_owners[reject - layout.n_supplies]
    if rng.random() < TAKE_OVER:
        is_ousted = layout.treats & (flows[reject] > MOSTLY_REJECT * flows.sum(0))
        is_ousted[first_stage] = False
        for taker in np.flatnonzero(is_ousted).tolist():
            flows[:, taker] = flows[network.outlets(taker)] = 0.0
            network.shut_node(taker)
    share = min(rng.uniform(*REJECT_TAKEN), 1.0)
    feed = share * rejects[reject]
    flows[reject] *= 1.0 - share
    flows[reject, node], network.min_inflow[node] = feed, HELD_UNIT * feed

    product, *_ = outlets = network.outlets(node)
    for own in outlets:
        network.drain(own, feed / len(outlets))
    if rng.random() < RECYCLE and layout.allowed[product, first_stage]:
        flows[product] = flows[product].sum() * (np.arange(layout.n_inlets) == first_stage)
    network.set_up(unit, rng)
    return True


def replace_unit(network: Perturbation, rng: Generator) -> bool:
    """Hand all the work of a built unit to a dry one, and by preference that of a small one."""
    units, is_built = network.layout.unit_inlets, network.feeds > 0
    is_pair = _may_swap(network)[units, units] & is_built[:, None] & ~is_built
    pair = pick(rng, is_pair / network.feeds.clip(1e-9)[:, None])
    if pair:
        _swap(network, units.start + pair[0], units.start + pair[1], rng)
    return bool(pair)


def swap_nodes(network: Perturbation, rng: Generator) -> bool:
    """Let two operations, or two units, take each other's place."""
    pair = pick(rng, _may_swap(network))
    if pair:
        _swap(network, pair[0], pair[1], rng)
    return bool(pair)


def _may_swap(network: Perturbation) -> Mask:
    """(inner node, inner node) two with as many outlets, where the second may take of the first's feed."""
    layout, nodes = network.layout, np.arange(network.layout.n_inner)
    kind = np.digitize(nodes, [layout.n_operations, layout.n_operations + layout.n_rejects])
    fits = (network.flows[:, nodes].T > 0) @ network.allowed[:, nodes]
    return (kind[:, None] == kind) & (nodes[:, None] != nodes) & fits


def _swap(network: Perturbation, first: int, second: int, rng: Generator) -> None:
    layout, flows, pair = network.layout, network.flows, [first, second]
    inflow, outlets = flows.sum(0), np.array([network.outlets(node) for node in pair])
    flows[:, pair] = flows[:, pair[::-1]]
    flows[outlets] = flows[outlets[::-1]]
    flows *= layout.allowed
    if first >= layout.n_operations:
        network.min_inflow[pair] = HELD_SWAP * inflow[pair[::-1]]
        if inflow[second] <= 0:
            network.shut_node(first)
            network.set_up(second - layout.n_operations, rng)


def reset_unit(network: Perturbation, rng: Generator) -> bool:
    """Run a built unit quite differently."""
    layout = network.layout
    is_free = np.isin(np.arange(len(layout.variable_units)), layout.free_variables)
    is_built = np.isin(layout.variable_units, np.flatnonzero(network.feeds > 0))
    variable = pick(rng, is_free & is_built)
    if not variable:
        return False
    network.settings[variable] = network.any_settings(rng)[variable]
    return keep_units(network, rng)


def ready_dry_units(network: Perturbation, rng: Generator) -> None:
    """Make each dry unit ready for some outlet's water, so that a linear program can try it there."""
    layout = network.layout
    worth = np.sqrt(network.worth) * network.concentration.any(1)
    for unit in np.flatnonzero(network.feeds <= 0).tolist():
        node = layout.n_operations + unit
        if outlet := pick(rng, worth * layout.allowed[:, node]):
            network.quality[node] = JUST_ABOVE * network.concentration[outlet]
            network.set_up(unit, rng)
