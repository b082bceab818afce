"""Objectives and margins for a whole population of genomes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from membranes.safe import divide, total
from networks import accounts, rules
from networks.accounts import Objectives
from networks.batch.schedule import overrun
from networks.evaluator import balances, genome
from networks.evaluator.balances import Streams
from networks.plant import PURE
from networks.superstructure import Superstructure, banks
from networks.superstructure.layout import Layout
from networks.xla import compiler
from networks.xla.arrays import add_up, mix, summed

UNSETTLED = 0.05  # relative change in the last sweep beyond which a candidate's figures are not trusted
FAILED = 1e30  # objectives and violation of a candidate whose unit model gave no number
CPU_CHUNK_BYTES = 2**19  # about half of a core's second-level cache


class Evaluation(NamedTuple):
    """The population is the last axis of every array."""

    objectives: Objectives
    margins: dict[str, Array]  # relative distance to each limit, by kind; feasible when all are >= 0
    flows: Array  # (outlet, inlet, pop) m3/h
    settings: Array  # (variable, pop)
    intake: Array  # (inlet, pop) m3/h
    concentration: Array  # (outlet, contaminant, pop) g/m3

    @property
    def violation(self) -> Array:
        """(pop,) sum of what the margins lack, beyond round-off."""
        tolerance = balances.resolution(self.flows)

        def lack(margins: Array) -> Array:
            if margins.ndim == 3:
                return total(add_up(lambda margin: jnp.maximum(-tolerance - margin, 0.0), margins))
            return summed(jnp.maximum(-tolerance - jnp.atleast_2d(margins), 0.0))

        return sum(map(lack, self.margins.values()), jnp.zeros(self.flows.shape[-1], self.flows.dtype))


@jax.jit  # so that programs that evaluate chunks of one size trace it once between them
def evaluate(structure: Superstructure, genes: Array, softness: ArrayLike | None = None) -> Evaluation:
    """Evaluate (gene, pop) genes. See `accounts.objectives` for `softness`."""
    choices = genome.decode(structure, genes)
    streams = balances.streams(structure, choices)
    sized = banks.size(structure.banks, choices.settings, streams.feed, structure.layout.tells_investment)
    duty, unit_margins = compiler.stored(sized)
    intake = summed(streams.flows)
    margins = _margins(structure, streams, intake, choices.throughput)
    margins["units"] = jnp.where(streams.feed.flow[:, None] > 0, unit_margins, 1.0)
    sizes = None
    if choices.passage is not None:
        sizes, in_time = _in_time(structure, choices, streams.flows, duty)
        margins |= in_time
    objectives = accounts.objectives(structure, streams.flows, streams.concentration, duty, softness, sizes)
    candidates = rules.Candidates(structure, streams.flows, intake, objectives)
    margins |= {rule.key: rule.margin(bound, candidates) for rule, bound in rules.stated(structure.rules)}
    return Evaluation(objectives, margins, streams.flows, choices.settings, intake, streams.concentration)


@partial(compiler.jit, static_argnames=("objectives", "chunk"))
def assess(
    structure: Superstructure, genes: Array, *, objectives: tuple[str, ...], chunk: int
) -> tuple[Array, Array]:
    """(pop, objective) values and the (pop,) violation of (pop, gene) genes, a chunk at a time."""

    def one(genes: Array) -> Array:
        evaluation = evaluate(structure, compiler.stored(compiler.stored(genes).T))
        figures = jnp.stack(
            [*(getattr(evaluation.objectives, name) for name in objectives), evaluation.violation]
        )
        return jnp.where(jnp.isfinite(total(figures)), figures, FAILED).T

    pop = len(genes)
    chunk = max(1, min(chunk, pop))

    # The last chunk overlaps its neighbour, which spares a padded copy of the genes and a second program.
    def step(index: Array, figures: Array) -> Array:
        start = jnp.minimum(index * chunk, pop - chunk)
        part = jax.lax.dynamic_slice_in_dim(genes, start, chunk).astype(structure.source_flow.dtype)
        return jax.lax.dynamic_update_slice_in_dim(figures, one(part), start, 0)

    figures = jnp.zeros((pop, len(objectives) + 1), structure.source_flow.dtype)
    if pop:
        figures = jax.lax.fori_loop(0, -(-pop // chunk), step, figures)
    return figures[:, :-1], figures[:, -1]


def chunk_size(layout: Layout, dtype: DTypeLike, device: jax.Device) -> int:
    """Candidates to evaluate together: what fits a CPU's cache, or a share of an accelerator's memory."""
    largest = max(layout.n_outlets * layout.n_inlets, (layout.n_units + 1) ** 2 * layout.n_contaminants)
    each = largest * jnp.dtype(dtype).itemsize
    if device.platform == "cpu":
        fits = min(max(CPU_CHUNK_BYTES // each, 16), 128)
    else:  # a few dozen arrays of that size are alive at once
        fits = max((device.memory_stats() or {}).get("bytes_limit", 2**32) // (128 * each), 16)
    return 1 << (fits.bit_length() - 1)


def _margins(
    structure: Superstructure, streams: Streams, intake: Array, throughput: Array
) -> dict[str, Array]:
    layout, flows = structure.layout, streams.flows
    operations, units = layout.operation_inlets, layout.unit_inlets
    sinks, discharges = layout.sink_inlets, layout.discharge_inlets
    load = mix(flows, streams.concentration)
    inlet_scale, typical = structure.inlet_scale[:, None], structure.concentration_scale
    least = jnp.concatenate(
        [
            throughput,
            structure.min_flow[units, None] * ((intake[units] > 0) | layout.is_required[:, None]),
            jnp.broadcast_to(structure.min_flow[sinks.start :, None], intake[sinks.start :].shape),
        ]
    )
    inner = streams.concentration[layout.n_supplies :]
    dead_ends = ~layout.allowed[layout.n_freshwater :].any(1)
    margins = {
        "min_flow": (intake - least) / inlet_scale,
        "max_flow": _below(intake, structure.max_flow, structure.inlet_scale),
        "throughput": (throughput - intake[operations]) / inlet_scale[operations],
        "max_inlet": _below(load * divide(1.0, intake)[:, None], structure.max_inlet, typical),
        "max_outlet": _below(inner[operations], structure.max_outlet, typical),
        "max_load": _below(load[discharges], structure.max_load, typical * inlet_scale[discharges]),
        "freshwater": _below(summed(flows[: layout.n_freshwater], 1), structure.freshwater_max, 1.0),
        "trapped": 1.0 - inner / PURE,
    }
    if dead_ends.any():
        outflow = throughput - structure.loss[:, None]
        sources = jnp.broadcast_to(structure.source_flow[:, None], (layout.n_sources, flows.shape[-1]))
        reaching = jnp.concatenate([sources, outflow, streams.feed.flow[layout.owners]])
        margins["stranded"] = -(reaching / structure.outlet_scale[layout.n_freshwater :, None])[dead_ends]
    if layout.feed_dependent:
        margins["settled"] = UNSETTLED - streams.residual
    if structure.max_link_flow is not None:
        margins["max_link_flow"] = _below(flows, structure.max_link_flow, structure.link_scale)
    if structure.gauges:
        margins["quality"] = _gauged(structure, streams, intake, load)
    return margins


def _gauged(structure: Superstructure, streams: Streams, intake: Array, load: Array) -> Array:
    """(gauge, pop) margins of the limits on totals, pH and saturation."""
    gauges = structure.gauges
    assert gauges
    places = np.array(gauges.places)
    flow = jnp.concatenate([intake, summed(streams.flows, 1)])[places]
    concentration = jnp.concatenate([load * divide(1.0, intake)[:, None], streams.concentration])[places]
    slack, allowance = gauges.slack[:, None], gauges.allowance[:, None]
    room = allowance + flow * (slack - gauges.readings(concentration))
    return divide(room, allowance + flow * jnp.where((slack == 0) & (allowance == 0), 1.0, jnp.abs(slack)))


def _in_time(
    structure: Superstructure, choices: genome.Choices, flows: Array, duty: banks.Duty
) -> tuple[Array, dict[str, Array]]:
    """A batch plant's sizes of equipment, and its margins. Water that ages through a tank is not followed."""
    layout, equipment = structure.layout, structure.equipment
    assert layout.timetable and equipment and choices.passage
    sizes = equipment.sizes(
        equipment.demands(flows, choices.passage.wait_s, duty.cost, duty.annuity, duty.feed_bar)
    )
    starts = choices.settings[layout.starts].astype(jnp.int32)
    margins = {
        "schedule": -overrun(layout.timetable, starts).astype(flows.dtype),
        "same_instant": -summed(jnp.where(choices.passage.is_open, 0.0, flows))
        / structure.inlet_scale[:, None],
        "max_volume": _below(sizes, equipment.capacity, equipment.scale),
    }
    return sizes, margins


def _below(value: Array, limit: Array, typical: ArrayLike) -> Array:
    """1 - value / limit, for a limit with no population axis. One of zero is measured by `typical`."""
    return (limit > 0)[..., None] - value * (1.0 / jnp.where(limit > 0, limit, typical))[..., None]
