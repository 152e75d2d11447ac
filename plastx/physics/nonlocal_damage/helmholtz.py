"""The nonlocal average p̄ of a scalar p at the points: p̄ − ℓ² ∇²p̄ = p, with no flux across the boundary.

A tie is no boundary: p̄ is continuous across it.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from plastx.fem.constraints.equations import ConstraintEquations
from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization

_FACTORIZE_UP_TO = {1: np.inf, 2: 1e6, 3: 1e5}  # nodes
_REPEAT_UP_TO = {1: np.inf, 2: 2e4, 3: 3e3}  # each rank solves it all, which beats waiting for the messages of MUMPS


class Helmholtz:
    """p̄ has the displacement's shape functions. Points of zero length lie outside its region. Collective."""

    def __init__(
        self, discretization: Discretization, lengths: np.ndarray, ties: Sequence[ConstraintEquations] = ()
    ) -> None:
        self._discretization, self._inside = discretization, lengths > 0
        mesh, dx = discretization.mesh, discretization.dx
        space = fem.functionspace(mesh, discretization.space.ufl_element().sub_elements[0])
        coefficients, values = discretization.quadrature_function(2)
        values[:] = np.column_stack([self._inside, lengths**2])
        p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
        integrand = coefficients[0] * p * q + coefficients[1] * ufl.dot(ufl.grad(p), ufl.grad(q))
        form = Integral(integrand * discretization.kinematics.depth * dx, mesh).over(discretization.cells)
        matrix = fem_petsc.assemble_matrix(form)
        matrix.assemble()
        self._tie_map: PETSc.Mat | None = None
        if ties:
            from plastx.fem.constraints.continuity import continuity_map  # it loads SciPy

            active = discretization.cell_nodes[discretization.by_cell(self._inside).any(axis=1)]
            self._tie_map = continuity_map(discretization, space, ties, active.ravel())
            matrix = matrix.ptap(self._tie_map)
        diagonal = matrix.getDiagonal()
        largest = diagonal.max()[1]
        diagonal.array[diagonal.array == 0] = largest  # the nodes outside, and those that follow a tie
        matrix.setDiagonal(diagonal)
        matrix.scale(1 / largest)  # PETSc's test for a zero pivot is absolute
        self._weights = discretization.weights * self._inside / largest

        self._nodes, self._shapes = space.dofmap.list, discretization.shape_functions(discretization.reference_points)
        self._source, self._average = fem.Function(space).x, fem.Function(space).x
        self._ksp = ksp = PETSc.KSP().create(mesh.comm)
        ksp.setOperators(matrix)
        if matrix.size[0] > _FACTORIZE_UP_TO[discretization.dimension]:
            ksp.setType("cg")
            ksp.pc.setType("gamg")
            ksp.setTolerances(rtol=1e-12, atol=0)
        elif mesh.comm.size > 1 and matrix.size[0] <= _REPEAT_UP_TO[discretization.dimension]:
            ksp.setType("preonly")
            ksp.pc.setType("redundant")
        else:
            ksp.setType("preonly")
            ksp.pc.setType("lu")
            ksp.pc.setFactorSolverType("petsc" if mesh.comm.size == 1 and discretization.dimension < 3 else "mumps")
        ksp.setErrorIfNotConverged(True)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        discretization, source = self._discretization, self._source
        shares = discretization.by_cell(self._weights * values) @ self._shapes
        source.array[:] = np.bincount(self._nodes.ravel(), shares.ravel(), len(source.array))
        source.scatter_reverse(la.InsertMode.add)
        load, average = source.petsc_vec, self._average.petsc_vec
        if self._tie_map is None:
            self._ksp.solve(load, average)
        else:  # the two vectors take turns as work space
            self._tie_map.multTranspose(load, average)
            self._ksp.solve(average, load)
            self._tie_map.mult(load, average)
        self._average.scatter_forward()
        return np.asarray((self._average.array[self._nodes] @ self._shapes.T).ravel() * self._inside)
