"""The one XLA program of `DeviceNiches`: evaluate the offspring, keep the elites, and breed from them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from metaheur.algorithms.devices import assess_sharded, whole_on_each
from metaheur.algorithms.niches.grid import NicheGrid
from metaheur.algorithms.noise import Noise
from metaheur.algorithms.variation.crossover import from_father
from metaheur.algorithms.variation.mutation import mutate
from metaheur.algorithms.variation.odds import ODDS
from metaheur.algorithms.variation.survey import Survey, survey
from networks.superstructure import Superstructure
from networks.xla import compiler

EMPTY = -1  # the key of a place that holds no design
# Charges for violation, in shares of the cheapest design's value; from runs on generated sites.
_CHARGE = 3.0
_ROOT_CHARGE = 0.2  # on its square root, so that even a trickle in a pipe is worth mending
_LENIENT_CHARGE = 0.4
_RANK_BIAS = 3.0  # a parent's place is a uniform number to this power, so half come from the first eighth
_STREAM = 48  # of random numbers; variation uses those below


class NicheArchive(NamedTuple):
    """The leading axis runs over the places of each level in turn, the best first."""

    genes: Array  # (niche, gene)
    objectives: Array  # (niche, objective)
    violation: Array  # (niche,)
    keys: Array  # (niche,) the set of units and its variant, or `EMPTY`
    survey: Survey


class NicheState(NamedTuple):
    archive: NicheArchive
    offspring: Array  # (pop, gene) bred, and not yet evaluated
    scales: Array  # (objective,) by which the last generation's objectives were divided
    key: Array  # (2,) uint32
    generation: Array  # () generations done


@partial(compiler.jit, static_argnames=("objectives", "chunk", "devices"))
def advance_niches(
    state: NicheState,
    generations: Array,
    structure: Superstructure,
    grid: NicheGrid,
    *,
    objectives: tuple[str, ...],
    chunk: int,
    devices: tuple[Any, ...],
) -> NicheState:
    """Run `generations` more. Needs 64-bit types, whatever the precision of the genes."""
    assess = Partial(partial(survey, objectives=objectives, chunk=chunk), structure)
    units = structure.layout.unit_inlets

    def step(_: Array, state: NicheState) -> NicheState:
        found = assess_sharded(assess, state.offspring, devices)
        unit_set = ((found.survey.intake[:, units] > 0) * grid.unit_keys).sum(1)
        keys = unit_set * grid.variants + found.pipes % grid.variants
        keys = jnp.where(jnp.isfinite(found.violation), keys, EMPTY)
        offspring = NicheArchive(state.offspring, found.objectives, found.violation, keys, found.survey)
        archive, scales = _survive(state.archive, offspring, grid.weights)
        noise = Noise.of(state.key, state.generation, len(keys))
        children = _breed(structure, archive, len(grid.weights), noise)
        return NicheState(archive, children, scales, state.key, state.generation + 1)

    return whole_on_each(lax.fori_loop(0, generations, step, state), devices)


def _survive(archive: NicheArchive, offspring: NicheArchive, weights: Array) -> tuple[NicheArchive, Array]:
    """Fill each level from all elites and offspring. Offspring win ties, to drift across plateaus.

    A level's first place goes to its best design with feasibility first. Its second goes to the best when
    violation is cheap: a step that saves water often breaks a discharge's limit until the next step mends
    it. The others go to the best design of one niche after another, with violation dear.
    """
    objectives, violation, keys = (
        jnp.concatenate([getattr(offspring, name), getattr(archive, name)])
        for name in ("objectives", "violation", "keys")
    )
    is_filled = keys != EMPTY
    objectives = jnp.where(is_filled[:, None], objectives, 0.0)
    least_violated = violation == violation.min()
    weights = weights.astype(objectives.dtype)

    cheapest = jnp.where(least_violated, (objectives * weights[0]).sum(1), jnp.inf).argmin()
    scales = jnp.abs(objectives[cheapest])
    typical = (jnp.abs(objectives) * least_violated[:, None]).max(0)  # for what the cheapest has none of
    scales = jnp.where(scales > 0, scales, jnp.where(typical > 0, typical, 1.0))
    value = (weights[:, None] * (objectives / scales)).sum(2)  # (level, candidate)
    value = jnp.where(is_filled, value, jnp.inf)
    strict = jnp.where(least_violated, value, jnp.inf)
    lenient = value + _LENIENT_CHARGE * violation
    merit = value + _CHARGE * violation + _ROOT_CHARGE * jnp.sqrt(violation)

    def settle(merit: Array, contest: Array) -> tuple[Array, Array, Array]:
        """The merits that are left, and of each level the (1,) winner of a place and whether it has one."""
        winner = contest.argmin(1, keepdims=True)
        is_settled = (keys == keys[winner]) & (merit >= jnp.take_along_axis(merit, winner, 1))
        return jnp.where(is_settled, jnp.inf, merit), winner, jnp.isfinite(contest.min(1, keepdims=True))

    merit, first, has_first = settle(merit, strict)
    merit, second, has_second = settle(merit, lenient)
    others, has_others = _best_of_each_key(keys, merit, len(archive.keys) // len(weights) - 2)
    winners = jnp.concatenate([first, second, others], 1).ravel()
    is_won = jnp.concatenate([has_first, has_second, has_others], 1).ravel()

    def pick(new: Array, old: Array) -> Array:
        is_new = (winners < len(new)).reshape(-1, *[1] * (new.ndim - 1))
        return jnp.where(is_new, new[winners.clip(max=len(new) - 1)], old[(winners - len(new)).clip(0)])

    survivors = jax.tree.map(pick, offspring, archive)
    return compiler.stored(survivors._replace(keys=jnp.where(is_won, survivors.keys, EMPTY))), scales


def _best_of_each_key(keys: Array, merit: Array, count: int) -> tuple[Array, Array]:
    """(level, place) candidates in order of merit, and whether there is one. A GPU sorts in a few kernels."""
    candidates = jnp.broadcast_to(jnp.arange(len(keys)), merit.shape)
    keys, merit, candidates = lax.sort((jnp.broadcast_to(keys, merit.shape), merit, candidates), num_keys=3)
    leads = (keys != jnp.roll(keys, 1, 1)) | (jnp.arange(keys.shape[1]) == 0)
    merit, candidates = lax.sort((jnp.where(leads, merit, jnp.inf), candidates), num_keys=2)
    return candidates[:, :count], jnp.isfinite(merit[:, :count])


def _breed(structure: Superstructure, archive: NicheArchive, levels: int, noise: Noise) -> Array:
    """(pop, gene) children of parents from any level, and mostly from its first places."""
    filled = (archive.keys != EMPTY).reshape(levels, -1).sum(1)
    level = noise.below(_STREAM, 2, levels)
    place = (filled[level] * noise.uniform(_STREAM + 1, 2) ** _RANK_BIAS).astype(jnp.int32)
    parents = level * (len(archive.keys) // levels) + place

    def child(parents: Array, noise: Noise) -> Array:
        mother, father = (jax.tree.map(lambda field, row=row: field[row], archive) for row in parents)
        crosses = noise.uniform(_STREAM + 2, 1)[0] < ODDS.cross
        is_fathers = from_father(structure.layout, mother.survey, father.survey, crosses, noise)
        genes = jnp.where(is_fathers, father.genes, mother.genes)
        return mutate(structure, genes, mother.survey, ~crosses, noise)

    return jax.vmap(child)(compiler.stored(parents), noise)
