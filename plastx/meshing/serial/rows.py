"""Sorting and matching rows of vertex numbers, which stand for edges, faces and cells."""

from collections.abc import Sequence

import numpy as np

from plastx.meshing.serial.raw import Indices


def joined(arrays: Sequence[Indices], width: int | None = None) -> Indices:
    """Concatenate integer arrays, of which there may be none."""
    return np.concatenate([np.empty((0,) if width is None else (0, width), np.int64), *arrays])


def spread(counts: Indices) -> Indices:
    """0, 1, ..., count - 1 for each of the counts in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def identify(rows: Indices) -> tuple[Indices, Indices]:
    """Number the rows, alike if they have the same vertices in any order. Also returns each number's first row."""
    if len(rows) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    base = int(rows.max()) + 1
    key = np.zeros(len(rows), np.int64)
    for column in np.sort(rows, axis=1).T:
        # Packing columns into one integer sorts several times faster than comparing rows.
        if (int(key.max()) + 1) * base >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + column
    _, first, identity = np.unique(key, return_index=True, return_inverse=True)
    return identity, first


def has_repeats(vertices: Indices) -> np.ndarray:
    """Which rows name a vertex twice, as in a hexahedron that is collapsed to make a wedge."""
    return (np.diff(np.sort(vertices, axis=1), axis=1) == 0).any(axis=1)


def find_rows(rows: Indices, table: Indices) -> Indices:
    """The row of `table` with the same vertices as each of `rows`, or -1."""
    wanted = np.zeros(max(rows.max(initial=0), table.max(initial=0)) + 1, bool)
    wanted[rows] = True
    candidates = np.flatnonzero(wanted[table].all(axis=1))
    identity, first = identify(np.concatenate([table[candidates], rows]))
    return np.append(candidates, -1)[np.minimum(first[identity[len(candidates) :]], len(candidates))]


def by_value(entities: Indices, values: Indices, wanted: Indices) -> list[Indices]:
    """The entities that have each of the `wanted` values."""
    order = np.argsort(values, kind="stable")
    starts, ends = (np.searchsorted(values[order], wanted, side) for side in ("left", "right"))
    return [entities[order[start:end]] for start, end in zip(starts, ends, strict=True)]
