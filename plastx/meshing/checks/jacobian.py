"""Refusing flat, tangled and overlapping cells. DOLFINx integrates with |det J|, so it would take them silently."""

from collections.abc import Callable

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.errors import InputError
from plastx.meshing.checks.connectivity import position
from plastx.meshing.distributed import topology
from plastx.meshing.distributed.topology import Mask
from plastx.meshing.serial.raw import Indices

_FLAT = 1e-11  # of det J, as a share of the cell's width to the power of its dimension
# det J may touch zero, as at the tip of a quarter-point element whose coordinates were rounded.
_TANGLED = -1e-4
_CHUNK = 4096  # cells at a time, to stay in the cache


def check_cells(mesh: Mesh, number: Callable[[int], int] = int) -> None:
    """Raise InputError if a cell is flat or tangled. `number` maps a cell's index to the file's, on rank 0.

    A cell may run clockwise, whatever its neighbours do.
    """
    lowest, highest = _jacobian_range(mesh)
    sign = np.where(highest >= -lowest, 1, -1)
    least, most = np.minimum(sign * lowest, sign * highest), np.maximum(sign * lowest, sign * highest)
    _refuse(mesh, ~(most > _FLAT), number, "is flat: its nodes leave it no size. Merge or move them, or mesh again.")
    remedy = "Check the order of its nodes, or mesh again"
    if topology.order_of(mesh) > 1:
        remedy += ": more finely where the boundary curves, or with first-order cells"
    _refuse(mesh, least < _TANGLED * most, number, f"is tangled: its Jacobian changes sign within it. {remedy}.")

    folds = _folded_facets(mesh, sign).sum(axis=1)
    # A cell that is inside out is at odds with all its neighbours, and each of them only with it.
    worst = max(mesh.comm.allreduce(folds.max(initial=0), MPI.MAX), 1)
    cause = "is tangled: it is inside out, or lies over a neighbour. Move its nodes, remove a duplicate, or mesh again."
    _refuse(mesh, folds == worst, number, cause)


def _refuse(mesh: Mesh, invalid: Mask, number: Callable[[int], int], cause: str) -> None:
    total = mesh.comm.allreduce(int(invalid.sum()))
    if not total:
        return
    cells, mine = np.flatnonzero(invalid), []
    if cells.size:
        cell = cells[mesh.topology.original_cell_index[cells].argmin()]
        centre = mesh.geometry.x[topology.vertex_nodes(mesh)[cell], : mesh.geometry.dim].mean(axis=0)
        mine = [(int(mesh.topology.original_cell_index[cell]), position(centre))]
    index, where = min(mesh.comm.allreduce(mine))
    name = mesh.comm.bcast(number(index) if mesh.comm.rank == 0 else None)
    others = f" The same holds for {total - 1} more." if total > 1 else ""
    raise InputError(f"cell {name} at {where} {cause}{others}")


def _jacobian_range(mesh: Mesh) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The extremes of det J on a lattice in each cell, with the cell scaled to a width of one."""
    cell_type, top, order = mesh.basix_cell(), mesh.topology.dim, topology.order_of(mesh)
    if mesh.geometry.dofmaps[0].shape[1] == top + 1:
        lattice = np.zeros((1, top))
    else:
        divisions = {1: (1, 1), 2: (1, 4), 3: (2, 4)}[top][order - 1]
        lattice = basix.create_lattice(cell_type, divisions, basix.LatticeType.equispaced, True)
    element = basix.create_element(basix.ElementFamily.P, cell_type, order)
    gradients = element.tabulate(1, lattice)[1:, :, :, 0]  # (direction, point, node)

    nodes = mesh.geometry.dofmaps[0]
    axes = np.ascontiguousarray(mesh.geometry.x.T[:top])
    lowest, highest = np.empty((2, len(nodes)))
    for start in range(0, len(nodes), _CHUNK):
        part = slice(start, start + _CHUNK)
        x = axes[:, nodes[part].T]  # (axis, node, cell)
        x = x - x[:, :1]
        width = np.abs(x).max(axis=(0, 1))
        determinant = _determinant(gradients @ (x / np.where(width > 0, width, 1))[:, None])
        lowest[part], highest[part] = determinant.min(axis=0), determinant.max(axis=0)
    return lowest, highest


def _determinant(j: np.ndarray) -> np.ndarray:
    """The determinant over the first two axes. This is many times faster than LAPACK on such small matrices."""
    if len(j) == 1:
        return j[0, 0]
    if len(j) == 2:
        return j[0, 0] * j[1, 1] - j[0, 1] * j[1, 0]
    a, b, c = (j[0, k] * (j[1, k - 2] * j[2, k - 1] - j[1, k - 1] * j[2, k - 2]) for k in range(3))
    return a + b + c


def _folded_facets(mesh: Mesh, sign: Indices) -> Mask:
    """For each facet of each cell, whether another cell lies on the same side of it."""
    cell_type, top = mesh.basix_cell(), mesh.topology.dim
    corners = basix.geometry(cell_type)
    vertices = topology.global_nodes(mesh, topology.vertex_nodes(mesh))
    facets = topology.parts_of(mesh, top, top - 1)
    side = np.empty(facets.shape, np.int8)
    for local, facet in enumerate(basix.topology(cell_type)[top - 1]):
        outward = corners[facet].mean(axis=0) - corners.mean(axis=0)
        handedness = np.sign(np.linalg.det(np.vstack([outward, corners[facet[1:top]] - corners[facet[0]]])))
        ring = [facet[v] for v in (0, 1, 3, 2)] if len(facet) == 4 else facet
        side[:, local] = sign * handedness * _winding(vertices[:, ring])
    count = topology.count(mesh, top - 1)
    crowded = [np.bincount(facets[side == s], minlength=count) for s in (1, -1)]
    ahead, behind = (topology.summed(mesh, top - 1, cells)[facets] > 1 for cells in crowded)
    return np.where(side == 1, ahead, behind)


def _winding(rings: Indices) -> Indices:
    """+1 or -1, by which way the vertices of each facet run from the lowest-numbered one."""
    if rings.shape[1] <= 2:
        return np.where(rings[:, -1] >= rings[:, 0], 1, -1)
    row, lowest = np.arange(len(rings)), rings.argmin(axis=1)
    return np.where(rings[row, (lowest + 1) % rings.shape[1]] < rings[row, lowest - 1], 1, -1)
