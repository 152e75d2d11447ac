"""Gaussian elimination of sparse equations in order, so that an earlier equation takes precedence over a later one."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

_CANCELLED = 1e-13
_PIVOT_THRESHOLD = 0.1  # of a row's largest coefficient

type Row = dict[int, float]


@dataclass(frozen=True, eq=False)
class Elimination:
    """The eliminated equations. Matrices have a column for each unknown, then one for each right-hand side."""

    pivots: np.ndarray  # the unknown that each equation was solved for, or -1 if it repeats earlier ones
    solved: csr_array  # a row for each unknown: for a pivot, what it equals
    repeated: csr_array  # a row for each equation that has no pivot: what must vanish if it is to agree
    remainders: np.ndarray  # by how much each redundant equation differs from the earlier ones


def eliminate(
    matrix: csr_array, known: np.ndarray, valued: np.ndarray, preferred: np.ndarray, slack: np.ndarray
) -> Elimination:
    """Solve each equation for one unknown, or find that it repeats earlier ones.

    Each row of `matrix` has a 1-norm of one. `known` marks the prescribed unknowns, and `valued` the rows with a right-
    hand side. A row is solved for its `preferred` unknown if that is a stable pivot. It is redundant if no more than
    its `slack` remains after substitution.
    """
    count, size = matrix.shape
    is_free = [*(~known).tolist(), *[False] * count]
    starts, columns, data = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    solved: dict[int, Row] = {}
    pivots, repeated, remainders = np.full(count, -1), [], []
    for number, (pivot, least, has_value) in enumerate(
        zip(*(a.tolist() for a in (preferred, slack, valued)), strict=True)
    ):
        start, end = starts[number : number + 2]
        row = dict(zip(columns[start:end], data[start:end], strict=True))
        if has_value:
            row[size + number] = -1.0
        if earlier := row.keys() & solved.keys():
            _back_substitute(sorted(earlier), solved)
            row = _substituted(row, solved)
        sizes = {column: abs(value) for column, value in row.items() if is_free[column]}
        if (remainder := sum(sizes.values())) <= least:
            repeated.append({column: value for column, value in row.items() if not is_free[column]})
            remainders.append(remainder)
            continue
        largest = max(sizes.values())
        if sizes.get(pivot, 0.0) < _PIVOT_THRESHOLD * largest:
            pivot = min(column for column, value in sizes.items() if value > 0.93 * largest)  # rounding must not decide
        factor = -1 / row.pop(pivot)
        solved[pivot] = {column: factor * value for column, value in row.items()}
        pivots[number] = pivot
    _back_substitute(list(solved), solved)
    by_unknown = [solved.get(unknown, {}) for unknown in range(size)]
    return Elimination(pivots, _sparse(by_unknown, size + count), _sparse(repeated, size + count), np.array(remainders))


def _back_substitute(stack: list[int], solved: dict[int, Row]) -> None:
    """Substitute later pivots into these pivots' rows. A stack is used, as a chain can be too long to recurse."""
    pivots = solved.keys()
    while stack:
        row = solved[stack[-1]]
        later = row.keys() & pivots
        if stale := [pivot for pivot in later if not pivots.isdisjoint(solved[pivot].keys())]:
            stack += stale
        else:
            solved[stack.pop()] = _substituted(row, solved) if later else row


def _substituted(row: Row, solved: dict[int, Row]) -> Row:
    result: Row = {}
    for column, factor in row.items():
        for other, value in solved[column].items() if column in solved else [(column, 1.0)]:
            result[other] = result.get(other, 0.0) + factor * value
    return {column: value for column, value in result.items() if abs(value) > _CANCELLED}


def _sparse(rows: list[Row], width: int) -> csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(chain.from_iterable(rows), np.int64)
    values = np.fromiter(chain.from_iterable(map(dict.values, rows)), float)
    return csr_array((values, columns, starts), shape=(len(rows), width))
