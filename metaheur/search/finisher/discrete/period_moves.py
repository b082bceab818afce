"""Moves on a network with periods. A steady plant's moves edit one period, and the others follow it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete.network_moves import ready_dry_units
from metaheur.search.finisher.discrete.perturbation import JUST_ABOVE, Perturbation, pick
from networks.local import Iterate, Network, by_link, matrix
from networks.local.periods.columns import Parts
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout, Mask

# Chances and shares in the moves are assumed.
FOLLOW = 0.8  # that the other periods follow a move
BY_PRICE, USUAL_KWH_M3 = 0.6, 1.0  # that a tank is drawn from when water is dear, with the power to treat it
STORED = 0.2, 1.0  # range of the share that a new way through a tank takes, of the most that it could
HELD_FILL, KEPT_FEED = 0.3, 0.6  # shares that the first descent has to keep
DEPTH = -1.5, 0.5  # decades of the water that a tank is made to keep, against all that enters it
HEEL = 0.3  # share of the stored water that stays in a tank which evaporates
# A little of any water counts for a tank, as it may be cleaner or cheaper in another period.
ANY_TAKEN, ANY_GIVEN = 0.1, 0.2  # shares of what an inlet takes, and of what an outlet gives
TINY = 1e-300  # a divisor in place of zero


@dataclass
class PeriodPerturbation(Perturbation):
    """The fields of a `Perturbation` are those of the period in which the move is made."""

    period: int
    are_following: bool
    before: Vector  # (outlet, inlet) its flows before the move
    parts: Parts  # of all the periods
    given: Vector  # (period, outlet, contaminant) g/m3, before the move
    tables: Vector  # (period, outlet, inlet) m3/h, which do not follow the move yet
    held: Vector  # the same shape
    held_levels: Vector  # (period, tank) m3
    resting: Mask  # the same shape: links that are shut in single periods
    keeps_units: Mask  # (period,) whether all that run in it are held open at first

    @classmethod
    def of(
        cls, structure: Superstructure, iterate: Iterate, barred: Mask, rng: Generator
    ) -> "PeriodPerturbation":
        layout = structure.layout
        parts = Parts.of(layout, *map(np.array, iterate.network))
        tables = np.array([matrix(layout, flows) for flows in parts.flows]) * ~barred
        given = iterate.concentration.reshape(layout.n_periods, layout.n_outlets, -1)
        period = int(rng.integers(layout.n_periods))
        return cls(
            structure,
            flows=tables[period].copy(),
            quality=parts.quality[period].copy(),
            settings=parts.settings[period].copy(),
            concentration=given[period],
            barred=barred,
            shut=np.zeros(layout.allowed.shape, dtype=bool),
            min_flow=np.zeros(layout.allowed.shape),
            min_inflow=np.zeros(layout.n_inlets),
            period=period,
            are_following=not layout.splitting or rng.random() < FOLLOW,
            before=tables[period].copy(),
            parts=parts,
            given=given,
            tables=tables,
            held=np.zeros(tables.shape),
            held_levels=np.zeros(parts.levels.shape),
            resting=np.zeros(tables.shape, dtype=bool),
            keeps_units=np.zeros(layout.n_periods, dtype=bool),
        )

    @property
    def moved(self) -> Mask:
        """(period,) those that the move changes."""
        return (np.arange(self.layout.n_periods) == self.period) | self.are_following

    @property
    def _moved_tables(self) -> Vector:
        """Each open pipe changes by the same factor, and a new one follows what its outlet gives."""
        layout, before, moved = self.layout, self.before, self.moved
        activity = _ratio(self.tables.sum(2), before.sum(1), 1.0)  # (period, outlet) against this period
        new_pipes = np.where(before > 0, 0.0, self.flows)
        opened = new_pipes * activity[..., None]
        # What suits a tank in this period says nothing of the others.
        others = np.arange(layout.n_periods) != self.period
        opened[others, layout.tank_outlets] = 0.0
        opened[others, :, layout.tank_inlets] = 0.0
        followed = self.tables * _ratio(self.flows, before, 1.0) + opened
        is_closed = self.shut & (self.flows <= 0)
        return np.where(moved[:, None, None], followed * ~is_closed, self.tables)

    @property
    def network(self) -> Network:
        layout, tables = self.layout, self._moved_tables
        feeds = _feeds(layout, tables)
        parts = self.parts._replace(
            flows=tables[:, *layout.ends],
            quality=self._moved_quality(feeds),
            settings=self._moved_settings(feeds),
        )
        return Network(*parts.joined())

    def _moved_quality(self, feeds: Vector) -> Vector:
        """(period, inner node, contaminant). A unit that rests is ready for the strongest of its feeds."""
        quality: Vector = self.parts.quality.copy()
        is_readied = (self.quality != quality[self.period]).any(1)
        quality[:, is_readied] = self.quality[is_readied]
        units = quality[:, self.layout.unit_inlets]  # a view
        is_running = feeds > 0
        strongest = (units * is_running[..., None]).max(0)
        is_resting = (feeds <= 0) & feeds.any(0)
        units[:] = np.where(is_resting[..., None], JUST_ABOVE * strongest, units)
        return quality

    def _moved_settings(self, feeds: Vector) -> Vector:
        """(period, variable). A resting unit is set as when busiest, and its hardware is always as then."""
        layout, settings = self.layout, self.parts.settings.copy()
        is_reset = self.settings != settings[self.period]
        settings[np.ix_(self.moved, is_reset)] = self.settings[is_reset]
        units = np.array(layout.variable_units, np.intp)  # (variable,) whose it is
        variables = np.arange(len(units))
        busiest = np.where(is_reset, self.period, feeds.argmax(0)[units])  # (variable,) a period
        hardware = np.array(layout.free_variables)[list(layout.hardware_variables)]
        is_hardware = np.isin(variables, hardware)
        is_resting = feeds[:, units] <= 0
        return np.where(is_hardware | is_resting, settings[busiest, variables], settings)

    @property
    def held_flows(self) -> Vector:
        held = self.held.copy()
        held[self.period] += self.min_flow
        return by_link(self.layout, held, self.held_levels)

    @property
    def shut_links(self) -> Mask:
        return by_link(self.layout, self.resting | (self.moved[:, None, None] & self.shut))

    @property
    def held_inflows(self) -> Vector:
        """Else the first program would stop a unit wherever its settings do not suit the period yet."""
        moved = self.moved[:, None]
        shares = _ratio(self.min_inflow, self.flows.sum(0), 0.0)  # (inlet,) that the move holds
        of_units = KEPT_FEED * np.outer(self.keeps_units, self.layout.treats)
        kept = np.maximum(moved * shares, of_units)  # (period, inlet)
        is_stopped = self.resting.any(1) | (moved & self.shut.all(0))
        inflows = self._moved_tables.sum(1)
        return (~is_stopped * kept * inflows).ravel()


def _ratio(top: Vector, bottom: Vector, otherwise: float) -> Vector:
    """In the shape of `top`, with `otherwise` where there is nothing to divide by."""
    ratio = np.full_like(top, otherwise)
    np.divide(top, bottom, out=ratio, where=bottom > 0)
    return ratio


def _feeds(layout: Layout, tables: Vector) -> Vector:
    """(period, unit) m3/h"""
    return tables.sum(1)[:, layout.unit_inlets]


def _tank_ends(layout: Layout, tank: int) -> tuple[int, int]:
    """Its inlet and its outlet."""
    return layout.tank_inlets.start + tank, layout.tank_outlets.start + tank


def ready_unbuilt_units(network: Perturbation, rng: Generator) -> None:
    """As `ready_dry_units`, for those that run in no period."""
    layout, tables = network.layout, cast(PeriodPerturbation, network).tables
    is_fed = tables.sum((0, 1)) > 0  # (inlet,)
    kept_nodes = is_fed[: layout.n_inner]
    kept_variables = is_fed[layout.n_operations + np.array(layout.variable_units, np.intp)]
    quality, settings = network.quality.copy(), network.settings.copy()
    ready_dry_units(network, rng)
    network.quality[kept_nodes] = quality[kept_nodes]
    network.settings[kept_variables] = settings[kept_variables]


def fit_to_periods(network: Perturbation, rng: Generator) -> bool:
    """For a steady network, which every period has copied."""
    cast(PeriodPerturbation, network).keeps_units[:] = True
    return True


def copy_period(network: Perturbation, rng: Generator) -> bool:
    """Run some periods as this one is run, but for the tanks. By preference those in which a unit rests."""
    own, layout = cast(PeriodPerturbation, network), network.layout
    chosen = rng.random(layout.n_periods) < rng.random()
    is_running = _feeds(layout, own.tables) > 0
    lacks_a_unit = (is_running[own.period] & ~is_running).any(1)  # (period,)
    if lacks_a_unit.any():
        takes_all = rng.random() < 0.5
        chosen = lacks_a_unit & (chosen | takes_all)
    neighbour = (own.period + rng.choice([-1, 1])) % layout.n_periods
    if not chosen.any():
        chosen[neighbour] = True
    own.keeps_units |= chosen
    is_direct = np.ones(layout.allowed.shape, bool)
    is_direct[layout.tank_outlets] = False
    is_direct[:, layout.tank_inlets] = False
    own.tables[chosen] = np.where(is_direct, own.before, own.tables[chosen])
    own.parts.settings[chosen] = own.parts.settings[own.period]
    return True


def rest_unit(network: Perturbation, rng: Generator) -> bool:
    """Stop a built unit in a few periods, and by preference where it has least to do."""
    own, layout = cast(PeriodPerturbation, network), network.layout
    feeds = _feeds(layout, own.tables)
    n_running = (feeds > 0).sum(0)
    if not (picked := pick(rng, n_running > 1)):
        return False
    [unit] = picked
    running = np.flatnonzero(feeds[:, unit])
    blurred = feeds[running, unit] * rng.uniform(0.5, 1.0, len(running))
    idlest_first = running[np.argsort(blurred)]
    count = rng.integers(1, len(running))
    own.resting[idlest_first[:count], :, layout.n_operations + unit] = True
    return True


def fill_tank(network: Perturbation, rng: Generator) -> bool:
    """Store some outlet's water, for an inlet that it suits and that takes freshwater in other periods."""
    own, layout, periods = cast(PeriodPerturbation, network), network.layout, network.structure.periods
    assert periods
    tank = int(rng.integers(layout.n_tanks))
    inlet, outlet = _tank_ends(layout, tank)
    hours = np.asarray(periods.hours)[:, None]
    is_drawing = _lean_periods(own, rng)[:, None]

    given, taken = own.tables.sum(2), own.tables.sum(1)
    fresh = own.tables[:, : layout.n_freshwater].sum(1)
    discharged = own.tables[:, :, layout.discharge_inlets].sum(2)
    # In m3: (period, inlet) and (period, outlet).
    wanted = hours * is_drawing * (fresh + ANY_TAKEN * taken) * network.allowed[outlet]
    offered = hours * ~is_drawing * (discharged + ANY_GIVEN * given) * layout.allowed[:, inlet]
    matched = np.minimum(offered.sum(0)[:, None], wanted.sum(0))  # (outlet, inlet)
    if not (way := pick(rng, matched * _usable_shares(own, offered) ** 2)):
        return False
    giver, taker = way
    _store(own, tank, (giver, taker), offered[:, giver], wanted[:, taker], rng)
    return True


def _usable_shares(own: PeriodPerturbation, offered: Vector) -> Vector:
    """(outlet, inlet) the most of an inlet's water that could be the mix of these (period, outlet) m3."""
    loads = (offered[..., None] * own.given).sum(0)
    mixed = loads / offered.sum(0).clip(TINY)[:, None]  # (outlet, contaminant) g/m3
    water = mixed[:, None]
    limits = np.asarray(own.structure.max_inlet)
    shares = np.ones((len(water), *limits.shape))
    np.divide(limits, water, out=shares, where=water > limits)
    return shares.min(2)


def _store(
    own: PeriodPerturbation, tank: int, way: tuple[int, int], offered: Vector, wanted: Vector, rng: Generator
) -> None:
    """Pass some of the (period,) m3 that the way's outlet offers through a tank, to its inlet."""
    layout, periods = own.layout, own.structure.periods
    assert periods
    giver, taker = way
    inlet, outlet = _tank_ends(layout, tank)
    hours = np.asarray(periods.hours)
    is_new = not own.parts.levels[:, tank].any()

    # The tank balances within each cycle, so these are (cycle, period within it) m3.
    by_cycle = -1, layout.cycle
    offered, wanted = offered.reshape(by_cycle), wanted.reshape(by_cycle)
    losses = (hours * periods.loss[:, tank]).reshape(by_cycle)
    most = np.minimum(offered.sum(1), wanted.sum(1)).clip(max=periods.max_volume[tank])
    amount = most * rng.uniform(*STORED)  # (cycle,)
    lost = losses * is_new * (amount > 0)[:, None]  # a tank in use has its losses made up already
    filled = _scaled_to(amount + lost.sum(1), offered)
    drawn = _scaled_to(amount, wanted)
    levels = np.cumsum(filled - drawn - lost, 1)
    heel = HEEL * amount if lost.any() else 0.0
    levels += (heel - levels.min(1))[:, None]

    filled, drawn = filled.ravel(), drawn.ravel()
    own.parts.levels[:, tank] += levels.ravel()
    own.tables[:, giver, inlet] += filled / hours
    own.tables[:, outlet, taker] += drawn / hours
    busiest = int(filled.argmax())
    own.held[busiest, giver, inlet] = HELD_FILL * filled[busiest] / hours[busiest]
    if is_new:  # while it stands empty, it is ready for this water
        strongest = own.given[filled > 0, giver].max(0, initial=0.0)
        own.parts.content[:, tank] = JUST_ABOVE * strongest


def _scaled_to(totals: Vector, rows: Vector) -> Vector:
    factors = totals / rows.sum(1).clip(TINY)
    return rows * factors[:, None]


def _lean_periods(network: PeriodPerturbation, rng: Generator) -> Mask:
    """(period,) those in which water or power is dearest, or else any run of them."""
    layout, periods = network.layout, network.structure.periods
    assert periods
    rates = periods.each.cost_rates
    is_drawn = network.tables[:, : layout.n_freshwater].any(2)  # (period, freshwater)
    dearest_water = (np.asarray(rates.drawn) * is_drawn).max(1, initial=0.0)
    prices = dearest_water + rates.per_kwh * USUAL_KWH_M3
    if np.ptp(prices) > 0 and rng.random() < BY_PRICE:
        return prices > rng.uniform(prices.min(), prices.max())
    first = rng.integers(layout.cycle)
    further = rng.integers(max(layout.cycle - 1, 1))
    since_first = (np.arange(layout.n_periods) - first) % layout.cycle
    return since_first <= further


def deepen_tank(network: Perturbation, rng: Generator) -> bool:
    """Keep more water in a tank all year, which evens out its quality. A descent sees no gain in a little."""
    own, layout, periods = cast(PeriodPerturbation, network), network.layout, network.structure.periods
    assert periods
    inflows = own.tables[:, :, layout.tank_inlets].sum(1)
    filled = np.asarray(periods.hours) @ inflows  # (tank,) m3
    if not (picked := pick(rng, filled)):
        return False
    [tank] = picked
    levels = own.parts.levels[:, tank]  # a view
    deeper = filled[tank] * 10 ** rng.uniform(*DEPTH)
    room = periods.max_volume[tank] - levels.max()
    levels += max(min(deeper, room), 0.0)
    own.held_levels[:, tank] = HELD_FILL * levels.min()
    return True


def close_tank(network: Perturbation, rng: Generator) -> bool:
    own, layout = cast(PeriodPerturbation, network), network.layout
    inflows = own.tables[:, :, layout.tank_inlets].sum((0, 1))
    if not (picked := pick(rng, inflows)):
        return False
    [tank] = picked
    inlet, outlet = _tank_ends(layout, tank)
    own.resting[:, :, inlet] = own.resting[:, outlet] = True
    own.tables[:, :, inlet] = own.tables[:, outlet] = 0.0
    own.parts.levels[:, tank] = 0.0
    return True
