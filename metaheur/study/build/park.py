"""The owners of a park: what each has, what they pay each other, and what they must save."""

from dataclasses import replace

from metaheur.study.build.links import Port, Ports, Side
from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.schema import StudyFile
from networks.baseline import no_reuse, today
from networks.design import Design
from networks.plant import Plant
from networks.plant.park import Park, Pipe, saving_key

SHARED = "shared"  # the owner of what names none, but for freshwaters and discharges


def park_of(tables: StudyFile, ports: Ports, faults: Faults) -> Park | None:
    """`None` if no node names an owner."""
    named = [*ports.outlets.owners, *ports.inlets.owners]
    _check(tables, ports, named, faults)
    if not named:
        return None
    outlets, inlets = _owners(ports.outlets), _owners(ports.inlets)
    park = Park(tuple(dict.fromkeys([*named, *outlets.values(), *inlets.values()])), outlets, inlets, {})
    prices: dict[Pipe, float] = {}
    rules = [rule[:2] for rule in tables.links.prices]
    for index, covered in enumerate(ports.pairs(rules, ("links", "prices"))):
        traded = [pipe for pipe in covered if park.seller(pipe)]
        if covered and not traded:
            faults.add(
                ("links", "prices", index), "no pipe of these runs from one owner to another; remove it"
            )
        prices |= dict.fromkeys(traded, tables.links.prices[index][2])
    least = {name: own.min_saving for name, own in tables.owners.items() if own.min_saving is not None}
    return park._replace(prices=prices, min_saving=least)


def _owners(side: Side) -> dict[str, str]:
    ports = (
        port for port in side.ports.values() if port.owner or port.group not in ("freshwater", "discharge")
    )
    return {port.name: port.owner or SHARED for port in ports}


def _check(tables: StudyFile, ports: Ports, named: list[str], faults: Faults) -> None:
    for name in tables.owners:
        if name not in named and not faults.has_gaps:
            remedy = (
                faults.suggest(name, named, "owners") if named else f"give its nodes owner = {quoted(name)}"
            )
            faults.add(("owners", name), f"no node has this owner; {remedy}")
    if tables.links.prices and not named:
        faults.add(("links", "prices"), "these are paid between owners; give the nodes an owner")
    sides = ports.outlets, ports.inlets
    for port in {port[2:]: port for side in sides for port in side.ports.values()}.values():
        if not (owner := port.owner):
            continue
        key = port.group, port.table, "owner"
        if any(owner in side.groups or owner in side.names for side in sides):
            faults.add(key, f"{quoted(owner)} also names a node or a group, so rename one of the two")
        elif twin := next((other for other in named if fold(other) == fold(owner) and other < owner), None):
            faults.add(key, f"another node has the owner {quoted(twin)}; spell the two alike")
        elif not _has_users(port, ports):
            faults.add(key, f"this then serves only {quoted(owner)}, who owns nothing that could use it")
        elif tables.batch:
            faults.add(key, "a batch plant cannot have this; remove it")
    if named and tables.machines.shared:
        faults.add(("machines", "shared"), "in a park each unit has its own machines; remove this")


def _has_users(port: Port, ports: Ports) -> bool:
    other_side = {"freshwater": ports.inlets, "discharge": ports.outlets}.get(port.group)
    return other_side is None or port.owner in other_side.owners


def with_least_savings(plant: Plant, baseline: Plant, current: Design | None, faults: Faults) -> Plant:
    """Each becomes a cap on its owner's cost. Raises `StudyError` if there is nothing to save against."""
    park = plant.park
    if not (park and park.min_saving):
        return plant
    before = today(baseline, current) if current else no_reuse(baseline)
    if before is None:
        key = "owners", next(iter(park.min_saving)), "min_saving"
        faults.add(key, "this plant cannot run with no reuse, so give today's flows under [current]")
        faults.raise_any()
    assert before
    costs = {owner: before.owners[owner].cost for owner in park.min_saving}
    caps = {saving_key(owner): cost - park.min_saving[owner] * abs(cost) for owner, cost in costs.items()}
    return replace(plant, park=park._replace(cost_today=costs), rules={**plant.rules, **caps})
