"""Working through a column a block at a time, so that its length costs no memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

# An array or an HDF5 dataset, with a value for each row of a stream.
Column: TypeAlias = Any
BLOCK_ROWS = 1 << 18


def equal_parts(start: int, end: int, count: int) -> list[slice]:
    edges = np.linspace(start, end, count + 1).astype(int).tolist()
    return [slice(*pair) for pair in pairwise(edges)]


def blocks(start: int, end: int, most_rows: int | None = None) -> list[slice]:
    """Of equal length, so that the last is never too short to fit."""
    return equal_parts(start, end, -(-(end - start) // (most_rows or BLOCK_ROWS)))


def fits_block(rows: int) -> bool:
    return rows <= BLOCK_ROWS


def take(column: Column, rows: np.ndarray) -> np.ndarray:
    """`column[rows]`, which HDF5 does only slowly, and only for rows that rise."""
    if isinstance(column, np.ndarray):
        return column[rows]
    values, order = np.empty(len(rows)), np.argsort(rows, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(rows[order] // BLOCK_ROWS)) + 1):
        if len(group):
            first = rows[group[0]]
            values[group] = column[first : rows[group[-1]] + 1][rows[group] - first]
    return values


def read(column: Column, start: int, end: int, stride: int | None) -> np.ndarray:
    """`column[start:end:stride]`, for which HDF5 would fetch each row by itself."""
    return column[start:end] if stride in (None, 1) else take(column, np.arange(start, end, stride))


def change(column: Column, start: int, end: int, how: Callable[[np.ndarray], np.ndarray]) -> None:
    for rows in blocks(start, end):
        column[rows] = how(column[rows])


def shift(column: Column, start: int, end: int, by: float) -> None:
    if by:
        change(column, start, end, lambda values: values + by)


def never_falling(column: Column) -> None:
    highest = -np.inf
    for rows in blocks(0, len(column)):
        column[rows] = values = np.maximum.accumulate(np.maximum(column[rows], highest))
        highest = values[-1]


def steps(column: Column, start: int = 0, end: int | None = None) -> Iterator[tuple[slice, Any]]:
    """Blocks of rows after the first, and how far each row's value lies above the one before."""
    for rows in blocks(start + 1, len(column) if end is None else end):
        yield rows, np.diff(column[rows.start - 1 : rows.stop])


def rows_with_step(column: Column, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    found = [rows.start + np.flatnonzero(test(each)) for rows, each in steps(column)]
    return np.concatenate([np.empty(0, int), *found])


def of_chunks(values: np.ndarray, end_rows: np.ndarray, rows: slice) -> np.ndarray:
    """For each of `rows`, the value of the chunk that it came in."""
    first, last = np.searchsorted(end_rows, [rows.start, rows.stop - 1], side="right")
    ends = np.minimum(end_rows[first : last + 1], rows.stop)
    return np.repeat(values[first : last + 1], np.diff(ends, prepend=rows.start))
