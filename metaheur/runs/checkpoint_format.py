"""A checkpoint's bytes: a NumPy archive with no pickle in it. `header` is JSON, and the rest are arrays.

Every stored key is spelled out here, so that no rename elsewhere changes the format. There is no random
state to keep but the population's, as each round draws from the seed and its own number.
"""

import io
import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaheur.result import Progress
from metaheur.search.archive import Entry, search_order
from metaheur.search.finisher import Network, Outcome, Status
from metaheur.search.rounds import Tally

FORMAT = 2
_POPULATION = "population."

Arrays = Mapping[str, np.ndarray]
Header = dict[str, Any]


class State(NamedTuple):
    """All that later rounds depend on. It shares nothing that they change, so it can be written later.

    Audits and sets of units are not stored, as both follow from the networks.
    """

    front: list[Entry]
    reserve: list[Entry]
    rivals: list[Entry]
    alternatives: list[Entry]
    untreated: list[Entry]  # one, or none
    immigrants: list[Network]
    starts: list[Network]
    attempts: set[tuple[int, int, int]]
    population: Arrays
    tried: np.ndarray
    generations: int
    tally: Tally
    history: list[Progress]


def encode(study: dict[str, Any], state: State) -> bytes:
    tally = state.tally
    header = {
        "format": FORMAT,
        "study": study,
        "generations": state.generations,
        "tally": {
            "rounds": tally.rounds,
            "jobs": tally.jobs,
            "trials": tally.trials,
            "last_progress": tally.last_progress,
            "linear_programs": tally.linear_programs,
            "statuses": tally.statuses,
            "seconds": tally.seconds,
        },
        "history": [
            (p.seconds, p.generations, p.evaluations, p.designs, p.best, p.done) for p in state.history
        ],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
        "attempts": np.array(sorted(state.attempts), dtype=np.int64),
        "tried": state.tried,
        **{_POPULATION + name: array for name, array in state.population.items()},
        **_entry_arrays("front", state.front),
        **_entry_arrays("reserve", state.reserve),
        **_entry_arrays("rivals", state.rivals),
        **_entry_arrays("alternatives", state.alternatives),
        **_entry_arrays("untreated", state.untreated),
        **_network_arrays("immigrants", state.immigrants),
        **_network_arrays("starts", state.starts),
    }
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def read(path: Path) -> tuple[Header, Arrays]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays["header"].tobytes()), arrays


def decode(header: Header, arrays: Arrays) -> State:
    if header["format"] == 1:
        header, arrays = _from_format_1(header, arrays)
    tally = header["tally"]
    return State(
        front=sorted(_entries("front", arrays), key=lambda entry: entry.outcome.objectives.tolist()),
        reserve=_entries("reserve", arrays),
        rivals=_entries("rivals", arrays),
        alternatives=_entries("alternatives", arrays),
        untreated=_entries("untreated", arrays),
        immigrants=_networks("immigrants", arrays),
        starts=_networks("starts", arrays),
        attempts=set(map(tuple, arrays["attempts"].tolist())),
        population={
            key.removeprefix(_POPULATION): arrays[key] for key in arrays if key.startswith(_POPULATION)
        },
        tried=arrays["tried"],
        generations=header["generations"],
        tally=Tally(
            rounds=tally["rounds"],
            jobs=tally["jobs"],
            trials=tally["trials"],
            last_progress=tally["last_progress"],
            linear_programs=tally["linear_programs"],
            statuses=Counter(tally["statuses"]),
            seconds=Counter(tally["seconds"]),
        ),
        history=[
            Progress(seconds, generations, evaluations, designs, tuple(best), done)
            for seconds, generations, evaluations, designs, best, done in header["history"]
        ],
    )


def _network_arrays(group: str, networks: list[Network]) -> Arrays:
    return {
        f"{group}.flows": np.array([network.flows for network in networks]),
        f"{group}.quality": np.array([network.quality for network in networks]),
        f"{group}.settings": np.array([network.settings for network in networks]),
    }


def _networks(group: str, arrays: Arrays) -> list[Network]:
    columns = (arrays[f"{group}.{key}"] for key in ("flows", "quality", "settings"))
    return [Network(*row) for row in zip(*columns, strict=True)]


def _entry_arrays(group: str, entries: list[Entry]) -> Arrays:
    outcomes = [entry.outcome for entry in entries]
    return {
        **_network_arrays(group, [outcome.network for outcome in outcomes]),
        f"{group}.labels": np.array([(entry.serial, entry.lineage) for entry in entries]),
        f"{group}.status": np.array([outcome.status.value for outcome in outcomes], dtype=str),
        f"{group}.objectives": np.array([outcome.objectives for outcome in outcomes]),
        f"{group}.relaxed": np.array([outcome.relaxed for outcome in outcomes]),
        f"{group}.violation": np.array([outcome.violation for outcome in outcomes]),
    }


def _entries(group: str, arrays: Arrays) -> list[Entry]:
    columns = (arrays[f"{group}.{key}"] for key in ("labels", "status", "objectives", "relaxed", "violation"))
    rows = zip(_networks(group, arrays), *columns, strict=True)
    return [
        Entry(
            int(serial), int(lineage), Outcome(Status(status), network, objectives, relaxed, float(violation))
        )
        for network, (serial, lineage), status, objectives, relaxed, violation in rows
    ]


def _from_format_1(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """It had no rivals, alternatives or statuses, called immigrants guests, and kept one relaxed value."""
    migrated = {key.replace("guests.", "immigrants.", 1): array for key, array in arrays.items()}
    stated = header["study"]["search"]["objectives"]
    former = list(dict.fromkeys([*stated, "cost"]))  # its objectives were in the study's order
    columns = [former.index(name) for name in search_order(stated)]
    for group in "front", "reserve", "untreated":
        migrated[f"{group}.objectives"] = arrays[f"{group}.objectives"].reshape(-1, len(columns))[:, columns]
        unchecked = np.where(arrays[f"{group}.violation"] > 0, Status.INFEASIBLE.value, Status.CUT_OFF.value)
        migrated[f"{group}.status"] = np.where(arrays[f"{group}.is_checked"], Status.PASSED.value, unchecked)
        migrated[f"{group}.relaxed"] = migrated[f"{group}.objectives"]
    migrated |= _entry_arrays("rivals", [])
    migrated |= _entry_arrays("alternatives", [])
    return header | {"tally": header["tally"] | {"linear_programs": 0, "statuses": {}}}, migrated


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
