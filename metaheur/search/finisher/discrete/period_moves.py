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
from networks.superstructure.layout import Mask

# Chances and shares in the moves are assumed.
FOLLOW = 0.8  # that the other periods follow a move
BY_PRICE, USUAL_KWH_M3 = 0.6, 1.0  # that a tank is drawn from when water is dear, with the power to treat it
STORED = 0.2, 1.0  # range of the share that a new way through a tank takes, of the most that it could
HELD_FILL, KEPT_FEED = 0.3, 0.6  # shares that the first descent has to keep
DEPTH = -1.5, 0.5  # decades of the water that a tank is made to keep, against all that enters it
HEEL = 0.3  # share of the stored water that stays in a tank which evaporates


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
        given, given_here = self.tables.sum(2), before.sum(1)
        activity = np.divide(given, given_here, out=np.ones_like(given), where=given_here > 0)
        opened = np.where(before > 0, 0.0, self.flows) * activity[..., None]
        others = np.arange(layout.n_periods) != self.period
        opened[others, layout.tank_outlets] = opened[others, :, layout.tank_inlets] = 0.0
        followed = (
            self.tables * np.divide(self.flows, before, out=np.ones_like(before), where=before > 0) + opened
        )
        return np.where(moved[:, None, None], followed * ~(self.shut & (self.flows <= 0)), self.tables)

    @property
    def network(self) -> Network:
        layout, tables, moved = self.layout, self._moved_tables, self.moved
        quality, settings = self.parts.quality.copy(), self.parts.settings.copy()
        is_reset = self.settings != self.parts.settings[self.period]
        is_readied = (self.quality != self.parts.quality[self.period]).any(1)
        quality[:, is_readied] = self.quality[is_readied]
        settings[np.ix_(moved, is_reset)] = self.settings[is_reset]
        # A unit that rests is ready to run as it does when busiest, and its hardware is always as then.
        feeds, owners = tables.sum(1)[:, layout.unit_inlets], np.array(layout.variable_units, np.intp)
        busiest = settings[np.where(is_reset, self.period, feeds.argmax(0)[owners]), np.arange(len(owners))]
        is_hardware = np.isin(
            np.arange(len(owners)), np.array(layout.free_variables)[list(layout.hardware_variables)]
        )
        settings = np.where(is_hardware | (feeds <= 0)[:, owners], busiest, settings)
        units = quality[:, layout.unit_inlets]
        strongest = (units * (feeds > 0)[..., None]).max(0)
        units[:] = np.where(((feeds <= 0) & feeds.any(0))[..., None], JUST_ABOVE * strongest, units)
        return Network(
            *self.parts._replace(flows=tables[:, *layout.ends], quality=quality, settings=settings).joined()
        )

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
        fed = self.flows.sum(0)
        shares = np.divide(self.min_inflow, fed, out=np.zeros_like(fed), where=fed > 0)
        is_stopped = self.resting.any(1) | (self.moved[:, None] & self.shut.all(0))
        kept = np.maximum(
            self.moved[:, None] * shares, KEPT_FEED * np.outer(self.keeps_units, self.layout.treats)
        )
        return (~is_stopped * kept * self._moved_tables.sum(1)).ravel()


def ready_unbuilt_units(network: Perturbation, rng: Generator) -> None:
    """As `ready_dry_units`, for those that run in no period."""
    layout, tables = network.layout, cast(PeriodPerturbation, network).tables
    is_built = tables.sum((0, 1)) > 0
    kept = is_built[layout.n_operations + np.array(layout.variable_units, np.intp)]
    quality, settings = network.quality.copy(), network.settings.copy()
    ready_dry_units(network, rng)
    network.quality[is_built[: layout.n_inner]] = quality[is_built[: layout.n_inner]]
    network.settings[kept] = settings[kept]


def fit_to_periods(network: Perturbation, rng: Generator) -> bool:
    """For a steady network, which every period has copied."""
    cast(PeriodPerturbation, network).keeps_units[:] = True
    return True


def copy_period(network: Perturbation, rng: Generator) -> bool:
    """Run some periods as this one is run, but for the tanks. By preference those in which a unit rests."""
    own, layout = cast(PeriodPerturbation, network), network.layout
    chosen = rng.random(layout.n_periods) < rng.random()
    is_running = own.tables.sum(1)[:, layout.unit_inlets] > 0
    if (is_resting := (is_running[own.period] & ~is_running).any(1)).any():
        chosen = is_resting & (chosen | (rng.random() < 0.5))
    chosen[(own.period + rng.choice([-1, 1])) % layout.n_periods] |= not chosen.any()
    own.keeps_units |= chosen
    is_direct = np.ones(layout.allowed.shape, bool)
    is_direct[layout.tank_outlets] = is_direct[:, layout.tank_inlets] = False
    own.tables[chosen] = np.where(is_direct, own.before, own.tables[chosen])
    own.parts.settings[chosen] = own.parts.settings[own.period]
    return True


def rest_unit(network: Perturbation, rng: Generator) -> bool:
    """Stop a built unit in a few periods, and by preference where it has least to do."""
    own, layout = cast(PeriodPerturbation, network), network.layout
    feeds = own.tables.sum(1)[:, layout.unit_inlets]
    if not (unit := pick(rng, (feeds > 0).sum(0) > 1)):
        return False
    running = np.flatnonzero(feeds[:, unit[0]])
    order = running[np.argsort(feeds[running, unit[0]] * rng.uniform(0.5, 1.0, len(running)))]
    own.resting[order[: rng.integers(1, len(order))], :, layout.n_operations + unit[0]] = True
    return True


def fill_tank(network: Perturbation, rng: Generator) -> bool:
    """Store some outlet's water, for an inlet that it suits and that takes freshwater in other periods."""
    own, layout, periods = cast(PeriodPerturbation, network), network.layout, network.structure.periods
    assert periods
    tank = int(rng.integers(layout.n_tanks))
    inlet, outlet = layout.tank_inlets.start + tank, layout.tank_outlets.start + tank
    hours, is_drawing = np.asarray(periods.hours)[:, None], _lean_periods(own, rng)[:, None]
    fresh, given, taken = own.tables[:, : layout.n_freshwater].sum(1), own.tables.sum(2), own.tables.sum(1)
    discharged = own.tables[:, :, layout.discharge_inlets].sum(2)
    # In m3. A little of any water counts too, as it may be cleaner or cheaper in another period.
    wanted = hours * is_drawing * (fresh + 0.1 * taken) * network.allowed[outlet]
    offered = hours * ~is_drawing * (discharged + 0.2 * given) * layout.allowed[:, inlet]
    water = (offered[..., None] * own.given).sum(0) / offered.sum(0).clip(1e-300)[:, None]
    limits = np.asarray(network.structure.max_inlet)
    usable = np.divide(
        limits, water[:, None], out=np.ones((len(water), *limits.shape)), where=water[:, None] > limits
    )
    if not (way := pick(rng, np.minimum(offered.sum(0)[:, None], wanted.sum(0)) * usable.min(2) ** 2)):
        return False
    giver, taker = way
    filled, drawn, lost = (
        m3.reshape(-1, layout.cycle)
        for m3 in (offered[:, giver], wanted[:, taker], hours[:, 0] * periods.loss[:, tank])
    )
    amount = np.minimum(filled.sum(1), drawn.sum(1)).clip(max=periods.max_volume[tank]) * rng.uniform(*STORED)
    is_new = not own.parts.levels[:, tank].any()
    lost = lost * is_new * (amount > 0)[:, None]
    filled = filled * ((amount + lost.sum(1)) / filled.sum(1).clip(1e-300))[:, None]
    drawn = drawn * (amount / drawn.sum(1).clip(1e-300))[:, None]
    levels = np.cumsum(filled - drawn - lost, 1)
    levels += (HEEL * amount * lost.any() - levels.min(1))[:, None]
    own.parts.levels[:, tank] += levels.ravel()
    own.tables[:, giver, inlet] += filled.ravel() / hours[:, 0]
    own.tables[:, outlet, taker] += drawn.ravel() / hours[:, 0]
    busiest = int(filled.argmax())
    own.held[busiest, giver, inlet] = HELD_FILL * filled.ravel()[busiest] / hours[busiest, 0]
    if is_new:  # while it stands empty, it is ready for this water
        own.parts.content[:, tank] = JUST_ABOVE * own.given[filled.ravel() > 0, giver].max(0, initial=0.0)
    return True


def _lean_periods(network: PeriodPerturbation, rng: Generator) -> Mask:
    """(period,) those in which water or power is dearest, or else any run of them."""
    layout, periods = network.layout, network.structure.periods
    assert periods
    rates, draws = periods.each.cost_rates, network.tables[:, : layout.n_freshwater].any(2)
    prices = (np.asarray(rates.drawn) * draws).max(1, initial=0.0) + rates.per_kwh * USUAL_KWH_M3
    if np.ptp(prices) > 0 and rng.random() < BY_PRICE:
        return prices > rng.uniform(prices.min(), prices.max())
    since = (np.arange(layout.n_periods) - rng.integers(layout.cycle)) % layout.cycle
    return since <= rng.integers(max(layout.cycle - 1, 1))


def deepen_tank(network: Perturbation, rng: Generator) -> bool:
    """Keep more water in a tank all year, which evens out its quality. A descent sees no gain in a little."""
    own, layout, periods = cast(PeriodPerturbation, network), network.layout, network.structure.periods
    assert periods
    filled = np.asarray(periods.hours) @ own.tables[:, :, layout.tank_inlets].sum(1)
    if tank := pick(rng, filled):
        levels = own.parts.levels[:, tank[0]]
        levels += max(
            min(filled[tank] * 10 ** rng.uniform(*DEPTH), periods.max_volume[tank] - levels.max()), 0.0
        )
        own.held_levels[:, tank[0]] = HELD_FILL * levels.min()
    return bool(tank)


def close_tank(network: Perturbation, rng: Generator) -> bool:
    own, layout = cast(PeriodPerturbation, network), network.layout
    if tank := pick(rng, own.tables[:, :, layout.tank_inlets].sum((0, 1))):
        inlet, outlet = layout.tank_inlets.start + tank[0], layout.tank_outlets.start + tank[0]
        own.resting[:, :, inlet] = own.resting[:, outlet] = True
        own.tables[:, :, inlet] = own.tables[:, outlet] = own.parts.levels[:, tank[0]] = 0.0
    return bool(tank)
