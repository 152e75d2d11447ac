"""Sums of cell vectors and cell matrices, with the supports taken out of the matrices."""

from contextlib import nullcontext
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization
from plastx.native import library
from plastx.solvers.linear.blocks import BlockRows

_SOURCE = Path(__file__).with_suffix(".c")


class Assembler:
    """Makes and fills matrices that share one sparsity pattern; `blocks.duplicate` of one gives another.

    A held unknown has an empty row and column, and `diagonal` on the diagonal. Every method is collective.
    """

    def __init__(self, discretization: Discretization, held: np.ndarray, moduli: np.ndarray) -> None:
        """`held` marks the supported unknowns. The `moduli` at the points give the size of the diagonal."""
        self.discretization = discretization
        self._held = held
        self.diagonal = _typical_diagonal(discretization, moduli)
        space = discretization.space
        axis = np.arange(len(held)) % discretization.dimension
        components = [space] if discretization.dimension == 1 else map(space.sub, range(discretization.dimension))
        self.conditions = [
            fem.dirichletbc(0.0, np.flatnonzero(held & (axis == i)).astype(np.int32), component)
            for i, component in enumerate(components)
        ]
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        self._pattern = Integral(u[0] * v[0] * discretization.dx, discretization.mesh)  # only its sparsity matters

    def empty(self, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """`matrix` or a new one, full of zeros."""
        if matrix is None:
            return fem_petsc.create_matrix(self._pattern.over(self.discretization.cells), "baij")
        matrix.zeroEntries()
        return matrix

    def add(self, matrix: PETSc.Mat, parts: CellMatrices, *, diagonal: bool = True) -> PETSc.Mat:
        """Add cell matrices, whose held rows and columns are emptied in place. Set the `diagonal` of those too."""
        self._insert(matrix, parts)
        if diagonal:
            nothing = self._pattern.over(self.discretization.cells[:0])
            fem_petsc.assemble_matrix(matrix, nothing, bcs=self.conditions, diag=self.diagonal)
        matrix.assemble()
        return matrix

    def vector(self, cells: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The sum of cell vectors, as an array over unknowns."""
        discretization = self.discretization
        unknowns = discretization.unknowns_of(discretization.cell_nodes[cells])
        total = np.bincount(unknowns.ravel(), vectors.ravel(), discretization.size).astype(float, copy=False)
        discretization.sum_shared(total)
        return total

    def multiply(self, parts: CellMatrices, displacement: np.ndarray) -> np.ndarray:
        """The product of cell matrices with a displacement, held rows and columns included."""
        discretization = self.discretization
        force = np.zeros(discretization.size)
        for cells, matrices in parts:
            unknowns = discretization.unknowns_of(discretization.cell_nodes[cells]).reshape(*matrices.shape[:2], 1)
            np.add.at(force, unknowns, matrices @ displacement[unknowns])
        discretization.sum_shared(force)
        return force

    def _insert(self, matrix: PETSc.Mat, parts: CellMatrices) -> None:
        """PETSc would search for every block, which takes twice as long as computing it.

        So it gets only what it must: the first assembly, and the cells that reach other ranks.
        """
        discretization = self.discretization
        loops = library(_SOURCE, N=discretization.dimension, NODES=discretization.cell_nodes.shape[1])
        own = matrix.getDiagonalBlock() if matrix.assembled else None
        rows = None if own is None else BlockRows(own)
        starts, columns = (rows.starts, rows.columns) if rows else np.zeros((2, 1), dtype=np.int32)
        places = np.full(len(starts), -1, dtype=np.int32)
        for cells, matrices in parts:
            nodes = discretization.cell_nodes[cells]
            matrices = np.ascontiguousarray(matrices)
            left = np.empty(len(cells), dtype=bool)
            with rows.borrow(own) if rows else nullcontext(np.zeros(0)) as blocks:
                loops.add(
                    len(cells), nodes, matrices, self._held, len(starts) - 1, starts, columns, blocks, places, left
                )
            if left.any():
                values = matrices[left].reshape(left.sum(), -1)
                matrix.setValuesBlockedLocalRCV(nodes[left], nodes[left], values, addv=True)


def _typical_diagonal(discretization: Discretization, moduli: np.ndarray) -> float:
    """The size of a free unknown's diagonal entry. Held ones get the same, so that no solver sees the units."""
    comm = discretization.comm
    integral = comm.allreduce(float(discretization.weights @ moduli[:, 0, 0]), MPI.SUM)
    vertices = discretization.node_coordinates[discretization.cell_nodes[:, [0, 1]]]
    squares = comm.allreduce(float(np.sum((vertices[:, 1] - vertices[:, 0]) ** 2)), MPI.SUM)
    return float(discretization.dimension * integral / squares)
