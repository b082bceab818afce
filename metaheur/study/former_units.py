"""Lets a saved study keep a unit that an earlier release left to pint, and that is now refused."""

import re
from typing import Any

from metaheur.study.unit_list import FORMER, WORD, is_listed
from metaheur.study.unit_names import spell

_REFUSED = r'unknown unit "(.+?)"|"([^"]+)" (?:could|is not an amount)'


def with_former_units(stated: Any, refusal: str) -> Any:
    """With each unit that the message names marked, so that it is read as it was."""
    units = ["".join(groups) for groups in re.findall(_REFUSED, refusal) if FORMER not in "".join(groups)]

    def marked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: marked(each) for key, each in value.items()}
        if isinstance(value, list):
            return [marked(each) for each in value]
        for unit in units:
            if isinstance(value, str) and (value == unit or re.match(r"<?[\d.]", value)) and unit in value:
                return value.replace(unit, re.sub(WORD, _as_then, spell(unit)).removeprefix("1"))
        return value

    return marked(stated)


def _as_then(word: re.Match[str]) -> str:
    """Every word was read in lower case."""
    return word[0] if is_listed(word[0]) and word[0][0] != "M" else FORMER + word[0].lower()
