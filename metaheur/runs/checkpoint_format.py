"""A checkpoint's bytes: a NumPy archive with no pickle in it. `header` is JSON, and the rest are arrays.

Any later search can go on from its first part: the designs by their nodes' names, and the counts.
The second puts the very code that wrote it where it stood, and may change with that code.
"""

import io
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaheur.records import Progress
from metaheur.runs.versions import versions
from metaheur.search.archive import Entry
from metaheur.search.finisher import Goal, Job, Outcome, Status
from metaheur.search.operators.plan import Attempt
from metaheur.search.space import Space
from metaheur.search.tally import Account, Tally
from metaheur.study import Study
from networks.design import Design
from networks.local import Network, matrix

FORMAT = 3
GROUPS = "front", "alternatives", "untreated", "optima"
NEAREST = 8  # of the optima, which another search takes up if there is no front
_POPULATION = "population."

Arrays = Mapping[str, np.ndarray]
Header = dict[str, Any]


class SearchState(NamedTuple):
    """All that later rounds depend on. It shares nothing that they change, so it can be written later."""

    entries: dict[str, list[Entry]]  # by group
    batches: list[list[Job]]  # planned, and not yet taken in
    attempts: set[Attempt]
    tally: Tally
    history: list[Progress]
    population: Arrays  # of genomes; empty if the study has none
    population_generations: int


class Findings(NamedTuple):
    """What any search can take from a checkpoint."""

    networks: list[Network]
    rounds: int
    history: list[Progress]


def encode(study: Study, space: Space, state: SearchState) -> bytes:
    entries = [entry for group in GROUPS for entry in state.entries[group]]
    jobs = [job for batch in state.batches for job in batch]
    networks = [entry.outcome.network for entry in entries] + [job.network for job in jobs]
    groups = [group for group in GROUPS for _ in state.entries[group]]
    groups += ["starts" if job.operator == "earlier" else "jobs" for job in jobs]
    header = {
        "format": FORMAT,
        "study": study.document,
        "outlets": space.names.outlets,
        "inlets": space.names.inlets,
        "variables": space.names.variables,
        "batches": space.names.batches,
        "periods": [period.name for period in space.plant.periods],
        "groups": groups,
        "rounds": state.tally.rounds,
        "history": state.history,
        "exact": {
            "versions": versions(),
            "entries": [_entry_fields(entry) for entry in entries],
            "batches": [[job._asdict() | {"network": None} for job in batch] for batch in state.batches],
            "attempts": list(state.attempts),
            "tally": vars(state.tally)
            | {"operators": {name: asdict(own) for name, own in state.tally.operators.items()}},
            "population_generations": state.population_generations,
        },
    }
    layout, count = space.layout, space.layout.n_periods or 1
    whole = np.reshape(
        [own.flows for own in networks], (len(networks), count * (len(layout.links) + layout.n_tanks))
    )
    flows, levels = np.hsplit(whole, [count * len(layout.links)])
    flows = flows.reshape(len(networks) * count, len(layout.links))
    design, link = np.nonzero(flows)
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
        # What is built, as (pipe, 3): its design, its outlet and its inlet. Then how the designs are run.
        # With periods, those of a design count as designs one after another.
        "pipes": np.column_stack([design, space.layout.ends[0][link], space.layout.ends[1][link]]).astype(
            np.int32
        ),
        "flows": flows[design, link],
        "levels": levels,
        "settings": np.array([network.settings for network in networks]),
        "exact.quality": np.array([network.quality for network in networks]),
        **{_POPULATION + name: array for name, array in state.population.items()},
    }
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def _entry_fields(entry: Entry) -> tuple[Any, ...]:
    outcome = entry.outcome
    return entry.lineage, outcome.status, outcome.objectives, outcome.relaxed, outcome.violation


def read(path: Path) -> tuple[Header, Arrays]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays["header"].tobytes()), arrays


def history_of(header: Header) -> list[Progress]:
    steps = (Progress(*step) for step in header["history"])
    return [step._replace(best=tuple(step.best), front=tuple(map(tuple, step.front))) for step in steps]


def is_exact(header: Header) -> bool:
    return bool(header.get("exact", {}).get("versions") == versions())


def decode(space: Space, header: Header, arrays: Arrays) -> SearchState:
    """Only if it `is_exact`. No design has its audit yet."""
    exact, (design, outlet, inlet) = header["exact"], arrays["pipes"].T
    layout, n_networks = space.layout, len(header["groups"])
    numbers = matrix(layout, np.arange(len(layout.links), dtype=float)).astype(int)
    flows = np.zeros((n_networks, (layout.n_periods or 1) * len(layout.links)))
    flows.reshape(-1, len(layout.links))[design, numbers[outlet, inlet]] = arrays["flows"]
    networks = map(Network, np.hstack([flows, arrays["levels"]]), arrays["exact.quality"], arrays["settings"])
    entries: dict[str, list[Entry]] = {group: [] for group in GROUPS}
    for group, (lineage, status, objectives, relaxed, violation) in zip(
        header["groups"], exact["entries"], strict=False
    ):
        outcome = Outcome(Status(status), next(networks), np.array(objectives), np.array(relaxed), violation)
        entries[group].append(space.entry(lineage, outcome))
    accounts = {name: Account(**own) for name, own in exact["tally"]["operators"].items()}
    return SearchState(
        entries=entries,
        batches=[[_job(fields, next(networks)) for fields in batch] for batch in exact["batches"]],
        attempts=set(map(tuple, exact["attempts"])),
        tally=Tally(
            **exact["tally"] | {"statuses": Counter(exact["tally"]["statuses"]), "operators": accounts}
        ),
        history=history_of(header),
        population={
            key.removeprefix(_POPULATION): arrays[key] for key in arrays if key.startswith(_POPULATION)
        },
        population_generations=exact["population_generations"],
    )


def _job(fields: dict[str, Any], network: Network) -> Job:
    objective, *vectors = fields["goal"]
    barred = None if fields["barred"] is None else np.array(fields["barred"])
    arrays: dict[str, Any] = {
        "network": network,
        "goal": Goal(objective, *map(np.array, vectors)),
        "barred": barred,
    }
    return Job(**fields | arrays)


def findings(space: Space, header: Header, arrays: Arrays) -> Findings:
    """Of any format."""
    by_group = _by_name(space, header, arrays) if header["format"] > 2 else _by_link(space, arrays)
    kept = [
        network
        for group in ("front", "alternatives", "untreated", "starts")
        for network in by_group.get(group, ())
    ]
    nearest = [] if by_group.get("front") else by_group.get("optima", [])[:NEAREST]
    distinct = {network.flows.tobytes() + network.settings.tobytes(): network for network in kept + nearest}
    rounds = header["rounds"] if header["format"] > 2 else header["tally"]["rounds"]
    return Findings(list(distinct.values()), rounds, history_of(header))


def _by_name(space: Space, header: Header, arrays: Arrays) -> dict[str, list[Network]]:
    periods, tanks = header.get("periods", []), [tank.name for tank in space.plant.tanks]
    count = len(periods) or 1
    flows: list[dict[tuple[str, str], float]] = [{} for _ in header["groups"] * count]
    for (design, outlet, inlet), flow in zip(arrays["pipes"].tolist(), arrays["flows"].tolist(), strict=True):
        flows[design][header["outlets"][outlet], header["inlets"][inlet]] = flow

    def design_of(own: dict[tuple[str, str], float], values: np.ndarray) -> Design:
        settings: dict[str, dict[str, float]] = {}
        for (node, key), value in zip(header["variables"], values.tolist(), strict=False):
            settings.setdefault(node, {})[key] = value
        return Design(
            own,
            settings,
            dict(zip(header["batches"], values[len(header["variables"]) :].tolist(), strict=True)),
        )

    by_group: dict[str, list[Network]] = {}
    for number, group in enumerate(header["groups"]):
        own = list(
            map(design_of, flows[number * count :][:count], np.split(arrays["settings"][number], count))
        )
        if periods:
            levels = arrays["levels"][number].reshape(count, len(tanks))[space.layout.previous].tolist()
            stored = (dict(zip(tanks, each, strict=True)) for each in levels)
            own = [
                Design.over(
                    {
                        name: one._replace(levels=m3)
                        for name, one, m3 in zip(periods, own, stored, strict=True)
                    }
                )
            ]
        by_group.setdefault(group, []).append(space.network_of(own[0]))
    return by_group


def _by_link(space: Space, arrays: Arrays) -> dict[str, list[Network]]:
    """Formats 1 and 2 hold a flow for each link of the study, in order, and call the optima the reserve."""
    by_group = {}
    for group in *GROUPS, "starts":
        stored = "reserve" if group == "optima" else group
        rows = zip(arrays.get(f"{stored}.flows", ()), arrays.get(f"{stored}.settings", ()), strict=True)
        by_group[group] = [space.network(matrix(space.layout, flows), settings) for flows, settings in rows]
    return by_group


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
