"""Sparse matrices that kernels can read. SciPy takes longer to make a small one than to multiply it."""

from typing import NamedTuple

import numpy as np

from metaheur.search.kernels import Floats, Indices, builder, integer, part
from networks.superstructure.layout import Index


class Sparse(NamedTuple):
    """Stored by columns. Entries at one place add up. The last two arrays may have room to spare."""

    starts: Indices  # (column + 1,) where the entries of each column begin
    rows: Indices  # (entry,)
    values: Floats  # (entry,)


class Places(NamedTuple):
    """Where the entries of a sparse matrix lie."""

    starts: Indices
    rows: Indices
    sources: Indices  # (entry,) where each is in a list of the values


def places(rows: Index, columns: Index, n_columns: int) -> Places:
    """For values that are listed with these rows and columns."""
    order = np.argsort(columns, kind="stable")
    starts = np.searchsorted(columns[order], np.arange(n_columns + 1))
    return Places(starts.astype(np.uint32), rows[order].astype(np.uint32), order.astype(np.uint32))


@builder
def blank(n_columns: int, most_entries: int) -> Sparse:
    return Sparse(
        np.zeros(n_columns + 1, np.uint32), np.empty(most_entries, np.uint32), np.empty(most_entries)
    )


@builder
def filled(places: Places, values: Floats) -> Sparse:
    ordered = np.empty(len(places.sources))
    for entry in range(len(ordered)):
        ordered[entry] = values[places.sources[entry]]
    return Sparse(places.starts, places.rows, ordered)


@builder
def product(left: Sparse, right: Sparse, n_rows: int) -> Sparse:
    """left @ right, with one entry at each place (Gustavson, 1978). `n_rows` are those of `left`."""
    result = blank(len(right.starts) - 1, _count_terms(left, right))
    _multiply(left, right, np.zeros(n_rows), result)
    return result


@builder
def transposed(matrix: Sparse, n_rows: int) -> Sparse:
    result = blank(n_rows, integer(matrix.starts[-1]))
    _transpose(matrix, result)
    return result


@part
def entries(matrix: Sparse, column: int) -> range:
    return range(np.uint64(matrix.starts[column]), np.uint64(matrix.starts[column + 1]))


@part
def append(matrix: Sparse, column: int, row: int, value: float) -> None:
    """Add an entry to the last column so far, unless it is zero. `open_column` must have begun it."""
    if value != 0.0:
        end = matrix.starts[column + 1]
        matrix.rows[end], matrix.values[end] = row, value
        matrix.starts[column + 1] = end + 1


@part
def open_column(matrix: Sparse, column: int) -> None:
    matrix.starts[column + 1] = matrix.starts[column]


@part
def dot(matrix: Sparse, column: int, by_row: Floats) -> float:
    total = 0.0
    for entry in entries(matrix, column):
        total += matrix.values[entry] * by_row[matrix.rows[entry]]
    return total


@part
def add_column(matrix: Sparse, column: int, factor: float, by_row: Floats) -> None:
    for entry in entries(matrix, column):
        by_row[matrix.rows[entry]] += factor * matrix.values[entry]


@part
def _count_terms(left: Sparse, right: Sparse) -> int:
    count = 0
    for entry in range(right.starts[-1]):
        count += len(entries(left, right.rows[entry]))
    return count


@part
def _multiply(left: Sparse, right: Sparse, sums: Floats, result: Sparse) -> None:
    for column in range(len(right.starts) - 1):
        for term in entries(right, column):
            add_column(left, right.rows[term], right.values[term], sums)
        open_column(result, column)
        for term in entries(right, column):
            for entry in entries(left, right.rows[term]):
                row = left.rows[entry]
                append(result, column, row, sums[row])
                sums[row] = 0.0


@part
def _transpose(matrix: Sparse, result: Sparse) -> None:
    """A counting sort. Each row is filled from its end, which leaves its start behind."""
    for entry in range(matrix.starts[-1]):
        result.starts[matrix.rows[entry]] += 1
    for row in range(1, len(result.starts)):
        result.starts[row] += result.starts[row - 1]
    for column in range(len(matrix.starts) - 2, -1, -1):
        for entry in entries(matrix, column):
            place = result.starts[matrix.rows[entry]] - 1
            result.rows[place], result.values[place] = column, matrix.values[entry]
            result.starts[matrix.rows[entry]] = place
