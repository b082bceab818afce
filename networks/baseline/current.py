"""Today's network, which is known by meters, and is older than any rule for new designs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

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


class _AsItRuns(Wrapper):
    """A unit whose settings of today lie outside the ranges on offer."""

    settings: tuple[tuple[str, float], ...] = static()

    def variables(self) -> dict[str, Range]:
        return {name: Range(value, value) for name, value in self.settings}


def for_baselines(plant: Plant, settings: Mapping[str, Mapping[str, float]] = {}) -> Plant:
    """With no rule for new designs. It buys no recovery device, however well one would pay."""

    def as_it_is(node: Treatment) -> Treatment:
        unit, own, ranges = node.unit, settings.get(node.name, {}), node.unit.variables()
        if any(not ranges[name][0] <= value <= ranges[name][1] for name, value in own.items()):
            unit = _AsItRuns(site=unit.site, unit=unit, settings=tuple(own.items()))
        return replace(node, unit=unit, is_required=False, min_flow=0.0)

    device = plant.recovery_device._replace(cost=_UNAFFORDABLE)
    return replace(plant, rules={}, treatment=tuple(map(as_it_is, plant.treatment)), recovery_device=device)


def each_alone(plant: Plant) -> Plant:
    """A park with no new pipe from one owner to another, and no rule that would bind them together."""
    park = plant.park
    assert park
    pipes = ((link.outlet, link.inlet) for link in plant.links if not link.exists)
    joint = "economics.max_investment", "links.max_new", "links.required", *map(saving_key, park.owners)
    rules = {key: bound for key, bound in plant.rules.items() if key not in joint}
    alone = plant.without((), set(filter(park.seller, pipes)))
    return replace(alone, rules=rules, park=park._replace(cost_today={}))


def today(baseline: Plant, design: Design) -> Audit:
    return _as_metered(check(baseline, design))


def _as_metered(audit: Audit) -> Audit:
    limits = (limit._replace(tolerance=ROUNDING) for limit in audit.limits if limit.key != "remixing")
    return replace(
        audit, limits=tuple(limits), periods={name: _as_metered(own) for name, own in audit.periods.items()}
    )


def balanced(baseline: Plant, design: Design) -> tuple[Design, dict[str, float]]:
    """The nearest flows that balance, and the share by which each node that did not was off.

    Each meter is moved in proportion to its reading. If any would move by more than `METER_ERROR`, none is.
    """
    pipes, flows = list(design.flows), np.array(list(design.flows.values()))
    if not (balances := list(_balances(baseline, design))):
        return design, {}
    names, factors, dues = zip(*balances, strict=True)
    terms = np.array(factors) * flows  # (balance, pipe) m3/h
    lacks = np.array(dues) - terms.sum(1)
    sizes = np.maximum(terms.clip(0.0).sum(1), dues).clip(1e-300)
    shares = (np.abs(lacks) / sizes).tolist()
    off = {name: share for name, share in zip(names, shares, strict=True) if share > BALANCE_TOLERANCE}
    moves = np.linalg.lstsq(terms / sizes[:, None], lacks / sizes, rcond=None)[0]
    closes = np.allclose(terms @ moves / sizes, lacks / sizes, rtol=0.0, atol=BALANCE_TOLERANCE)
    if not (off and closes and np.abs(moves).max() <= METER_ERROR):
        return design, off
    return design._replace(flows=dict(zip(pipes, (flows * (1 + moves)).tolist(), strict=True))), off


def _balances(plant: Plant, design: Design) -> Iterator[tuple[str, Vector, float]]:
    """Each is a node, the (pipe,) factors of the flows, and the m3/h that those must come to."""
    outlets, inlets = np.reshape(list(design.flows), (-1, 2)).T
    plant = plant.steady  # a tank's balance spans the periods
    for source in plant.sources:
        yield source.name, 1.0 * (outlets == source.name), source.flow
    for sink in (sink for sink in plant.sinks if not sink.is_product):
        yield sink.name, 1.0 * (inlets == sink.name), sink.flow
    for node in plant.operations:
        yield node.name, 1.0 * (inlets == node.name) - (outlets == node.name), node.loss
        if node.min_flow == node.max_flow:
            yield node.name, 1.0 * (inlets == node.name), node.max_flow
    for unit in (unit for unit in plant.treatment if unit.name in design.settings):
        feed = sum(flow for (_, inlet), flow in design.flows.items() if inlet == unit.name)
        duty = UnitModel(unit).run(design.settings[unit.name], feed, np.zeros(len(plant.contaminants)))
        for outlet, share in zip(unit.outlets, duty.water, strict=True):
            yield outlet, (outlets == outlet) - share * (inlets == unit.name), 0.0
