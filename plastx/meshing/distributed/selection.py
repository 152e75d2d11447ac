"""Turning boxes and node sets into entities. All functions are collective."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.meshing.distributed import topology
from plastx.meshing.distributed.topology import Mask
from plastx.meshing.serial.raw import Indices
from plastx.parallel import anywhere

type Box = Mapping[str, float | Sequence[float]]


def box_tolerance(mesh: Mesh, bounds: NDArray[np.float64]) -> float:
    """The tolerance of a box: wide enough for seven-digit coordinates, and too narrow to reach the next nodes."""
    corners = _corners(mesh)
    shortest = min(
        np.linalg.norm(corners[:, a] - corners[:, b], axis=1).min(initial=np.inf)
        for a, b in combinations(range(corners.shape[1]), 2)
    )
    shortest = mesh.comm.allreduce(float(shortest), MPI.MIN)
    return min(max(1e-3 * shortest, 1e-6 * np.abs(bounds).max()), 0.1 * shortest)


def _corners(mesh: Mesh) -> NDArray[np.float64]:
    return mesh.geometry.x[topology.vertex_nodes(mesh)]


def _in_box(points: NDArray[np.float64], box: Box, tolerance: float) -> Mask:
    inside = np.ones(len(points), bool)
    for axis, span in box.items():
        coordinate = points[:, "xyz".index(axis)]
        inside &= (coordinate >= np.min(span) - tolerance) & (coordinate <= np.max(span) + tolerance)
    return inside


def cells_in_box(mesh: Mesh, box: Box, tolerance: float) -> Indices:
    """The cells whose centres are in the box, so that boxes side by side leave no cell out."""
    return np.flatnonzero(_in_box(_corners(mesh).mean(axis=1), box, tolerance))


def boundary_in_box(mesh: Mesh, box: Box, tolerance: float) -> dict[int, Indices]:
    """The entities of the boundary whose nodes are all in the box."""
    inside = _in_box(mesh.geometry.x, box, tolerance)
    masks = {}
    for dimension in range(mesh.topology.dim):
        mask = topology.boundary(mesh, dimension)
        mask[mask] = inside[topology.nodes_of(mesh, dimension, np.flatnonzero(mask))].all(axis=1)
        masks[dimension] = mask
    return _highest(mesh, masks)


def share_cut_off(mesh: Mesh, box: Box, tolerance: float) -> float:
    """Estimate the share of the boundary in the box that is not selected, as its facets reach out of the box."""
    facet = mesh.topology.dim - 1
    corners = mesh.geometry.x[topology.nodes_of(mesh, facet, np.flatnonzero(topology.boundary(mesh, facet)))]
    low, high = corners.min(axis=1), corners.max(axis=1)
    inside = np.ones(len(corners))
    for name, span in box.items():
        start, end = low[:, "xyz".index(name)], high[:, "xyz".index(name)]
        whole = (start >= np.min(span) - tolerance) & (end <= np.max(span) + tolerance)
        overlap = (np.minimum(end, np.max(span)) - np.maximum(start, np.min(span))).clip(0)
        inside *= np.where(whole, 1, overlap / np.maximum(end - start, tolerance))
    size = np.sort(high - low, axis=1)[:, 3 - facet :].prod(axis=1)
    total, taken = mesh.comm.allreduce(np.array([size @ inside, size @ (inside == 1)]))
    return 1 - taken / total if total else 0.0


def spanned_by_nodes(mesh: Mesh, members: dict[int, Indices]) -> dict[int, Indices]:
    """The entities that a node set covers.

    A set that stays on the boundary covers only boundary entities: an edge that cuts a corner has both ends in the set,
    yet is no part of it. A set with interior nodes, or with all nodes, covers whatever it spans.
    """
    top = mesh.topology.dim
    masks = {dimension: topology.mask_of(mesh, dimension, entities) for dimension, entities in members.items()}
    known = max(masks)
    for dimension in range(known + 1, top + 1):
        masks[dimension] = masks[known][topology.parts_of(mesh, dimension, known)].all(axis=1)
    interior = anywhere(mesh.comm, (masks[0] & ~topology.boundary(mesh, 0)).any())
    if not interior and anywhere(mesh.comm, not masks[0].all()):
        masks = {dimension: masks[dimension] & topology.boundary(mesh, dimension) for dimension in range(top)}
    return _highest(mesh, masks)


def _highest(mesh: Mesh, masks: dict[int, Mask]) -> dict[int, Indices]:
    """Drop the entities that lie on higher ones, and the dimensions that are then empty on all ranks."""
    entities: dict[int, Indices] = {}
    for dimension in sorted(masks, reverse=True):
        mask = masks[dimension]
        for higher, chosen in entities.items():
            mask = mask & ~topology.closure(mesh, higher, chosen, dimension)
        if anywhere(mesh.comm, mask.any()):
            entities[dimension] = np.flatnonzero(mask)
    return entities
