"""Bytes to text, whatever saved them."""

import re
from math import inf
from pathlib import Path

from charset_normalizer import from_bytes

from metaheur.study.faults import StudyError, suggest
from metaheur.study.keys.limits import MOST_BYTES

_UNICODE = "utf_8", "utf_16", "utf_32"
_NONSENSE = 0.2  # the library's own limit, which another script passes when it is read as Western


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.glob("*") if p.suffix.lower() in (".toml", ".csv", ".xlsx")]
        raise StudyError(f"{path}: no such file; {suggest(path.name, beside, 'study files there')}") from None
    except (OSError, ValueError) as error:
        raise StudyError(f"{path}: cannot be read as a file ({getattr(error, 'strerror', error)})") from None
    if len(data) > most:
        raise too_large(path, most)
    return data


def too_large(path: Path, most: int) -> StudyError:
    return StudyError(f"{path}: larger than the limit of {most / 1e6:g} MB; keep only the study's data in it")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, with "\\n" line ends."""
    if len(data) > MOST_BYTES:
        raise too_large(path, MOST_BYTES)
    # On a short table the library's own choice is often wrong, even between UTF-8 and one code page.
    allowed = [*_UNICODE, encoding or "cp1252"]
    readings = from_bytes(data, cp_isolation=allowed, threshold=inf, preemptive_behaviour=False)
    text = min(readings, key=lambda reading: reading.encoding not in _UNICODE, default=None)
    if text is None or (text.encoding not in _UNICODE and not encoding and text.chaos > _NONSENSE):
        advice = "save it as UTF-8"
        if path.suffix.lower() != ".toml":
            advice += ", or give its encoding under [tables]"
        raise StudyError(f"{path}: not text in Unicode or {encoding or 'Windows-1252'}; {advice}")
    return re.sub(r"\r+\n|\r", "\n", str(text).rstrip("\x1a").replace("\x00", ""))
