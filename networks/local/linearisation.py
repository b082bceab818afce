"""The compiled program: values, gradient and Jacobian entries of one network, mapped over many."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.local.columns import Columns
from networks.local.constraints import Block, Rows
from networks.local.constraints.quality import forbidden_links
from networks.local.iterate import FAILED, Iterate, Network, Subproblem
from networks.local.point import Point, work_out
from networks.local.response import duty_item
from networks.superstructure import Superstructure

STEEPEST = 1e6  # scaled slope; a fixed charge makes that of a closed pipe all but infinite
SOLVER_ERROR = 1e-10  # what the simplex method leaves in a balance, and which its weight must not magnify


class Form(NamedTuple):
    """All that the program depends on, but for the superstructure's shapes."""

    columns: Columns
    objectives: tuple[str, ...]
    blocks: tuple[Block, ...]


class Pattern(NamedTuple):
    """What the rows of every network share."""

    entry_rows: Any  # (entry,)
    entry_columns: Any  # (entry,)
    block: Any  # (row,) its place in `Form.blocks`
    weight: Any  # (row,) see `Rows`
    sets_quality: Any  # (row,)


def linearise(
    structure: Superstructure, network: Network, subproblem: Subproblem, solve_balances: Array, form: Form
) -> tuple[Iterate, Pattern]:
    """Linearise one network. Bounds on flows are left to the solver, so the subproblem may lack them."""
    point = work_out(structure, form.columns, form.objectives, network, subproblem, solve_balances)
    pattern, jacobian, room = stacked([block(point) for block in form.blocks])
    position, scale = _variables(point, network)
    known = streams_of(point) | network._asdict() | {"quality": point.quality, "objectives": point.objectives}
    known |= {"position": position, "scale": scale, "jacobian": jacobian, "room": room}
    return judged(known, point.gradient, pattern, subproblem), pattern


def streams_of(point: Point) -> dict[str, Any]:
    """The fields of an `Iterate` that describe the streams and the units."""
    columns, response = point.columns, point.response
    return {
        "inflow": point.inflow,
        "concentration": point.concentration,
        "water_shares": response.water.value,
        "passage": response.passage.value,
        "modules": duty_item(response.duty, "modules").value,
        "is_forbidden": forbidden_links(point),
        "concentration_slopes": point.concentration_slopes,
        "passage_slopes": response.passage.slopes[columns.free_units, :, columns.free_inputs],
        "water_slopes": response.water.slopes[columns.free_units, columns.free_inputs],
    }


def judged(known: dict[str, Any], gradient: Array, pattern: Pattern, subproblem: Subproblem) -> Iterate:
    """Completes the `known` fields by how the subproblem judges them. The gradient is in their own units."""
    flows, scale, room = known["flows"], known["scale"], known["room"]
    violations = jnp.maximum(jnp.maximum(room[0], -room[1]) - SOLVER_ERROR, 0.0)
    forbidden_flow = (known["is_forbidden"] * flows / scale[: len(flows)]).sum()
    objective = (subproblem.weights * known["objectives"] / subproblem.scales).sum()
    violation = (pattern.weight * violations).sum() + forbidden_flow
    gradient = (gradient * scale / subproblem.scales[:, None]).clip(-STEEPEST, STEEPEST)
    slopes = gradient.sum() + known["jacobian"].sum() + known["concentration_slopes"].sum()
    is_sound = jnp.isfinite(objective + violation + slopes)
    judgement: Any = {
        "objective": jnp.where(is_sound, objective, FAILED),
        "violation": jnp.where(is_sound, violation, FAILED),
        "violations": jnp.where(is_sound, violations, 1.0),
        "forbidden_flow": forbidden_flow,
        "gradient": gradient,
    }
    return Iterate(**known, **judgement)


def stacked(blocks: list[Rows]) -> tuple[Pattern, Array, Array]:
    """The blocks as one scaled system: its pattern, (entry,) slopes and (2, row) room."""
    entry_rows, entry_columns, entries, rooms, first = [], [], [], [], 0
    for block in blocks:
        shape = block.values.shape
        scale = jnp.broadcast_to(block.scale, shape)
        rooms.append(jnp.stack([block.low - block.values, block.high - block.values]) / scale)
        for slope in block.slopes:
            rows, row_scale = np.arange(scale.size).reshape(shape), scale
            if slope.rows is not None:
                rows, row_scale = slope.rows, scale.ravel()[slope.rows]
            elif slope.columns.ndim > len(shape):
                rows, row_scale = rows[..., None], scale[..., None]
            rows, columns = np.broadcast_arrays(rows, slope.columns)
            entry_rows.append(first + rows.ravel())
            entry_columns.append(columns.ravel())
            entries.append(jnp.broadcast_to(slope.values / row_scale, rows.shape).ravel())
        first += scale.size

    def by_row(values: Any) -> Any:
        pairs = zip(values, blocks, strict=True)
        return np.concatenate([np.broadcast_to(value, block.values.shape).ravel() for value, block in pairs])

    pattern = Pattern(
        entry_rows=np.concatenate(entry_rows),
        entry_columns=np.concatenate(entry_columns),
        block=by_row(range(len(blocks))),
        weight=by_row(block.weight for block in blocks),
        sets_quality=by_row(block.sets_quality for block in blocks),
    )
    return pattern, jnp.concatenate(entries), jnp.concatenate([room.reshape(2, -1) for room in rooms], 1)


def _variables(point: Point, network: Network) -> tuple[Array, Array]:
    """(variable,) values, and what a step of 1 means for each."""
    structure, layout, settings = (
        point.structure,
        point.structure.layout,
        network.settings[point.columns.free],
    )
    span = setting_scale(structure, settings)
    position: list[Any] = [network.flows, point.quality.ravel(), settings]
    scale = [structure.link_scale[layout.ends], (point.quality + structure.concentration_scale).ravel(), span]
    if structure.equipment and point.sizing:
        position.append(point.sizing.sizes)
        scale.append(structure.equipment.scale)
    return jnp.concatenate(position), jnp.concatenate(scale)


def setting_scale(structure: Superstructure, settings: Any) -> Array:
    """What a step of 1 means for (..., free variable) settings."""
    free = np.array(structure.layout.free_variables, dtype=np.intp)
    low, high = structure.low[free], structure.high[free]
    is_wide = np.isin(free, structure.layout.wide_variables)  # these move by factors
    return jnp.where(is_wide, settings * jnp.log(high / low), high - low)
