"""Shares a design's costs among the owners of a park. Each is charged as a plant of its own would be."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from networks.checker.costing import Fitted, Metered, accounts, investments, meter, process_steps
from networks.checker.piping import Piping, Positions
from networks.checker.units import CheckedDuty
from networks.design import BuiltMachine, Limit, OwnerAccount, Stream
from networks.plant import Plant
from networks.plant.park import Park


class Running(NamedTuple):
    """The plant through a share of the year."""

    share: float
    plant: Plant
    piping: Piping
    outlets: Mapping[str, Stream]
    duties: Mapping[str, CheckedDuty]
    machines: Sequence[BuiltMachine]


def owner_accounts(
    plant: Plant,
    positions: Positions,
    built: Piping,
    equipment: Fitted,
    year: Sequence[Running],
    labour: float,
) -> dict[str, OwnerAccount]:
    """The yearly `labour` is shared by process steps."""
    if not (park := plant.park):
        return {}
    found = {}
    for owner in park.owners:
        piping, own = _paid_pipes(park, owner, positions, built), _owned(park, owner, equipment)
        own = own._replace(investments=investments(plant, piping, own.bought, list(own.machines)))
        metered = _over_the_year([(run.share, _metered(park, owner, positions, run)) for run in year])
        objectives, _ = accounts(plant, piping, metered, own, steps=0)
        staff = process_steps(plant, own.units) / max(process_steps(plant, equipment.units), 1)
        bought, sold, paid = _trade(park, owner, year)
        payments = plant.site.hours_per_year * paid
        cost = objectives["cost"] + staff * labour + payments
        found[owner] = OwnerAccount(
            cost, objectives["investment"], metered.freshwater, bought, sold, payments
        )
    return found


def saving_limits(plant: Plant, owners: Mapping[str, OwnerAccount]) -> Iterator[Limit]:
    """As shares of the cost today. So is the margin, so that a bound of 0 has a tolerance."""
    if not (park := plant.park):
        return
    for owner, today in park.cost_today.items():
        least = park.min_saving[owner]
        saving = (today - owners[owner].cost) / (abs(today) or 1.0)
        yield Limit(owner, "min_saving", None, "number", saving, least, saving - least)


def _paid_pipes(park: Park, owner: str, positions: Positions, piping: Piping) -> Piping:
    flows = {(link.outlet, link.inlet): flow for link, flow in piping.built}
    return Piping(positions, {pipe: flow for pipe, flow in flows.items() if park.payer(pipe) == owner})


def _machines(park: Park, owner: str, machines: Sequence[BuiltMachine]) -> tuple[BuiltMachine, ...]:
    """One that stands between two units belongs to the second."""
    return tuple(each for each in machines if park.payer((each.outlet or "", each.inlet or "")) == owner)


def _owned(park: Park, owner: str, equipment: Fitted) -> Fitted:
    return Fitted(
        units={name: costs for name, costs in equipment.units.items() if park.inlets[name] == owner},
        machines=_machines(park, owner, equipment.machines),
        tanks={name: tank for name, tank in equipment.tanks.items() if park.inlets[name] == owner},
        investments={},
        bought={name: amount for name, amount in equipment.bought.items() if park.inlets[name] == owner},
    )


def _metered(park: Park, owner: str, positions: Positions, run: Running) -> Metered:
    piping, inlets = _paid_pipes(park, owner, positions, run.piping), dict[str, Stream]()
    for link, flow in piping.built:
        inflow = float(piping.inflow[positions.column[link.inlet]])
        so_far = inlets[link.inlet].concentration if link.inlet in inlets else 0.0
        inlets[link.inlet] = Stream(inflow, so_far + flow / inflow * run.outlets[link.outlet].concentration)
    duties = {name: duty for name, duty in run.duties.items() if park.inlets[name] == owner}
    return meter(run.plant, positions, piping, inlets, duties, _machines(park, owner, run.machines))


def _over_the_year(parts: Sequence[tuple[float, Metered]]) -> Metered:
    water = [(item, share * cost) for share, own in parts for item, cost in own.water]
    figures = (sum(share * getattr(own, name) for share, own in parts) for name in Metered._fields[1:])
    return Metered(water, *figures)


def _trade(park: Park, owner: str, year: Sequence[Running]) -> tuple[float, float, float]:
    """The mean m3/h that it takes from other owners and gives them, and what it pays them an hour, net."""
    bought = sold = paid = 0.0
    for run in year:
        for link, flow in run.piping.built:
            pipe, mean = (link.outlet, link.inlet), run.share * flow
            if park.seller(pipe) == owner:
                sold, paid = sold + mean, paid - mean * park.prices.get(pipe, 0.0)
            elif park.seller(pipe) and park.payer(pipe) == owner:
                bought, paid = bought + mean, paid + mean * park.prices.get(pipe, 0.0)
    return bought, sold, paid
