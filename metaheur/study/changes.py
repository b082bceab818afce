"""Tells whether saved work belongs to a study."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from metaheur.study.faults import Key, StudyError, dotted, quoted
from metaheur.study.keys.limits import GROUPS
from metaheur.study.study import Study, study_from_dict

# These say what a search is called, and where and for how long it runs, but not what it looks for.
_INCIDENTAL = (("name",), ("search", "time_limit"), ("search", "device"))
_MOST_SHOWN = 5


def changes(saved: Mapping[str, Any], study: Study, *, of_sweep: bool = False) -> str:
    """How a study differs from a saved document, in words. Empty if work on that can go on with it."""
    with contextlib.suppress(StudyError):
        saved = study_from_dict(saved).document  # with the defaults of keys that are newer than it
    ignored = _INCIDENTAL if of_sweep else (*_INCIDENTAL, ("sweep",))
    found = list(_differences(saved, study.document, (), ignored))
    more = [f"and {len(found) - _MOST_SHOWN} more"] if len(found) > _MOST_SHOWN else []
    return "; ".join(found[:_MOST_SHOWN] + more)


def _differences(saved: Any, present: Any, key: Key, ignored: tuple[Key, ...]) -> Iterator[str]:
    if key in ignored:
        return
    if isinstance(saved, Mapping) and isinstance(present, Mapping):
        for name in {**saved, **present}:
            yield from _differences(saved.get(name), present.get(name), (*key, name), ignored)
        # The order of nodes is the order of a search's arrays.
        is_group = len(key) == 1 and key[0] in GROUPS
        if is_group and saved.keys() == present.keys() and list(saved) != list(present):
            yield f"{dotted(key)} is in another order"
    elif saved != present and json.dumps(saved, default=str) != json.dumps(present, default=str):  # NaN
        was, now = ("not set" if value is None else quoted(value) for value in (saved, present))
        yield f"{dotted(key)} was {was} and is {now}"
