"""Tells whether saved work belongs to a study."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from metaheur.study.faults import Key, StudyError, dotted, quoted
from metaheur.study.former import is_former_default
from metaheur.study.keys.limits import GROUPS
from metaheur.study.study import Study, study_from_dict

# These say what a search is called, and where and for how long it runs, but not what it looks for.
_INCIDENTAL = (("name",), ("search", "time_limit"), ("search", "device"), ("search", "workers"))
_MOST_SHOWN = 5


def changes(saved: Mapping[str, Any], study: Study, *, of_sweep: bool = False) -> str:
    """How a study differs from a saved document, in words. Empty if work on that can go on with it."""
    earlier = None
    with contextlib.suppress(StudyError):
        earlier = study_from_dict(saved)
        saved = earlier.document  # with the defaults of keys that are newer than it
    ignored = _INCIDENTAL if of_sweep else (*_INCIDENTAL, ("sweep",))
    found = [
        words
        for key, words in _differences(saved, study.document, (), ignored)
        if not (earlier and _is_restated(key, earlier, study))
        and not is_former_default(key, reduce(_part, key, saved), study)
    ]
    more = [f"and {len(found) - _MOST_SHOWN} more"] if len(found) > _MOST_SHOWN else []
    return "; ".join(found[:_MOST_SHOWN] + more)


def _is_restated(key: Key, earlier: Study, present: Study) -> bool:
    """Whether a number is the same in other words, as 8000 and "8000 h/yr" are."""
    was, now = (reduce(_part, key, study.tables) for study in (earlier, present))
    return isinstance(was, float) and isinstance(now, float) and was == now


def _part(table: Any, name: str | int) -> Any:
    return table.get(name) if isinstance(table, dict) else getattr(table, str(name), None)


def _differences(saved: Any, present: Any, key: Key, ignored: tuple[Key, ...]) -> Iterator[tuple[Key, str]]:
    if key in ignored:
        return
    if isinstance(saved, Mapping) and isinstance(present, Mapping):
        for name in {**saved, **present}:
            yield from _differences(saved.get(name), present.get(name), (*key, name), ignored)
        # The order of nodes is the order of a search's arrays.
        is_group = len(key) == 1 and key[0] in (*GROUPS, "periods")
        if is_group and saved.keys() == present.keys() and list(saved) != list(present):
            yield key, f"{dotted(key)} is in another order"
    elif saved != present and json.dumps(saved, default=str) != json.dumps(present, default=str):  # NaN
        was, now = ("not set" if value is None else quoted(value) for value in (saved, present))
        yield key, f"{dotted(key)} was {was} and is {now}"
