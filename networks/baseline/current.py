"""Today's network, which is known by meters, and is older than any rule for new designs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from membranes import Range
from membranes.record import static
from networks.checker import check
from networks.checker.units import UnitModel
from networks.design import BALANCE_TOLERANCE, Audit, Design
from networks.plant import CostLaw, Plant, Treatment, Vector
from networks.plant.park import saving_key
from networks.plant.wrapper import Wrapper

METER_ERROR = 0.02  # share by which a metered flow may be off (assumed)
ROUNDING = 0.005  # share by which flows that are rounded, or balanced, may pass a limit (assumed)
_UNAFFORDABLE = CostLaw(fixed=1e30)


class _Balance(NamedTuple):
    node: str
    factors: Vector  # (pipe,) of the flows
    due: float  # m3/h that their sum must come to


class _AsItRuns(Wrapper):
    """A unit whose settings of today lie outside the ranges on offer."""

    settings: tuple[tuple[str, float], ...] = static()

    def variables(self) -> dict[str, Range]:
        return {name: Range(value, value) for name, value in self.settings}


def for_baselines(plant: Plant, settings: Mapping[str, Mapping[str, float]] = {}) -> Plant:
    """With no rule for new designs. It buys no recovery device, however well one would pay."""

    def as_it_is(node: Treatment) -> Treatment:
        unit, own = node.unit, settings.get(node.name, {})
        ranges = unit.variables()
        is_on_offer = all(ranges[name][0] <= value <= ranges[name][1] for name, value in own.items())
        if not is_on_offer:
            unit = _AsItRuns(site=unit.site, unit=unit, settings=tuple(own.items()))
        return replace(node, unit=unit, is_required=False, min_flow=0.0)

    device = plant.recovery_device._replace(cost=_UNAFFORDABLE)
    treatment = tuple(map(as_it_is, plant.treatment))
    return replace(plant, rules={}, treatment=treatment, recovery_device=device)


def each_alone(plant: Plant) -> Plant:
    """A park with no new pipe from one owner to another, and no rule that would bind them together."""
    park = plant.park
    assert park
    new_pipes = [(link.outlet, link.inlet) for link in plant.links if not link.exists]
    between_owners = {pipe for pipe in new_pipes if park.seller(pipe)}
    joint = "economics.max_investment", "links.max_new", "links.required", *map(saving_key, park.owners)
    rules = {key: bound for key, bound in plant.rules.items() if key not in joint}
    alone = plant.without((), between_owners)
    return replace(alone, rules=rules, park=park._replace(cost_today={}))


def today(baseline: Plant, design: Design) -> Audit:
    return _as_metered(check(baseline, design))


def _as_metered(audit: Audit) -> Audit:
    limits = (limit._replace(tolerance=ROUNDING) for limit in audit.limits if limit.key != "remixing")
    periods = {name: _as_metered(own) for name, own in audit.periods.items()}
    return replace(audit, limits=tuple(limits), periods=periods)


def balanced(baseline: Plant, design: Design) -> tuple[Design, dict[str, float]]:
    """The nearest flows that balance, and the share by which each node that did not was off.

    Each meter is moved in proportion to its reading. If any would move by more than `METER_ERROR`, none is.
    """
    balances = list(_balances(baseline, design))
    if not balances:
        return design, {}
    names, factors, dues = zip(*balances, strict=True)
    flows = np.array(list(design.flows.values()))
    terms = np.array(factors) * flows  # (balance, pipe) m3/h
    entering = terms.clip(0.0).sum(1)
    sizes = np.maximum(entering, dues).clip(1e-300)
    lacks = (np.array(dues) - terms.sum(1)) / sizes  # (balance,) shares
    shares = np.abs(lacks).tolist()
    off = {name: share for name, share in zip(names, shares, strict=True) if share > BALANCE_TOLERANCE}

    # (pipe,) shares. Of all the moves that close the balances, `lstsq` gives the least.
    moves, *_ = np.linalg.lstsq(terms / sizes[:, None], lacks, rcond=None)
    closes = np.allclose(terms @ moves / sizes, lacks, rtol=0.0, atol=BALANCE_TOLERANCE)
    if not (off and closes and np.abs(moves).max() <= METER_ERROR):
        return design, off
    moved = (flows * (1 + moves)).tolist()
    return design._replace(flows=dict(zip(design.flows, moved, strict=True))), off


def _balances(plant: Plant, design: Design) -> Iterator[_Balance]:
    outlets, inlets = np.reshape(list(design.flows), (-1, 2)).T

    def out_of(name: str) -> Vector:
        return np.where(outlets == name, 1.0, 0.0)

    def into(name: str) -> Vector:
        return np.where(inlets == name, 1.0, 0.0)

    plant = plant.steady  # a tank's balance spans the periods
    for source in plant.sources:
        yield _Balance(source.name, out_of(source.name), source.flow)
    for sink in plant.sinks:
        if not sink.is_product:
            yield _Balance(sink.name, into(sink.name), sink.flow)
    for node in plant.operations:
        yield _Balance(node.name, into(node.name) - out_of(node.name), node.loss)
        if node.min_flow == node.max_flow:
            yield _Balance(node.name, into(node.name), node.max_flow)
    pure_water = np.zeros(len(plant.contaminants))
    for unit in plant.treatment:
        if unit.name not in design.settings:
            continue
        feed = sum(flow for (_, inlet), flow in design.flows.items() if inlet == unit.name)
        duty = UnitModel(unit).run(design.settings[unit.name], feed, pure_water)
        for outlet, share in zip(unit.outlets, duty.water, strict=True):
            yield _Balance(outlet, out_of(outlet) - share * into(unit.name), 0.0)
