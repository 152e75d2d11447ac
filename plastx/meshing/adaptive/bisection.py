"""Longest-edge bisection of simplices, in the manner of Rivara and of Plaza and Carey.

The edges to halve are put in one order, the longest first, and every cell, face and edge is split in that order. So
neighbours always fit, and groups follow their cells. New nodes lie on the old cells, however those are curved.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import identify
from plastx.meshing.serial.shapes import Shape
from plastx.meshing.serial.uniform import UniformMesh


@dataclass(frozen=True)
class Origins:
    """For each node of a refined mesh, an old cell that holds it and its barycentric coordinates there."""

    cells: Indices
    coordinates: NDArray[np.float64]


def bisect(mesh: UniformMesh, halvings: Indices) -> tuple[UniformMesh, Origins]:
    """Halve each cell's volume `halvings` times, and split other cells as far as conformity needs."""
    top = mesh.shape.dimension
    cells, points = mesh.cells[:, : top + 1], mesh.points
    parents = np.arange(len(cells))
    corners = np.tile(np.eye(top + 1), (len(cells), 1, 1))  # of each cell, in its parent
    lower = [{d: rows for d, rows in group.members.items() if d < top} for group in mesh.groups]
    while (halvings > 0).any():
        edges = _edges_to_halve(points, cells, halvings > 0)
        splitter = _EdgeSplitter(edges, len(points))
        points = np.concatenate([points, points[edges].mean(axis=1)])
        cells, sources, depths, corners = splitter.split(cells, corners)
        parents, halvings = parents[sources], halvings[sources] - depths
        lower = [{d: splitter.split(rows)[0] for d, rows in members.items()} for members in lower]

    nodes, origins, renumbered = _number_nodes(mesh.shape, mesh.order, cells, parents, corners)
    groups = []
    for group, members in zip(mesh.groups, lower, strict=True):
        members = {d: renumbered[rows] for d, rows in members.items()}
        if top in group.members:
            members[top] = np.flatnonzero(np.isin(parents, group.members[top]))
        groups.append(replace(group, members=members))
    points = _positions(mesh, origins)
    return replace(mesh, points=points, cells=nodes, numbers=mesh.numbers[parents], groups=groups), origins


def _edges_to_halve(points: NDArray[np.float64], cells: Indices, marked: NDArray[np.bool_]) -> Indices:
    """The longest edge of each marked cell, and of each face and cell that has an edge to halve. Longest first."""
    pairs = list(combinations(range(cells.shape[1]), 2))
    rows = cells[:, pairs].reshape(-1, 2)
    numbers, first = identify(rows)
    edges = rows[first]
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    # Edges that are equal but for rounding go by their numbers, whatever the units.
    order = np.argsort(-np.round(np.log(lengths / lengths.max()), 7), kind="stable")
    ranks = np.argsort(order)[numbers].reshape(len(cells), -1)
    faces = [[pairs.index(pair) for pair in combinations(face, 2)] for face in combinations(range(cells.shape[1]), 3)]
    parts = [ranks, *([ranks[:, face] for face in faces] if len(faces) > 1 else [])]
    longest = [part.min(axis=1) for part in parts]

    chosen, count = np.zeros(len(edges), bool), 0
    chosen[longest[0][marked]] = True
    while chosen.sum() > count:
        count = chosen.sum()
        for part, edge in zip(parts, longest, strict=True):
            chosen[edge[chosen[part].any(axis=1)]] = True
    return edges[order[chosen]]


class _EdgeSplitter:
    """Halves the given edges in order. Their midpoints are the vertices from `first_new` on."""

    def __init__(self, edges: Indices, first_new: int) -> None:
        self._first_new, self._count = first_new, len(edges)
        keys = self._keys(edges)
        self._priorities = np.argsort(keys)
        self._sorted = keys[self._priorities]

    def split(
        self, simplices: Indices, corners: np.ndarray | None = None
    ) -> tuple[Indices, Indices, Indices, np.ndarray]:
        """Split simplices. Returns the pieces, their sources, how often each was halved, and their `corners`."""
        corners = np.empty((*simplices.shape, 0)) if corners is None else corners
        pairs = np.array(list(combinations(range(simplices.shape[1]), 2)), int).reshape(-1, 2)
        sources: Indices = np.arange(len(simplices))
        depths: Indices = np.zeros(len(simplices), int)
        while True:
            priorities = self._priority_of(simplices[:, pairs])
            halved = priorities.min(axis=1, initial=self._count) < self._count
            if not halved.any():
                return simplices, sources, depths, corners
            a, b = pairs[priorities[halved].argmin(axis=1)].T
            vertex, middle = (
                self._first_new + priorities[halved].min(axis=1),
                (corners[halved, a] + corners[halved, b]) / 2,
            )
            simplices, sources, depths, corners = (
                array.repeat(1 + halved, axis=0) for array in (simplices, sources, depths + halved, corners)
            )
            first = np.flatnonzero(halved) + np.arange(len(a))
            for rows, end in ((first, a), (first + 1, b)):
                simplices[rows, end], corners[rows, end] = vertex, middle

    def _priority_of(self, edges: Indices) -> Indices:
        keys = self._keys(edges)
        at = np.searchsorted(self._sorted, keys).clip(max=self._count - 1)
        return np.where(self._sorted[at] == keys, self._priorities[at], self._count)

    def _keys(self, edges: Indices) -> Indices:
        return edges.min(axis=-1).astype(np.int64) * (self._first_new + self._count) + edges.max(axis=-1)


def _number_nodes(
    shape: Shape, order: int, cells: Indices, parents: Indices, corners: np.ndarray
) -> tuple[Indices, Origins, Indices]:
    """The cells' nodes, where each node comes from, and the node that each vertex has become."""
    ends = np.array([(node[0], node[-1]) for node in shape.nodes if len(node) <= order])
    numbers, first = identify(cells[:, ends].reshape(-1, 2))
    nodes = numbers.reshape(len(cells), -1)
    cell, column = np.divmod(first, len(ends))
    renumbered = np.full(cells.max() + 1, -1)
    renumbered[cells] = nodes[:, : shape.vertex_count]
    return nodes, Origins(parents[cell], corners[cell[:, None], ends[column]].mean(axis=1)), renumbered


def _positions(mesh: UniformMesh, origins: Origins) -> NDArray[np.float64]:
    share = weights = origins.coordinates
    if mesh.order == 2:
        weights = np.column_stack(
            [share * (2 * share - 1), *(4 * share[:, a] * share[:, b] for a, b in mesh.shape.edges)]
        )
    nodes = mesh.points[mesh.cells[origins.cells]]
    # Measured from the nearest node, old nodes stay put and planes stay planes, to the last bit.
    nearest = nodes[np.arange(len(nodes)), weights.argmax(axis=1)]
    return nearest + np.einsum("pn,pni->pi", weights, nodes - nearest[:, None])
