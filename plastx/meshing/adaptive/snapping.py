"""Finding the curved sides of a mesh, and moving new nodes from them to the geometry that they stand for."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from plastx.meshing.adaptive.bisection import Origins
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import find_rows, identify
from plastx.meshing.serial.shapes import columns
from plastx.meshing.serial.uniform import UniformMesh

_STRAIGHT = 1e-7  # how far a node may be off the middle, as a share of its edge
_SMOOTH_ANGLES = (0.1, 40.0)  # degrees between two sides that may stand for one curve

type Projection = Callable[[NDArray[np.float64], Indices, NDArray[np.float64]], NDArray[np.float64]]
"""Given three points of each curved side, and the side of each of some points, puts those on the side's geometry."""


def snap(old: UniformMesh, points: NDArray[np.float64], origins: Origins, project: Projection) -> NDArray[np.float64]:
    """Move the new `points` on the curved sides of the `old` mesh to the geometry, and return all points."""
    top, points = old.shape.dimension, points.copy()
    if old.order == 1 or top == 1:
        return points
    facets, holds = _visible_facets(old), origins.coordinates > 0
    is_new = ~np.isin(origins.coordinates.max(axis=1), (1, 0.5)) | (holds.sum(axis=1) > 2)
    moved, anchors = [], []
    for width in range(2, top + 1):
        visible = facets[:, list(combinations(range(top), width))].reshape(-1, width)
        for side in combinations(range(top + 1), width):
            nodes = np.flatnonzero(is_new & (holds == np.isin(np.arange(top + 1), side)).all(axis=1))
            cells, edges = old.cells[origins.cells[nodes]], list(combinations(side, 2))
            middles = columns(tuple(edges), old.shape.nodes)
            curved = _is_curved(old, cells, edges)
            chosen = curved & (find_rows(cells[:, side], visible) >= 0)
            moved.append(nodes[chosen])
            anchors.append(cells[chosen][:, [*middles, *side][:3]])
    nodes, rows = np.concatenate(moved), np.concatenate(anchors)
    if len(nodes):
        sides, first = identify(rows)
        points[nodes] = project(old.points[rows[first]], sides, points[nodes])
    return points


def has_curved_cells(mesh: UniformMesh) -> bool:
    edges = list(combinations(range(mesh.shape.dimension + 1), 2))
    return mesh.order == 2 and len(edges) > 1 and bool(_is_curved(mesh, mesh.cells, edges).any())


def is_faceted(mesh: UniformMesh) -> bool:
    """Whether two sides on the boundary meet at a slight angle, as where straight cells stand for a curve."""
    top = mesh.shape.dimension
    if top == 1:
        return False
    facets = mesh.cells[:, list(combinations(range(top + 1), top))].reshape(-1, top)
    numbers, first = identify(facets)
    facets = facets[first[np.bincount(numbers) == 1]]
    spans = mesh.points[facets[:, 1:]] - mesh.points[facets[:, :1]]
    directions = spans[:, 0] if top == 2 else np.cross(spans[:, 0], spans[:, 1])
    directions = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).repeat(top, axis=0)
    ridges, first = identify(facets[:, list(combinations(range(top), top - 1))].reshape(-1, top - 1))
    angles = np.degrees(np.arccos(np.abs(np.vecdot(directions, directions[first[ridges]])).clip(max=1)))
    return bool(((_SMOOTH_ANGLES[0] < angles) & (angles < _SMOOTH_ANGLES[1])).any())


def _is_curved(mesh: UniformMesh, cells: Indices, edges: Sequence[tuple[int, ...]]) -> NDArray[np.bool_]:
    """For each of some quadratic cells, whether any of these edges has its middle node off the chord."""
    middles = mesh.points[cells[:, columns(tuple(edges), mesh.shape.nodes)]]
    ends = mesh.points[cells[:, edges]]
    bulge = np.linalg.norm(middles - ends.mean(axis=2), axis=-1)
    return np.asarray((bulge > _STRAIGHT * np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)).any(axis=1))


def _visible_facets(mesh: UniformMesh) -> Indices:
    """The vertices of the facets that bound the body or one of its groups."""
    top = mesh.shape.dimension
    facets = mesh.cells[:, list(combinations(range(top + 1), top))]
    numbers, first = identify(facets.reshape(-1, top))
    numbers, visible = numbers.reshape(len(facets), -1), np.zeros(len(first), bool)
    for cells in (np.arange(len(facets)), *(group.members[top] for group in mesh.groups if top in group.members)):
        visible |= np.bincount(numbers[cells].ravel(), minlength=len(first)) == 1
    listed = [group.members[top - 1] for group in mesh.groups if top - 1 in group.members]
    return np.concatenate([facets.reshape(-1, top)[first[visible]], *listed])
