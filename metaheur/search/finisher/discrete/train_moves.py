"""The move of a treatment train, where each outlet has one pipe and a technology may have several passes."""

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete.perturbation import Perturbation, pick
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

NO_UNIT = -1
BETWEEN_PASSES = 0.3  # weight of a pipe within a technology, against one between two
TAKE_OUT = 0.7  # the chance that the technology after the pipe leaves
ONLY_TAKE_OUT = 0.25  # the chance that one pass fewer then enters, which is most often none
LAST_PASS = 0.5  # the chance that a pass which enters is the last to do so
SAME_TECHNOLOGY = 5.0  # weight of a further pass of what has entered, against the first of another technology


def exchange_passes(network: Perturbation, rng: Generator) -> bool:
    """On one pipe of a train, take out the passes of a technology, put in others, or both."""
    layout, flows, allowed = network.layout, network.flows.copy(), network.allowed
    units = layout.unit_inlets
    products = layout.n_supplies + np.arange(layout.n_inner)[units]
    technology = np.full(layout.n_inlets, NO_UNIT)
    technology[units] = network.kinds
    is_next_pass: Mask = np.zeros_like(allowed)
    is_next_pass[products] = technology[units, None] == technology

    has_choice = (flows > 0) & (allowed.sum(1, keepdims=True) > 1)
    pipe = pick(rng, has_choice * np.where(is_next_pass, BETWEEN_PASSES, 1.0))
    if not pipe:
        return False
    (outlet, inlet), flow = pipe, flows[pipe]
    flows[pipe] = 0.0
    leaving = technology[inlet] if rng.random() < TAKE_OUT else NO_UNIT
    if leaving != NO_UNIT:
        inlet = _take_out(network, flows, inlet, technology == leaving)

    entering: list[int] = []
    for _ in range(rng.geometric(LAST_PASS) - (leaving != NO_UNIT and rng.random() < ONLY_TAKE_OUT)):
        fits = allowed[outlet, units] & allowed[products, inlet] & ~flows[:, units].any(0)
        fits &= (technology[units] != leaving) & (products != layout.n_supplies + inlet)
        # A technology enters by its first free pass, so that its others can follow.
        fits[1:] &= ~(fits[:-1] & (np.diff(technology[units]) == 0))
        if unit := pick(
            rng, fits * np.where(is_next_pass[outlet, units] & bool(entering), SAME_TECHNOLOGY, 1.0)
        ):
            flows[outlet, units.start + unit[0]] = flow
            outlet = products[unit]
            entering.append(unit[0])
    if not allowed[outlet, inlet] or (outlet, inlet) == pipe:
        return False

    for added in entering:
        network.set_up(added, rng)
    flows[outlet, inlet] = flow
    network.flows = flows
    for added in entering:
        for reject in network.outlets(units.start + added)[1:]:
            network.drain(reject, flow)
    return True


def _take_out(network: Perturbation, flows: Vector, inlet: int, leaves: Mask) -> int:
    """Empty the passes that leave, from `inlet` on. Returns the inlet that their product reached."""
    while leaves[inlet] and not flows[:, inlet].any():
        outlets: Index = network.outlets(inlet)
        if not flows[outlets[0]].any():
            break
        inlet = int(flows[outlets[0]].argmax())
        flows[outlets] = 0.0
    return inlet
