"""Bytes to text, whatever saved them."""

import codecs
import re
from pathlib import Path

from metaheur.study.faults import StudyError, quoted, suggest
from metaheur.study.keys.limits import MOST_BYTES

_MARKS = {  # UTF-32's begin with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp932", "gbk", "cp949")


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


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with "\\n" line ends, and the first word that depends on a guessed code page."""
    if len(data) > MOST_BYTES:
        raise too_large(path, MOST_BYTES)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    guessed = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise StudyError(f'{path}: unknown encoding {quoted(known)}; use a name such as "cp1251"') from None
    except ValueError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise StudyError(
                f"{path}, line {line}: not valid {known}; save the file again as UTF-8"
            ) from None
        text = _as_western(data)
        words = re.findall(r"(?:\w|[^\x00-\x7f])+", text)
        guessed = next(word for word in sorted(words, key=_is_western) if not word.isascii())
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x00\x1a"))
    if text.count("\x00") * 20 > len(text):  # a few are padding, from a fixed-width export
        raise StudyError(f"{path}: not a text file; save it as UTF-8 text, or as an .xlsx workbook")
    return text.replace("\x00", ""), guessed


def _as_western(data: bytes) -> str:
    """Windows-1252: for all of it, or for the few stray bytes in a file that is otherwise UTF-8."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\x00-\x7f]", text)):
        return data.decode("cp1252", errors="replace")
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), text)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark, in which every ASCII character has a zero byte."""
    head = data[:2000].rstrip(b"\x00")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 8 <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_western(word: str) -> bool:
    """Another script, read as Western European, comes out as a run of accented letters."""
    return not re.search(r"[^\x00-\x7f\xa0]{3}|\ufffd|[ƒ‚].[ƒ‚]", word)


def judge_guess(word: str, path: Path, remedy: str) -> str:
    """A warning that Windows-1252 was assumed. Raises `StudyError` where that makes nonsense of `word`."""
    if _is_western(word):
        return f"{path}: not UTF-8, so read as Windows-1252; if {quoted(word)} is wrong, {remedy}"
    raw = word.encode("cp1252", errors="ignore")
    readings = ", ".join(f"{quoted(raw.decode(name, errors='replace'))} in {name}" for name in _OTHER_SCRIPTS)
    raise StudyError(
        f"{path}: not UTF-8, and its code page is in doubt (one word reads {readings}); {remedy}"
    )
