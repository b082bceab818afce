"""Finds the rows that only add up others, by their names and by their numbers."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.account import pass_rows
from metaheur.study.files.grid import Grid, Row

Amounts = dict[int, float]  # the flows and loads of a row, by column

_SUBTOTAL = r"(sub|sous)[- ]?totale?s?|zwischensumme|小[计計]"
_TOTAL = (
    rf"{_SUBTOTAL}|(grand )?totale?s?|tot|totaal|sum(a|me|ma)?|somme|gesamt(summe)?|итого|всего|合[计計]|σ|∑"
)
_STATISTIC = r"average|avg|mean|median"
_WHAT = (
    r"all|of|the|water|waste ?water|flows?( ?rates?)?|(mass )?loads?"
    r"|sources|sinks|streams|operations|site|plant"
)
_ROUNDING = 5e-3  # a total is often typed with fewer figures than its parts
_FEWEST_PARTS = 3  # for a row with an ordinary name, as two flows often add up to a third by chance


def without_totals(
    grid: Grid, rows: Sequence[Row], names: int, amounts: Sequence[Amounts], faults: Faults
) -> list[Row]:
    """A row is left out only if its name and its numbers both say that it is a total."""
    labels = [_label(row, names) for row in rows]
    suspects = [not label or _has_word(_TOTAL, label) for label in labels]
    kept = []
    block: list[Amounts] = []  # the streams since the last total or gap
    for index, (row, label) in enumerate(zip(rows, labels, strict=True)):
        if index and row.number > rows[index - 1].number + 2:
            block = []
        place, name = grid.where(row, names), quoted(row.text(names) or label)
        is_plain = not label or _has_word(_SUBTOTAL, label) or _is_only(_TOTAL, label)
        if suspects[index]:
            sums = _sums(index, amounts, suspects, fewest=1 if is_plain and label else 2)
            adds_up = any(_matches(amounts[index], each, _ROUNDING) for each in sums)
            if adds_up and is_plain:
                what = f"{name} is" if label else "this row with no name is"
                faults.warn_at(place, f"{what} the total of other rows, so it is left out")
                pass_rows(grid, [row], "a total", faults)
            elif adds_up:
                cause = f"{name} is the sum of other rows, so it looks like a totals row"
                faults.add_at(place, f"{cause}; remove it, or rename it if it is a stream")
            elif is_plain and label:
                faults.add_at(
                    place, f"{name} looks like a totals row; remove it, or rename it if it is a stream"
                )
            elif label:
                faults.warn_at(place, f"{name} is read as a stream; remove the row if it is a total")
            if adds_up or (is_plain and label):
                block = []
                continue
        elif _is_only(_STATISTIC, label):
            faults.add_at(place, f"{name} looks like a totals row; remove it, or rename it if it is a stream")
            continue
        elif _has_word(_STATISTIC, label) or re.fullmatch(r"(max|min)(imum)?\.?|std\.? ?dev\w*", label):
            faults.warn_at(place, f"{name} is read as a stream; remove the row if it sums up the others")
        elif _is_unnamed_total(index, amounts, suspects, block, label):
            remedy = "remove it if it is their total, or else move it in among them"
            faults.add_at(place, f"{name} is the sum of other rows; {remedy}")
            block = []
            continue
        kept.append(row)
        block.append(amounts[index])
    return kept


def _label(row: Row, names: int) -> str:
    """The name, after a word such as "Subtotal" that stands alone in a column to its left."""
    left = (fold(row.text(column)) for column in range(names))
    return " ".join([*(text for text in left if _is_only(_TOTAL, text)), fold(row.text(names))]).strip()


def _has_word(words: str, label: str) -> bool:
    return re.search(rf"(?<![^\W_])({words})(?![^\W\d_])", label) is not None


def _is_only(words: str, label: str) -> bool:
    """As "Total", "TOTAL FLOW (m3/h)" and "Sum of all sources" are, and "Total condensate" is not."""
    rest = re.sub(rf"\(.*\)|(?<![^\W_])({words}|{_WHAT})(?![^\W_])|[\W_]", "", label)
    return _has_word(words, label) and not rest


def _sums(index: int, amounts: Sequence[Amounts], suspects: Sequence[bool], fewest: int) -> Iterator[Amounts]:
    """Of each run of streams that ends just above the row or starts just below it, and of all the streams."""
    above = [amounts[n] for n in reversed(range(index)) if not suspects[n]]
    below = [amounts[n] for n in range(index + 1, len(amounts)) if not suspects[n]]
    for run in above, above[::-1], below, [*above, *below]:
        totals = list(accumulate(run, _added))[fewest - 1 :]
        yield from totals if len(run) < len(above) + len(below) or not (above and below) else totals[-1:]


def _is_unnamed_total(
    index: int, amounts: Sequence[Amounts], suspects: Sequence[bool], block: list[Amounts], label: str
) -> bool:
    """A total under another name gives itself away by equalling all of its block, or all of the table."""
    fewest = 2 if _has_word("all|overall|combined|whole|together|entire", label) else _FEWEST_PARTS
    is_at_an_end = index in (0, len(amounts) - 1)
    others = (
        [each for n, each in enumerate(amounts) if n != index and not suspects[n]] if is_at_an_end else []
    )
    runs = (run for run in (block, others) if len(run) >= fewest)
    return any(_matches(amounts[index], _total(run), 1e-3) for run in runs)


def _added(first: Amounts, second: Amounts) -> Amounts:
    return {column: first.get(column, 0.0) + second.get(column, 0.0) for column in first.keys() | second}


def _total(run: Sequence[Amounts]) -> Amounts:
    return {column: sum(each.get(column, 0.0) for each in run) for column in set().union(*run)}


def _matches(row: Amounts, total: Amounts, tolerance: float) -> bool:
    """In most of its columns, as a total may give the greatest of the limits beside the sum of the loads."""
    agree = [math.isclose(x, total.get(column, 0.0), rel_tol=tolerance) for column, x in row.items() if x > 0]
    return any(agree) and 2 * sum(agree) >= len(agree)
