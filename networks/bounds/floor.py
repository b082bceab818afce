"""The least freshwater that a plant could use."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any, overload

from networks.bounds.linear_program import GaveUp, Stopped, WarmProgram
from networks.bounds.pricing import least_over_pipes
from networks.bounds.relaxation import Relaxation
from networks.bounds.time_pinch import TimePinchProgram
from networks.design import LIMIT_TOLERANCE
from networks.plant import Plant


@overload
def freshwater_floor(plant: Plant, must_stop: None = None) -> float: ...
@overload
def freshwater_floor(plant: Plant, must_stop: Callable[[], bool]) -> float | None: ...
def freshwater_floor(plant: Plant, must_stop: Callable[[], bool] | None = None) -> float | None:
    """A flow in m3/h that no design's freshwater is below; `inf` proves that there is no design.

    With one contaminant, no treatment and free piping it is the pinch target, and in a batch plant at least
    the time-pinch target. It is None if `must_stop`, which is asked several times a second, ends the work.
    The solver runs outside Python's lock, so the work suits a background thread.
    """
    must_stop = must_stop or (lambda: False)
    try:
        floor = _floor(plant, must_stop)
        # "No design" is a strong claim. It has to hold within the checker's tolerance.
        return floor if floor < inf else _floor(_loosened(plant), must_stop)
    except Stopped:
        return None


def _floor(plant: Plant, must_stop: Callable[[], bool]) -> float:
    if plant.periods:
        return _over_periods(plant, must_stop)
    try:
        floors = [least_over_pipes(plant, must_stop)]
    except GaveUp:  # concentrations many decades apart; rows can be scaled to them, as columns cannot
        floors = [_solve_whole(Relaxation(plant), must_stop)]
    if plant.timing and not plant.timing.recipe.membranes:
        for contaminant in range(len(plant.contaminants)):
            floors.append(_solve_whole(TimePinchProgram(plant, plant.timing, contaminant), must_stop))
    return max(0.0, *floors)


def _over_periods(plant: Plant, must_stop: Callable[[], bool]) -> float:
    """The mean of their floors. A tank joins them, and no floor above zero is then known."""
    if plant.tanks:
        return 0.0
    floors = [_floor(period.plant, must_stop) for period in plant.periods]
    if inf in floors:
        return inf
    return sum(period.share * floor for period, floor in zip(plant.periods, floors, strict=True))


def _solve_whole(relaxation: Relaxation | TimePinchProgram, must_stop: Callable[[], bool]) -> float:
    program = WarmProgram(relaxation.rows, relaxation.upper, must_stop)
    program.minimise_sum_of(relaxation.freshwater)
    try:
        return program.solve() * relaxation.flow_unit
    except GaveUp:
        return 0.0  # which is still a floor


def _loosened(plant: Plant) -> Plant:
    """The plant with each limit moved to the edge of its tolerance."""

    def loosen(node: Any) -> Any:
        upper = [key for key in vars(node) if key.startswith("max_")]
        lower = ["flow"] if getattr(node, "is_product", False) else vars(node).keys() & {"min_flow"}
        return replace(
            node,
            **{key: getattr(node, key) * (1 + LIMIT_TOLERANCE) for key in upper},
            **{key: getattr(node, key) * (1 - LIMIT_TOLERANCE) for key in lower},
        )

    groups = "freshwater", "operations", "treatment", "sinks", "discharge"
    nodes: Any = {group: tuple(map(loosen, getattr(plant, group))) for group in groups}
    periods = tuple(period._replace(plant=_loosened(period.plant)) for period in plant.periods)
    return replace(plant, periods=periods, **nodes)
