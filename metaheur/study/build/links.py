"""Turns the rules of `[links]` into the pipes that may be built."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from math import inf
from typing import Any, NamedTuple

from metaheur.study.build.nodes import check_exponents, cost_law, weighted_sum
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, count_of, entries, unit_names
from metaheur.study.keys.links import LinksTable
from networks.plant import Link, Treatment
from networks.plant.wrapper import innermost

Pair = tuple[str, str]  # an outlet and an inlet
FRESHWATER_TO_TREATMENT = ("freshwater", "treatment")


class Port(NamedTuple):
    """An outlet or an inlet."""

    name: str
    node: str
    table: str  # the name in the study, which numbered units share
    group: str
    owner: str | None = None


class Side:
    """The outlets or the inlets of a plant, and which of them each name in a rule stands for."""

    def __init__(self, verb: str, groups: Iterable[str]) -> None:
        self.verb = verb
        self.ports: dict[str, Port] = {}
        self.groups: dict[str, list[str]] = {group: [] for group in groups}
        self.names: dict[str, list[str]] = defaultdict(list)
        self.owners: dict[str, list[str]] = defaultdict(list)

    def add(self, port: Port, *aliases: str) -> None:
        self.ports[port.name] = port
        self.groups[port.group].append(port.name)
        if port.owner:
            self.owners[port.owner].append(port.name)
        for name in dict.fromkeys(map(_composed, (port.name, port.node, port.table, *aliases))):
            self.names[name].append(port.name)

    def find(self, name: str) -> list[str] | None:
        return self.groups.get(name, self.names.get(_composed(name), self.owners.get(name)))


def _composed(name: str) -> str:
    """An accent may be stored with its letter or apart from it."""
    return unicodedata.normalize("NFC", name)


class Ports:
    """Takes its names from the study as stated, so that a faulty node raises no false alarm in the rules."""

    def __init__(self, stated: dict[str, Any], offers: dict[str, list[Treatment]], faults: Faults) -> None:
        self.faults = faults
        self.outlets, self.inlets = Side("gives", GROUPS[:5]), Side("takes", GROUPS[2:])
        self._unsure: set[str] = set()  # treatments whose outlets are not known
        self.wastes: set[str] = set()  # outlets of backwash or sludge
        for group in GROUPS:
            tables = entries(stated, group) or ({DEFAULT_DISCHARGE: {}} if group == "discharge" else {})
            for name, table in tables.items():
                owner = str(table.get("owner", "")).strip() or None if isinstance(table, dict) else None
                if group == "treatment":
                    self._add_units(name, count_of(table), offers.get(name), owner)
                    continue
                for side in self.outlets, self.inlets:
                    if group in side.groups:
                        side.add(Port(name, name, name, group, owner))

    def _add_units(self, name: str, count: int, units: list[Treatment] | None, owner: str | None) -> None:
        if not units:
            self._unsure |= {name, *unit_names(name, count)}
        for unit in units or ():
            self.inlets.add(Port(unit.name, unit.name, name, "treatment", owner))
            self.wastes |= {f"{unit.name}.{outlet}" for outlet in innermost(unit.unit).wastes}
            for outlet in unit.outlets:
                self.outlets.add(
                    Port(outlet, unit.name, name, "treatment", owner), name + outlet.removeprefix(unit.name)
                )

    def is_unsure(self, name: str) -> bool:
        return self.faults.has_gaps or name.partition(".")[0] in self._unsure

    def find(self, side: Side, name: str, key: Key) -> list[str]:
        found = side.find(name)
        if found is None and not self.is_unsure(name):
            other = self.inlets if side is self.outlets else self.outlets
            if other.find(name) is not None:
                cause = f"{quoted(name)} only {other.verb} water; a rule runs from an outlet to an inlet"
            else:
                remedy = self.faults.suggest(
                    name, [*side.groups, *side.owners, *side.names], f"names of what {side.verb} water"
                )
                cause = f"unknown name {quoted(name)}; {remedy}"
            self.faults.add(key, cause)
        return found or []

    def pairs(self, rules: list[Pair], key: Key) -> Iterator[set[Pair]]:
        """The links that each rule covers."""
        for index, (start, end) in enumerate(rules):
            starts = self.find(self.outlets, start, (*key, index, 0))
            yield set(product(starts, self.find(self.inlets, end, (*key, index, 1))))

    def one(self, start: str, end: str, key: Key) -> Pair | None:
        """The pipe that a rule means, where it must mean just one."""
        ends = self.find(self.outlets, start, (*key, 0)), self.find(self.inlets, end, (*key, 1))
        for place, (name, found) in enumerate(zip((start, end), ends, strict=True)):
            if len(found) > 1:
                self.faults.add(
                    (*key, place), f"{quoted(name)} may mean {', '.join(found)}; name one of them"
                )
        return (ends[0][0], ends[1][0]) if all(len(found) == 1 for found in ends) else None

    def trespasses(self, pair: Pair) -> bool:
        """Whether it would let another use an owner's freshwater or discharge."""
        start, end = self.outlets.ports[pair[0]], self.inlets.ports[pair[1]]
        is_private = (start.owner and start.group == "freshwater") or (end.owner and end.group == "discharge")
        return bool(is_private) and start.owner != end.owner

    def is_self_recycle(self, pair: Pair) -> bool:
        start, end = self.outlets.ports[pair[0]], self.inlets.ports[pair[1]]
        return (start.node, start.group) == (end.node, end.group)


def allowed_pairs(table: LinksTable, ports: Ports, products: set[str]) -> set[Pair]:
    """What `allowed`, or its default, lets through."""
    if table.allowed is None:
        fresh = ports.outlets.groups["freshwater"]
        users = {*ports.inlets.groups["operations"], *ports.inlets.groups["sinks"]} - products
        used = {*product(ports.outlets.ports.keys() - fresh, ports.inlets.ports)}
        tanks = ports.inlets.groups["tanks"]
        return {*product(fresh, users), *used} - {
            *product(ports.wastes, users | products),
            *product(tanks, tanks),
        }
    pairs: set[Pair] = set()
    for start, ends in table.allowed.items():
        key = ("links", "allowed", start)
        starts = ports.find(ports.outlets, start, key)
        for index, end in enumerate(ends):
            covered = set(product(starts, ports.find(ports.inlets, end, (*key, index))))
            is_named = start not in ports.outlets.groups and end not in ports.inlets.groups
            if is_named and covered and not table.self_recycle and all(map(ports.is_self_recycle, covered)):
                ports.faults.warn(key, f"{quoted(end)} may not feed itself until links.self_recycle = true")
            pairs |= covered
    return pairs


class Pricing(NamedTuple):
    flow_m3_h: float  # the size of the study's flow unit
    annuity: float
    lengths: dict[Pair, float]  # m, between positions. `links.distances` wins over them


def build_links(
    pairs: set[Pair], table: LinksTable, ports: Ports, pricing: Pricing, in_use: set[Pair]
) -> tuple[tuple[Link, ...], set[Pair]]:
    """The priced links, and those of them that are closed to designs. Today's pipes, `in_use`, exist."""
    faults = ports.faults
    forbidden = set[Pair]().union(*ports.pairs(table.forbidden, ("links", "forbidden")))
    pairs = {pair for pair in pairs if table.self_recycle or not ports.is_self_recycle(pair)} - forbidden
    pairs = {pair for pair in pairs if not ports.trespasses(pair)}
    required = _required(table, ports, forbidden)
    offered = pairs | in_use
    if table.only is not None:
        offered = set[Pair]().union(*ports.pairs(table.only, ("links", "only")))
    if not table.splitting:  # a required pipe is then the only one from its outlet
        offered = {pair for pair in offered if all(pair[0] != outlet for outlet, _ in required)}
    offered = (offered - forbidden) | required.keys()
    pairs, existing = pairs | offered | in_use, dict.fromkeys(in_use, inf)
    for index, covered in enumerate(
        ports.pairs([pipe[:2] for pipe in table.existing], ("links", "existing"))
    ):
        capacity = table.existing[index][2]
        existing |= {
            pair: min(existing.get(pair, inf), inf if capacity is None else capacity) for pair in covered
        }
        if covered and not covered & pairs:
            faults.warn(("links", "existing", index), "this pipe is not allowed, so it stays unused")
    ordered = [pair for pair in product(ports.outlets.ports, ports.inlets.ports) if pair in pairs]
    costs = _costs([pair for pair in ordered if pair not in existing], table, ports, pricing)
    _warn_of_dead_ends(ordered, ports)
    links = (costs.get(pair) or Link(*pair, exists=True, max_flow=existing[pair]) for pair in ordered)
    marked = (
        replace(link, required_flow=required[pair]) if pair in required else link
        for pair, link in zip(ordered, links, strict=True)
    )
    return tuple(marked), pairs - offered


def _required(table: LinksTable, ports: Ports, forbidden: set[Pair]) -> dict[Pair, float]:
    """The least m3/h of each, which is 0 if any flow will do."""
    flows: dict[Pair, float] = {}
    for index, (start, end, least) in enumerate(table.required):
        key = "links", "required", index
        if not (pair := ports.one(start, end, key)):
            continue
        if pair in forbidden:
            ports.faults.add(key, "links.forbidden has this pipe too; remove it from one of them")
        elif ports.trespasses(pair):
            ports.faults.add(key, "an owner's freshwater or discharge serves only that owner")
        flows[pair] = max(flows.get(pair, 0.0), least or 0.0)
    return flows


def _costs(new: list[Pair], table: LinksTable, ports: Ports, pricing: Pricing) -> dict[Pair, Link]:
    flow_m3_h, annuity, between_positions = pricing
    keys = "cost", "cost_per_metre", "investment", "investment_per_metre"
    laws = {key: cost_law(getattr(table, key), flow_m3_h) for key in keys}
    check_exponents(laws, ("links",), ports.faults)
    yearly, yearly_per_metre, once, once_per_metre = laws.values()

    @cache
    def priced(length: float) -> dict[str, Any]:
        investment = weighted_sum([(once, 1.0), (once_per_metre, length)])
        cost = weighted_sum([(yearly, 1.0), (yearly_per_metre, length), (investment, annuity)])
        return {"cost": cost, "investment": investment, "length_m": length or None}

    lengths = between_positions | _lengths(table, ports)
    if table.cost_per_metre is None and table.investment_per_metre is None:
        if lengths or table.default_distance is not None:
            ports.faults.warn(
                ("links", "distances"), "these price nothing until links.cost_per_metre is given"
            )
        return {pair: Link(*pair, **priced(0.0)) for pair in new}
    for start, end in new:
        if ports.outlets.ports[start].table == ports.inlets.ports[end].table:
            lengths.setdefault((start, end), 0.0)  # one place
    if table.default_distance is None and (missing := [pair for pair in new if pair not in lengths]):
        examples = ", ".join(f"{quoted(start)} to {quoted(end)}" for start, end in missing[:3])
        ports.faults.missing(
            ("links",),
            ("distances", "default_distance"),
            f"{len(missing)} allowed pipes have no length, such as {examples};"
            " list them, forbid them, or give links.default_distance",
        )
    return {pair: Link(*pair, **priced(lengths.get(pair, table.default_distance or 0.0))) for pair in new}


def _lengths(table: LinksTable, ports: Ports) -> dict[Pair, float]:
    """In metres. A narrow entry wins over a wide one, and one in the pipe's direction over its reverse."""
    sides = ports.outlets, ports.inlets
    known = [name for side in sides for name in (*side.groups, *side.owners, *side.names)]

    def check(name: str, key: Key) -> None:
        if all(side.find(name) is None for side in sides) and not ports.is_unsure(name):
            ports.faults.add(
                key, f"unknown name {quoted(name)}; {ports.faults.suggest(name, known, 'names')}"
            )

    found = []
    for one, row in table.distances.items():
        check(one, ("links", "distances", one))
        for other, length in row.items():
            check(other, ("links", "distances", one, other))
            for is_forward, (start, end) in enumerate([(other, one), (one, other)]):
                starts, ends = ports.outlets.find(start) or [], ports.inlets.find(end) or []
                found.append((-len(starts) * len(ends), is_forward, starts, ends, length))
    found.sort(key=lambda entry: entry[:2])
    return {pair: length for _, _, starts, ends, length in found for pair in product(starts, ends)}


def _warn_of_dead_ends(pairs: list[Pair], ports: Ports) -> None:
    for position, side, gap in (0, ports.outlets, "leaves"), (1, ports.inlets, "reaches"):
        linked = {pair[position] for pair in pairs}
        for port in side.ports.values():
            if port.name not in linked and port.group != "discharge":
                cause = f"no allowed link {gap} {quoted(port.name)}; see links.allowed and links.forbidden"
                ports.faults.warn((port.group, port.table), cause)
