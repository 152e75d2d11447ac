"""What the linear solvers need to know of the mesh: the linear space inside the quadratic one, and the bandwidth."""

import basix
import numpy as np
from dolfinx import la
from numpy.typing import ArrayLike
from petsc4py import PETSc

from plastx.fem.elements.discretization import Discretization


def prolongation(discretization: Discretization, held: np.ndarray, linked: np.ndarray) -> tuple[PETSc.Mat, np.ndarray]:
    """The interpolation from linear to quadratic displacements, and this rank's own nodes that are vertices."""
    comm, dimension, cell_nodes = discretization.comm, discretization.dimension, discretization.cell_nodes
    element, owned = discretization.space.element.basix_element, discretization.owned // dimension
    linear = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
    weights = linear.tabulate(0, element.points)[0, :, :, 0].round(12)
    corners = cell_nodes[:, : linear.dim]

    is_vertex = np.zeros(discretization.size // dimension, dtype=bool)
    is_vertex[corners] = True
    vertices = np.flatnonzero(is_vertex[:owned])
    numbers = la.vector(discretization.space.dofmap.index_map, dtype=np.int64)
    numbers.array[vertices] = (comm.exscan(len(vertices)) or 0) + np.arange(len(vertices))
    numbers.scatter_forward()

    place = np.empty(len(is_vertex), dtype=np.int64)  # of each node in `cell_nodes`, in any one of its cells
    place[cell_nodes.ravel()] = np.arange(cell_nodes.size)
    cell, local = np.divmod(place[:owned], cell_nodes.shape[1])
    rows = np.repeat(weights[local], dimension, axis=0)
    row, corner = np.nonzero(rows)
    node, axis = np.divmod(row, dimension)
    source, values = corners[cell[node], corner], rows[row, corner]
    # A held unknown maps to itself alone, which gives the coarse matrix the same kind of rows.
    values[(held[row] | held[source * dimension + axis]) & (source != node)] = 0
    # A linked vertex still moves the nodes next to it, so that every smooth motion has its coarse one. It keeps a
    # trace of itself, in case it has no such nodes.
    values[linked[row]] *= np.where(source == node, 1e-3, 0.0)[linked[row]]

    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((discretization.owned, None), (len(vertices) * dimension, None)), bsize=dimension)
    matrix.setType("aij")
    starts = np.searchsorted(row, np.arange(discretization.owned + 1))
    columns = numbers.array[source] * dimension + axis
    order = np.lexsort((columns, row))
    matrix.setPreallocationCSR((starts.astype(PETSc.IntType), columns[order].astype(PETSc.IntType), values[order]))
    return matrix, vertices


def vertices_around(discretization: Discretization, linked: ArrayLike = ()) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that each node lies between, as the `starts` and `columns` of CSR. A `linked` node lists itself."""
    cell_nodes, element = discretization.cell_nodes, discretization.space.element.basix_element
    linear = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
    around = linear.tabulate(0, element.points)[0, :, :, 0].round(12) != 0
    place = np.empty(discretization.size // discretization.dimension, dtype=np.int64)
    place[cell_nodes.ravel()] = np.arange(cell_nodes.size)
    cell, local = np.divmod(place, cell_nodes.shape[1])
    node, corner = np.nonzero(around[local])
    vertices = np.where(np.isin(node, linked), node, cell_nodes[cell[node], corner])
    return np.searchsorted(node, np.arange(len(place) + 1)), vertices


def bandwidth(discretization: Discretization) -> float:
    """The mean distance between the first and the last unknown of a cell. Collective."""
    nodes = discretization.cell_nodes
    own = nodes[(nodes < discretization.owned // discretization.dimension).all(axis=1)]
    spans = own.max(axis=1) - own.min(axis=1)
    total, cells = discretization.comm.allreduce(np.array([spans.sum(), len(spans)]))
    return discretization.dimension * total / max(cells, 1)
