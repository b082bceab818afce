"""The jobs that look for a better structure. Each has a start, a place on the front, and a change."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metaheur.search.archive import Entry, UnitSet
from metaheur.search.finisher import Job, moves
from metaheur.search.finisher.discrete.perturbation import pick
from metaheur.search.front import Target
from metaheur.search.operators import unit_list
from metaheur.search.operators.plan import Plan
from networks.local import Network
from networks.superstructure.layout import Layout

KEEP_UNITS = 0.6  # the chance that the units of a fresh start are held open at first
MATES = 12  # the nearest designs, from which a crossing takes its second parent
FEWEST_MATES = 8  # designs with pools, before any are crossed
BEHIND = 5.0  # in that distance, being 1 % behind the front counts as so many per cent of its span
# These start far from a good design, or have only one try.
NEED_DESCENTS = "fresh", "elite", "paths", "unit_list"

Operator = Callable[[Plan], Job | None]


def operators(plan: Plan) -> dict[str, tuple[Operator, float]]:
    """Those that suit the plant, each with its least share of the work."""
    params, repertoire = plan.params, moves.repertoire(plan.space.layout)
    named: dict[str, Operator] = {"fresh": fresh}
    if params.reroutings:
        named |= {"paths": paths}
    if not plan.archive.optima:
        return {name: (operator, params.shares[name]) for name, operator in named.items()}
    if plan.elites:
        named |= {"elite": elite}
    if repertoire.has_free_units:
        named |= {"crossing": crossing}
    if plan.space.layout.treats.any():
        named |= {"rival": rival}
    if repertoire.has_free_units and plan.space.layout.n_units:
        named |= {"unit_list": unit_list.next_job}
    if repertoire.has_free_units and params.depth:
        named |= {"anneal": anneal}
    found = {name: (operator, params.shares.get(name, 0.0)) for name, operator in named.items()}
    weights = repertoire.weights(plan.space.layout)
    for move, weight in weights.items():
        found[move] = partial(perturb, move), params.move_share * weight / sum(weights.values())
    return {name: (operator, share) for name, (operator, share) in found.items() if share > 0}


def elite(plan: Plan) -> Job:
    """From a network that a population of genomes has evolved."""
    return fresh(plan, plan.greedy(plan.elites), "elite")


def fresh(plan: Plan, start: Network | None = None, operator: str = "fresh") -> Job:
    """From a network with pipes laid at random, unless one is given."""
    _, target = plan.anywhere()
    move = "keep_units" if plan.rng.random() < KEEP_UNITS else "stay"
    start = start or plan.space.any_network(plan.rng)
    best = plan.archive.front[0] if plan.archive.front and plan.archive.n_wanted == 1 else None
    smoothing = plan.params.fresh_smoothing
    return plan.job(operator, start, target, move=move, smoothing=smoothing, **_unless_back_at(best, target))


def paths(plan: Plan) -> Job:
    """Linear programs on path flows: from their own relaxation, or from the pools of two good designs."""
    layout, steps, (parent, target) = plan.space.layout, plan.params.reroutings, plan.anywhere()
    known = [entry for entry in plan.archive.optima if entry.built.units and not entry.outcome.violation]
    if parent is None or len(known) < FEWEST_MATES or plan.rng.random() < plan.params.fresh_paths:
        empty = plan.space.any_network(plan.rng)._replace(flows=np.zeros(len(layout.links)))
        return plan.job(
            "paths", empty, target, reroutings=steps if known else steps // 16
        )  # one should come soon
    outlets, inlets = layout.ends
    pool = np.where(inlets < layout.n_units, inlets, outlets - layout.n_supplies).clip(0)
    is_theirs = plan.rng.random(layout.n_units) < plan.rng.uniform(0.0, 0.5)
    ours, theirs = parent.outcome.network, plan.greedy(known).outcome.network
    start = ours._replace(flows=np.where(is_theirs[pool], theirs.flows, ours.flows))
    return plan.job("paths", start, target, reroutings=steps // 4)


def perturb(move: str, plan: Plan) -> Job | None:
    """Iterated local search (Lourenço, Martin and Stützle, 2003): a move on a good design."""
    parent, target = plan.anywhere()
    if parent is None:
        return None
    options = {"move": move, "further_moves": True} | _unless_back_at(parent, target)
    smoothing = plan.params.unit_smoothing if move in unit_list.ADDING else plan.params.move_smoothing
    return plan.job(move, parent, target, smoothing=smoothing, **options)


def rival(plan: Plan) -> Job | None:
    """Any move on the best design of a set of units that is off the front, and may only lack good pipes."""
    if not (rivals := _rivals(plan)):
        return None
    parent = plan.greedy(rivals)
    target = plan.near(parent)
    options = {"move": "perturb", "barred": unit_list.dry_units(plan, parent)} | _unless_back_at(
        parent, target
    )
    return plan.job("rival", parent, target, smoothing=plan.params.move_smoothing, **options)


def crossing(plan: Plan) -> Job | None:
    """Half of each of two good designs. A descent then keeps the better pipes of both."""
    archive, (parent, target) = plan.archive, plan.anywhere()
    if parent is None:
        return None
    known = [*archive.front, *archive.optima]
    others = [other for other in known if other.lineage != parent.lineage and not other.outcome.violation]
    if not others:
        return None
    values = archive.values_of(others)
    apart = np.abs(values - parent.outcome.objectives[: archive.n_objectives]) / plan.front.spans
    distance = apart[:, : archive.n_wanted].sum(1) + BEHIND * archive.excess(values).clip(0)
    mate = others[plan.rng.choice(np.argsort(distance, kind="stable")[:MATES])]
    start = _blend(plan.space.layout, parent.outcome.network, mate.outcome.network)
    smoothing = plan.params.crossing_smoothing
    return plan.job("crossing", start, target, smoothing=smoothing, **_unless_back_at(parent, target))


def anneal(plan: Plan) -> Job | None:
    """Chains on the pipes of a good design, or of the best with another set of units."""
    parent, target = plan.anywhere()
    if plan.rng.random() < plan.params.anneal_rivals and (rivals := _rivals(plan)):
        parent = plan.greedy(rivals)
        target = plan.near(parent)
    if parent is None or parent.outcome.violation:
        return None
    moves = plan.params.depth * plan.space.layout.n_inlets
    return plan.job("anneal", parent, target, moves=moves, replicas=plan.params.replicas)


def cohort(plan: Plan, size: int) -> list[Job]:
    """At most so many trials for a GPU: places on the front x changes of structure x replicas."""
    params = plan.params
    suited = [each for name, each in operators(plan).items() if name not in NEED_DESCENTS]
    shares = np.array([share for _, share in suited])
    drawn = (suited[pick(plan.rng, shares)[0]][0](plan) for _ in range(size if suited else 0))
    jobs = [job for job in drawn if job and not job.goal.objective]
    moves, replicas = params.gpu_depth * plan.space.layout.n_inlets, params.gpu_chains // max(len(jobs), 1)
    return [job._replace(moves=moves, replicas=replicas) for job in jobs]


def _rivals(plan: Plan) -> list[Entry]:
    """The best of each set of units, among the local optima that are not on the front."""
    leading = plan.archive.front if plan.archive.n_wanted > 1 else plan.archive.front[:1]
    on_front = {entry.lineage for entry in leading}
    best: dict[UnitSet, Entry] = {}
    for entry in plan.archive.optima:
        if entry.lineage not in on_front and (
            len(leading) > 1 or not leading or entry.built.units != leading[0].built.units
        ):
            best.setdefault(entry.built.units, entry)
    return list(best.values())


def _unless_back_at(parent: Entry | None, target: Target) -> dict[str, Any]:
    return {"parent_value": target.goal.value(parent.outcome.relaxed)} if parent else {}


def _blend(layout: Layout, ours: Network, theirs: Network) -> Network:
    """Mean flows. Each unit is set as in the design that feeds it more."""
    feeds = [network.inflow(layout)[layout.unit_inlets] for network in (ours, theirs)]
    is_theirs = (feeds[1] > feeds[0])[list(layout.variable_units) * (layout.n_periods or 1)]
    return Network(
        (ours.flows + theirs.flows) / 2, ours.quality, np.where(is_theirs, theirs.settings, ours.settings)
    )
