"""Stiffness matrices ∫ Bᵀ C B from moduli C at the quadrature points, with the supports taken out."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from plastx.fem.compiled import Integral
from plastx.fem.discretization import Discretization

_BATCH = 2**17  # numbers in a batch of cell matrices: about what a core's cache holds


class Stiffness:
    """Makes and fills matrices that share one sparsity pattern; `blocks.duplicate` of one gives another.

    A held unknown has an empty row and column, and `diagonal` on the diagonal.
    """

    def __init__(self, discretization: Discretization, held: np.ndarray) -> None:
        """`held` marks the supported unknowns."""
        self._discretization, self._held = discretization, held
        self.diagonal = 1.0
        kinematics, space = discretization.kinematics, discretization.space
        axis = np.arange(len(held)) % discretization.dimension
        components = [space] if discretization.dimension == 1 else map(space.sub, range(discretization.dimension))
        self.conditions = [
            fem.dirichletbc(0.0, np.flatnonzero(held & (axis == i)).astype(np.int32), component)
            for i, component in enumerate(components)
        ]
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        if discretization.dilatation is None:
            moduli, self._moduli = discretization.quadrature_function(kinematics.size, kinematics.size)
            integrand = ufl.dot(kinematics.strain(v), moduli * kinematics.strain(u)) * kinematics.depth
        else:
            integrand = u[0] * v[0]  # gives the sparsity pattern only
        self._form = Integral(integrand * discretization.dx, discretization.mesh)

    def assemble(self, moduli: np.ndarray, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """The stiffness for moduli of shape (points, n, n), in `matrix` or a new one."""
        discretization = self._discretization
        if matrix is None:
            matrix = fem_petsc.create_matrix(self._form.over(discretization.cells), "baij")
        else:
            matrix.zeroEntries()
        self.add(matrix, discretization.cells, discretization.by_cell(moduli))
        return matrix

    def scale_diagonal(self, moduli: np.ndarray) -> None:
        """Give held unknowns a diagonal of the size of the others, so that no solver sees the units."""
        discretization = self._discretization
        comm, dimension = discretization.comm, discretization.dimension
        cells = comm.allreduce(len(discretization.cells), MPI.SUM)
        integral = comm.allreduce(float(discretization.weights @ moduli[:, 0, 0]), MPI.SUM)
        vertices = discretization.node_coordinates[discretization.cell_nodes[:, [0, 1]]]
        squares = comm.allreduce(float(np.sum((vertices[:, 1] - vertices[:, 0]) ** 2)), MPI.SUM)
        self.diagonal = dimension * (integral / cells) / (squares / cells)

    def add(self, matrix: PETSc.Mat, cells: np.ndarray, moduli: np.ndarray) -> None:
        """Add the share of `cells`, whose moduli have the shape (cells, points, n, n)."""
        if self._discretization.dilatation is None:
            self._discretization.by_cell(self._moduli)[cells] = moduli
            form = self._form.over(cells)
        else:
            self._add_projected(matrix, cells, moduli)
            form = self._form.over(cells[:0])
        fem_petsc.assemble_matrix(matrix, form, bcs=self.conditions, diag=self.diagonal)
        matrix.assemble()

    def _add_projected(self, matrix: PETSc.Mat, cells: np.ndarray, moduli: np.ndarray) -> None:
        """A projected dilatation couples the points of a cell, which no UFL integrand can express."""
        discretization = self._discretization
        width = discretization.cell_nodes.shape[1] * discretization.dimension
        batch = max(1, _BATCH // width**2)
        for start in range(0, max(len(cells), 1), batch):  # at least once: the first use compiles, on all ranks
            some = cells[start : start + batch]
            nodes = discretization.cell_nodes[some]
            b = discretization.cell_strain_operators(some)
            if len(some):
                b *= ~self._held[discretization.unknowns_of(nodes)].reshape(-1, 1, 1, width)
                weights = discretization.by_cell(discretization.weights)[some, :, None, None]
                stresses = ((weights * moduli[start : start + batch]) @ b).reshape(len(some), -1, width)
                blocks = b.reshape(len(some), -1, width).transpose(0, 2, 1) @ stresses
                matrix.setValuesBlockedLocalRCV(nodes, nodes, blocks.reshape(len(some), -1), addv=True)
