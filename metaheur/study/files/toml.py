"""Reads a study's TOML, and explains the usual slips in it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from metaheur.study.faults import Faults, StudyError, quoted
from metaheur.study.files.stated_units import check_toml_comments
from metaheur.study.files.text import decode
from metaheur.study.keys.limits import MOST_NODES

_SLIPS = {  # patterns of the line that could not be read
    r"[“”‘’„]": 'use straight quotes, "',
    r"[\u00a0\u200b\u202f\ufeff]": "it holds an invisible or no-break space; type it again",
    r"=\s*-?\d+,\d": "write decimals with a point, and no thousands separators",
    r"=\s*-?[\d.]+\s*[^\W\deE]": 'put a number and its unit in quotes, as in "35 L/s"',
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"^\s*\[[^\"']*(\w \w|[^\x00-\x7f])|(^|[{,])\s*[\w-]*([^\x00-\x7f]|\+|\w \w)[^\"'=]*=": (
        'put a name that has spaces, accents or signs in quotes, as in [sources."my name"]'
    ),
    r"=\s*[^\W\d]": "put text in quotes",
}


def read_toml(data: bytes, path: Path, faults: Faults) -> dict[str, Any]:
    text = decode(data, path)
    # Parsing is slow enough to be worth sparing a file that is plainly too large.
    if (tables := len(re.findall(r"\n[ \t]*\[[a-z]+\.|= ?\{", text))) > 10 * MOST_NODES:
        raise StudyError(
            f"{path}: {tables} tables are far beyond the limit of {MOST_NODES} nodes;"
            " merge similar streams, or split the site"
        )
    # No-break spaces come with text that is copied from a page. Only those in strings are meant.
    text = re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)
    try:
        stated = tomllib.loads(text)
    except RecursionError:
        raise StudyError(f"{path}: nested too deeply to be a study") from None
    except ValueError as error:
        raise StudyError(_explained(str(error), text, path)) from None
    if "#" in text:
        check_toml_comments(text, str(path), stated, faults)
    return stated


def _explained(error: str, text: str, path: Path) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return f"{path}: not valid TOML: {error}"
    line, cause = text.split("\n")[int(place[1]) - 1].strip()[:300], error.removesuffix(place[0])
    if re.match("Cannot (declare|overwrite)|Duplicate", cause):
        remedy = "this name is given twice; remove or rename one"
    else:
        remedy = next((slip for pattern, slip in _SLIPS.items() if re.search(pattern, line)), "correct it")
    return f"{path}, line {place[1]}: {quoted(line)} is not valid TOML ({cause}); {remedy}"
