"""The concentrations that follow from a design's flows."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from networks.checker.chemistry import carbon_after_air
from networks.checker.piping import Piping, Positions
from networks.checker.units import CheckedDuty, UnitModel
from networks.chemistry.carbon import is_carbon
from networks.design import BALANCE_TOLERANCE
from networks.plant import REAGENTS, Plant, Vector

_SWEEPS = 400
_SETTLED = BALANCE_TOLERANCE / 100
# Sweeps are extrapolated only once they change so little, so that they still end where the plant would.
_NEAR, _MEMORY = 0.03, 12


class Quality(NamedTuple):
    inlet: Vector  # (inlet, contaminant) g/m3, 0 where dry
    feed: Vector  # the same, after any dosing
    outlet: Vector  # (outlet, contaminant) g/m3, 0 where dry
    trapped: Vector  # (inner node, contaminant) g/h that has no way out


class SteadyState(NamedTuple):
    quality: Quality
    duties: dict[int, CheckedDuty]  # of the units that are built, by column
    drift: dict[int, float]  # of feed-dependent units: relative change of the feed in the last sweep


Units = Mapping[
    int, tuple[UnitModel, dict[str, float]]
]  # those that are built, with their settings, by column


def steady_states(
    plant: Plant, positions: Positions, piping: Piping, units: Units
) -> tuple[SteadyState, SteadyState]:
    """The worst of the membranes' life, by which limits and sizes go, and its end, in which loads balance."""

    def run(column: int, feed: Vector) -> CheckedDuty:
        model, settings = units[column]
        return model.run(settings, piping.inflow[column], feed)

    clean = np.zeros((len(positions.column), positions.supplied.shape[1]))
    doses = clean.copy()
    for column, (model, settings) in units.items():
        if model.node.dosing is not None:
            doses[column] = [settings.get(reagent, 0.0) for reagent in REAGENTS] @ model.node.dosing
    mixing = _Mixing(plant, positions, piping, doses)
    moving = [column for column, (model, _) in units.items() if model.node.unit.feed_dependent]
    worst = _settle(mixing, run, {column: run(column, clean[0]) for column in units}, moving, clean[moving])
    # The others' splits were right from the start, but their sizes depend on the feed.
    for column, (model, _) in units.items():
        if column not in moving and model.has_size:
            worst.duties[column] = run(column, worst.quality.feed[column])
    if not any(model.node.unit.ages for model, _ in units.values()):
        return worst, worst

    # Chemicals are bought, and so added, for the worst.
    added = {
        column: duty.added * (not units[column][0].node.unit.ages) for column, duty in worst.duties.items()
    }

    def run_old(column: int, feed: Vector) -> CheckedDuty:
        return run(column, feed)._replace(added=added[column])

    duties = {column: duty._replace(added=added[column]) for column, duty in worst.duties.items()}
    return worst, _settle(mixing, run_old, duties, moving, worst.quality.feed[moving])


def _settle(
    mixing: "_Mixing",
    run: Callable[[int, Vector], CheckedDuty],
    duties: dict[int, CheckedDuty],
    moving: list[int],
    feeds: Vector,
) -> SteadyState:
    """Successive substitution on the `feeds` that gave the `moving` units their duties, damped if needed."""
    quality, last_step, relaxation = mixing.solve(duties), np.zeros_like(feeds), 1.0
    recent: list[tuple[Vector, Vector]] = []
    for sweep in range(_SWEEPS + 1):
        found = quality.feed[moving]
        step = _per(found - feeds, np.maximum(found, feeds))
        if sweep == _SWEEPS or not np.abs(step).max(initial=0.0) > _SETTLED:
            break
        rings = np.vdot(step, last_step) < -0.5 * np.vdot(last_step, last_step)
        if rings and sweep > len(moving) and not recent:
            relaxation /= 2
        damped = (1 - relaxation) * feeds + relaxation * found
        is_near = np.abs(step).max() < _NEAR and sweep < _SWEEPS / 2
        recent = [*recent[-_MEMORY:], (damped, step)] if is_near else []
        # A feed that turns out clean goes straight to zero, which a damped step would never reach.
        feeds, last_step = np.where(found > 0, extrapolated(recent) if recent[1:] else damped, 0.0), step
        for column, feed, change in zip(moving, feeds, step, strict=True):
            if change.any():
                duties[column] = run(column, feed)
        quality = mixing.solve(duties)
    drift = np.abs(step).max(axis=1, initial=0.0).tolist()
    return SteadyState(quality, duties, dict(zip(moving, drift, strict=True)))


def extrapolated(recent: list[tuple[Vector, Vector]]) -> Vector:
    """The blend of some sweeps' feeds whose steps most nearly cancel (Anderson, 1965). A recycle needs it."""
    feeds, steps = (np.array(column) for column in zip(*recent, strict=True))
    differences = (steps[:-1] - steps[-1]).reshape(len(steps) - 1, -1)
    weights = np.linalg.lstsq(differences.T, -steps[-1].ravel(), rcond=1e-12)[0]
    return (feeds[-1] + np.tensordot(weights, feeds[:-1] - feeds[-1], 1)).clip(feeds[-1] / 2, 2 * feeds[-1])


def _per(amount: Vector, flow: Vector) -> Vector:
    return amount / np.where(flow > 0, flow, np.inf)


class _Mixing:
    """The load balances of one design's pipes."""

    def __init__(self, plant: Plant, positions: Positions, piping: Piping, doses: Vector) -> None:
        """`doses` are (inlet, contaminant) g/m3."""
        self._plant, self._doses = plant, doses
        inner, rows = positions.inner, positions.inner_rows
        self._positions, self._piping = positions, piping
        self._route = route = _per(piping.flow, piping.outflow[:, None])  # each outlet's share to each inlet
        self._is_dry = piping.outflow[rows] == 0
        self._owns = np.eye(inner)[:, positions.owner]  # (inner node, inner row)
        self._ends = route[rows, inner:].sum(axis=1) + self._is_dry  # the share that reaches no inner node

        # Load leaves an outlet as `added`, plus the share `passed` of what entered its node.
        self._added = added = np.zeros((len(route), positions.supplied.shape[1]))
        added[: rows.start] = positions.supplied * piping.outflow[: rows.start, None]
        added[positions.operation_rows] = positions.picked_up

        # No load enters a node that takes no water, so only the others are solved for.
        self._wet = wet = np.flatnonzero(piping.inflow[:inner] > 0)
        self._to_wet = route[rows][:, wet].T  # (wet node, inner row)

    def solve(self, duties: Mapping[int, CheckedDuty]) -> Quality:
        """With every unit's shares held fixed."""
        plant, first = self._plant, self._positions.operation_rows.start
        added = self._added.copy()
        for column, duty in duties.items():
            added[self._positions.rows_of[column]] = duty.added * self._piping.inflow[column]
        is_set = np.zeros(added.shape, bool)
        quality = self._solve(duties, added, is_set)
        towers = [first + index for index, node in enumerate(plant.operations) if node.is_open]
        if not (towers and plant.carries_carbon):
            return quality
        # The air sets the carbon that leaves an open tower, by the other contaminants there.
        cells = np.ix_(towers, is_carbon(plant))
        added[cells] = carbon_after_air(plant, quality.outlet[towers]) * self._piping.outflow[towers, None]
        is_set[cells] = True
        return self._solve(duties, added, is_set)

    def _solve(self, duties: Mapping[int, CheckedDuty], added: Vector, is_set: NDArray[np.bool_]) -> Quality:
        """Where (outlet, contaminant) `is_set`, what entered the operation is lost."""
        positions, piping, wet = self._positions, self._piping, self._wet
        rows, owns = positions.inner_rows, self._owns
        passed = np.zeros_like(self._added)
        passed[positions.operation_rows] = ~is_set[positions.operation_rows]
        lost, entering, circling = np.zeros((3, positions.inner, passed.shape[1]))
        lost[: len(positions.picked_up)] = is_set[positions.operation_rows]
        for column, duty in duties.items():
            passed[positions.rows_of[column]], lost[column] = duty.load, duty.lost_load

        entering[wet], circling[wet] = _circulate(
            onward=owns[wet] @ (self._to_wet[..., None] * passed[rows]),
            leak=lost[wet] + owns[wet] @ (self._ends[:, None] * passed[rows]),
            fed=self._route[:, wet].T @ added + self._doses[wet] * piping.inflow[wet, None],
        )
        leaving = added.copy()
        leaving[rows] += passed[rows] * entering[positions.owner].clip(0.0)  # too much acid breaks a margin
        stranded = owns @ (self._is_dry[:, None] * leaving[rows])
        inlet = _per(self._route.T @ leaving, piping.inflow[:, None])
        return Quality(
            inlet=inlet,
            feed=(inlet + self._doses).clip(0.0),
            outlet=_per(leaving, piping.outflow[:, None]),
            trapped=circling + stranded,
        )


def _circulate(onward: Vector, leak: Vector, fed: Vector) -> tuple[Vector, Vector]:
    """Solves load[i] = fed[i] + sum of onward[i, j] load[j], for each contaminant along the last axis.

    `leak[j]` is the share of node j's load that goes to no node. Taking each pivot as a sum of shares, not
    as 1 - onward[j, j], leaves Gaussian elimination with no subtraction (Grassmann, Taksar and Heyman,
    1985). So a load is exactly zero unless the contaminant can reach the node, a pivot is exactly zero
    only in a closed loop, and a nearly closed loop loses no digits.

    Overwrites its arguments. Returns the loads, and what each closed loop gains, at one of its nodes.
    """
    pivot, is_closed = np.empty_like(fed), np.empty(fed.shape, bool)
    for node in range(len(fed)):
        rest = slice(node + 1, None)
        way_out = leak[node] + onward[rest, node].sum(axis=0)
        is_closed[node] = way_out == 0
        pivot[node] = way_out + is_closed[node]  # drain a closed loop here, so that its loads stay finite
        forward = onward[rest, node] / pivot[node]
        onward[rest, rest] += forward[:, None] * onward[node, rest]
        leak[rest] += (leak[node] + is_closed[node]) / pivot[node] * onward[node, rest]
        fed[rest] += forward * fed[node]
    load = fed
    for node in reversed(range(len(fed))):
        rest = slice(node + 1, None)
        load[node] = (fed[node] + (onward[node, rest] * load[rest]).sum(axis=0)) / pivot[node]
    return load, is_closed * load
