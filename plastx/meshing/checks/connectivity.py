"""Refusing cells whose nodes make no mesh, before DOLFINx sees them: it overruns its memory on those."""

import numpy as np
from numpy.typing import NDArray

from plastx.errors import InputError
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import has_repeats, identify
from plastx.meshing.serial.shapes import Shape
from plastx.meshing.serial.uniform import UniformMesh


def position(point: NDArray[np.float64]) -> str:
    """Format a point for a message."""
    return f"({', '.join(f'{coordinate + 0.0:.6g}' for coordinate in point)})"


def check_connectivity(mesh: UniformMesh) -> None:
    """Raise InputError if a cell repeats a vertex, shares two facets with another, or does not conform to it."""
    shape, cells, points, numbers = mesh.shape, mesh.cells, mesh.points, mesh.numbers
    vertices = cells[:, : shape.vertex_count]

    def named(cell: int) -> str:
        return f"cell {numbers[cell]} at {position(points[vertices[cell]].mean(axis=0))}"

    if (repeats := has_repeats(vertices)).any():
        raise InputError(f"{named(int(repeats.argmax()))} is flat: it has the same node twice. Remove it.")
    # Simplices that share two facets have all their vertices in common.
    facets = (tuple(range(shape.vertex_count)),) if shape.is_simplex else shape.faces or shape.edges
    identity, first = identify(vertices[:, facets].reshape(-1, len(facets[0])))
    later = np.flatnonzero(first[identity] != np.arange(len(identity)))
    pairs = np.column_stack([first[identity[later]], later]) // len(facets)
    if not shape.is_simplex:
        crowded = np.bincount(identity)[identity[later]] > 2
        pair = identify(pairs)[0]
        pairs = pairs[crowded | (np.bincount(pair)[pair] > 1)]
    if len(pairs):
        raise InputError(
            f"{named(pairs[0, 0])} is tangled: cell {numbers[pairs[0, 1]]} lies over it or wraps round it. "
            "Remove a duplicate, or mesh again."
        )
    if cells.shape[1] > shape.vertex_count and (bad := _nonconforming(shape, cells, len(points))).any():
        raise InputError(
            f"{named(int(bad.argmax()))} and a neighbour do not agree on their nodes: they share corners but not the "
            "node between them, or one has a corner amid the other's side. Merge coincident nodes, or mesh again."
        )


def _nonconforming(shape: Shape, cells: Indices, point_count: int) -> NDArray[np.bool_]:
    """Which cells have a node that elsewhere lies amid other vertices, or shares its place with another node."""
    # A sum of random integers, wrapping round, tells one set of vertices from another without sorting any.
    marks = np.random.PCG64(0).random_raw(point_count)[cells[:, : shape.vertex_count].T]
    places = np.array([marks[list(vertices)].sum(axis=0) for vertices in shape.nodes]).T
    place = np.zeros(point_count, np.uint64)
    place[cells] = places
    ordered = np.sort(place[place != 0])
    crowded = np.isin(place, ordered[1:][ordered[1:] == ordered[:-1]])
    return ((place[cells] != places) | crowded[cells]).any(axis=1)
