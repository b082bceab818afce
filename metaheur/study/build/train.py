"""Turns `[train]` into links. Its passes are ordinary units, so its rules are only which pipes exist."""

from collections.abc import Iterator
from itertools import pairwise, product

from metaheur.study.build.links import Pair, Ports
from metaheur.study.faults import Faults, quoted
from metaheur.study.schema import StudyFile
from networks.plant import Treatment


def train_pairs(order: list[list[str]], offers: dict[str, list[Treatment]], ports: Ports) -> Iterator[Pair]:
    """Water goes on to the next pass, to the first pass of any later technology, or to the end.

    The end is a sink, or a discharge in a study without sinks. Rejects are discharged.
    """
    drains = ports.inlets.groups["discharge"]
    onward = list(ports.inlets.groups["sinks"] or drains)
    for position in reversed(order):
        alternatives = [offers[name] for name in position if offers.get(name)]
        for passes in alternatives:
            yield from ((unit.outlets[0], following.name) for unit, following in pairwise(passes))
            yield from product((unit.outlets[0] for unit in passes), onward)
            yield from product((reject for unit in passes for reject in unit.outlets[1:]), drains)
        onward += [passes[0].name for passes in alternatives]
    yield from product(ports.outlets.groups["freshwater"] + ports.outlets.groups["sources"], onward)


def check_train(order: list[list[str]], offered: list[str], tables: StudyFile, faults: Faults) -> None:
    """Each of the `offered` treatments needs one place, and nothing else may decide the links."""
    placed = set()
    for index, position in enumerate(order):
        key = ("train", "order", index)
        for name in position:
            if name not in offered:
                faults.add(key, f"unknown name {quoted(name)}; {faults.suggest(name, offered, 'treatments')}")
            elif name in placed:
                faults.add(key, f"{quoted(name)} is listed twice; for more passes, raise its count")
            placed.add(name)
    if placed <= set(offered) and (missing := [name for name in offered if name not in placed]):
        faults.add(
            ("train", "order"), f"has no place for {', '.join(map(quoted, missing))}; list every treatment"
        )
    if tables.operations:
        faults.add(("operations",), "a train has no operations; restate them as sources, or remove [train]")
    if tables.links.allowed is not None:
        faults.add(("links", "allowed"), "train.order decides the links; to drop some, use links.forbidden")
    if tables.links.splitting and "splitting" in tables.links.model_fields_set:
        faults.add(("links", "splitting"), "a train never splits its water; remove this key, or [train]")
