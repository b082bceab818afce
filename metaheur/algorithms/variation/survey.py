"""Evaluate genomes, and keep what variation needs to know of their networks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from membranes.safe import divide, total
from networks import evaluator
from networks.plant import PURE
from networks.superstructure import Superstructure
from networks.xla.arrays import add_up, mix, summed
from networks.xla.compiler import stored


class Survey(NamedTuple):
    """One network, or several along a leading axis. It only guides guesses, so float32 will do."""

    flows: Array  # (outlet, inlet) m3/h
    settings: Array  # (variable,)
    concentration: Array  # (outlet, contaminant) g/m3
    outflow: Array  # (outlet,) m3/h
    drained: Array  # (outlet,) m3/h of that which goes to discharge
    intake: Array  # (inlet,) m3/h
    breach: Array  # (inlet,) violation of its limits on quality and flow, and of the least flow in its pipes
    room: Array  # (inlet,) m3/h that a user takes from freshwater, or lacks
    makeup: Array  # (inlet, contaminant) g/m3 in the freshwater that it takes
    headroom: Array  # (inlet, contaminant) g/h more that its inlet's limits allow
    outlet_headroom: Array  # (operation, contaminant) g/h more that its outlet's limits allow


class Surveyed(NamedTuple):
    objectives: Array  # (pop, objective)
    violation: Array  # (pop,) inf, like the objectives, if anything was not finite
    pipes: Array  # (pop,) how many carry water
    survey: Survey


def survey(structure: Superstructure, genes: Array, objectives: tuple[str, ...], chunk: int) -> Surveyed:
    """Evaluate (pop, gene) genes, a chunk at a time."""
    pop = len(genes)
    chunk = min(chunk, pop)
    chunks = jnp.pad(genes, ((0, -pop % chunk), (0, 0))).reshape(-1, chunk, genes.shape[1])
    found = jax.lax.map(lambda part: _survey_chunk(structure, stored(part.T), objectives), chunks)

    def by_member(field: Array) -> Array:
        return jnp.moveaxis(field, -1, 1).reshape(len(chunks) * chunk, *field.shape[1:-1])[:pop]

    return jax.tree.map(by_member, found)


def _survey_chunk(structure: Superstructure, genes: Array, names: tuple[str, ...]) -> Surveyed:
    """The population is the last axis here, as it is in the evaluator."""
    layout = structure.layout
    operations = layout.operation_inlets
    evaluation = evaluator.evaluate(structure, genes)
    flows, margins = evaluation.flows, evaluation.margins
    objectives = jnp.stack([getattr(evaluation.objectives, name) for name in names])
    violation = evaluation.violation
    is_sound = jnp.isfinite(total(objectives) + violation)

    intake, fresh = evaluation.intake, flows[: layout.n_freshwater]
    fresh_intake = summed(fresh)
    fresh_load = mix(fresh, structure.supply_concentration[: layout.n_freshwater, :, None])
    lacking = jnp.maximum(-margins["min_flow"], 0.0) * structure.inlet_scale[:, None]
    leaving = intake[operations] - structure.loss[:, None]
    found = Survey(
        flows=flows,
        settings=evaluation.settings,
        concentration=evaluation.concentration,
        outflow=summed(flows, 1),
        drained=summed(flows[:, layout.discharge_inlets], 1),
        intake=intake,
        breach=_by_inlet(margins),
        room=fresh_intake + lacking,
        makeup=fresh_load * divide(1.0, fresh_intake)[:, None],
        headroom=margins["max_inlet"] * structure.max_inlet.clip(max=PURE)[..., None] * intake[:, None],
        outlet_headroom=margins["max_outlet"]
        * structure.max_outlet.clip(max=PURE)[..., None]
        * leaving[:, None],
    )
    return Surveyed(
        objectives=jnp.where(is_sound, objectives, jnp.inf),
        violation=jnp.where(is_sound, violation, jnp.inf),
        pipes=(flows > 0).sum((0, 1), dtype=jnp.int32),
        survey=stored(jax.tree.map(lambda field: field.astype(jnp.float32), found)),
    )


def _by_inlet(margins: dict[str, Array]) -> Array:
    """(inlet, pop) violation of the limits that rerouting an inlet's own water can mend."""
    rows = [margins["min_flow"], margins["max_flow"], *jnp.unstack(margins["max_inlet"], axis=1)]
    lack = sum((jnp.maximum(-margin, 0.0) for margin in rows), jnp.zeros_like(rows[0]))
    if "links.min_flow" in margins:
        lack += add_up(lambda margin: jnp.maximum(-margin, 0.0), margins["links.min_flow"])
    return lack
