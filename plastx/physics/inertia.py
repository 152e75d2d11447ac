"""Inertia, with the damping in proportion to it: ∫ ρ (a + α v) · δu dV.

The mass matrix is consistent or lumped. It includes the held unknowns, whose inertia is part of the reactions.
"""

from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array, eye_array, kron

from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization
from plastx.fem.linear_solver import reduction_of
from plastx.fem.model import Model
from plastx.fem.term import Instant, Term
from plastx.solvers.linear.blocks import duplicate


class Mass(Protocol):
    def times(self, values: np.ndarray) -> np.ndarray:
        """M x, for an array over unknowns."""

    def at_supports(self, values: np.ndarray) -> np.ndarray:
        """M x, which need be right only on the unknowns that are held or have links."""

    def solve(self, force: np.ndarray) -> np.ndarray:
        """The acceleration that a force gives the free unknowns while the held ones stand still."""


class Inertia(Term):
    """It acts on the unknowns, and so not through the levers of a rigid face that has turned."""

    linear = True

    def __init__(self, model: Model, mass: "ConsistentMass", damping: float) -> None:
        super().__init__(model.assembler)
        self._mass = mass
        self._damping = damping
        self.rates = 0.0, 0.0  # ∂v/∂u and ∂a/∂u in this step

    def nodal_force(self, instant: Instant) -> np.ndarray:
        assert instant.velocity is not None
        return self._mass.times(instant.acceleration + self._damping * instant.velocity)

    force = nodal_force

    def face_force(self, instant: Instant) -> float:
        return 0.0

    def add_jacobian(self, matrix: PETSc.Mat, instant: Instant | None = None) -> None:
        self._mass.add_to(matrix, self.rates[1] + self._damping * self.rates[0])

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        """All of its Jacobian is in the matrix of an elastic step."""


class ConsistentMass:
    """M = ∫ ρ Nᵀ N."""

    def __init__(self, model: Model) -> None:
        discretization = model.discretization
        self._model, self._density = model, model.state.cell_densities()
        if discretization not in _FORMS:
            _FORMS[discretization] = _mass_form(discretization)
        self._form = _FORMS[discretization]
        # The share of this rank's cells. M couples no two axes, so one entry of each block says it all.
        blocks = fem.assemble_matrix(self._form.weighted(self._density))
        dimension, nodes = discretization.dimension, discretization.size // discretization.dimension
        shape = nodes, blocks.index_map(1).size_local + blocks.index_map(1).num_ghosts
        scalar = csr_array((blocks.data[:: dimension**2], blocks.indices, blocks.indptr), shape, copy=True)
        self._matrix = kron(scalar[:, :nodes], eye_array(dimension), format="csr")
        self._matrix.eliminate_zeros()
        dependent = 1.0 * model.held
        if links := model.supports.links:
            links.add(dependent, 1.0 * ~links.held)
        self._held_rows = csr_array(diags_array(dependent) @ self._matrix)

    def times(self, values: np.ndarray) -> np.ndarray:
        return self._summed(self._matrix @ values)

    def at_supports(self, values: np.ndarray) -> np.ndarray:
        return self._summed(self._held_rows @ values)

    def add_to(self, matrix: PETSc.Mat, factor: float) -> None:
        """Add a multiple of M, less the held rows and columns, to a matrix that has the stiffness's pattern."""
        assembler, form = self._model.assembler, self._form.weighted(factor * self._density)
        fem_petsc.assemble_matrix(matrix, form, bcs=assembler.conditions, diag=assembler.diagonal)
        matrix.assemble()

    def solve(self, force: np.ndarray) -> np.ndarray:
        """By conjugate gradients: scaled by its diagonal, M is well conditioned on any mesh."""
        model = self._model
        matrix, acceleration = duplicate(model.elastic_matrix), fem.Function(model.space)
        self.add_to(matrix, 1.0)
        b = acceleration.x.petsc_vec.duplicate()
        b.array[:] = model.supports.free(force)[: model.discretization.owned]
        ksp = PETSc.KSP().create(model.comm)
        reduction = reduction_of(model, matrix)
        ksp.setOperators(reduction.update() if reduction else matrix)
        ksp.setType("cg")
        ksp.pc.setType("jacobi")
        ksp.setTolerances(rtol=1e-13, atol=0.0)
        ksp.solve(b, acceleration.x.petsc_vec)
        for temporary in (ksp, b, matrix):
            temporary.destroy()
        acceleration.x.scatter_forward()
        return model.supports.allowed(acceleration.x.array)

    def _summed(self, share: np.ndarray) -> np.ndarray:
        self._model.discretization.sum_shared(share)
        return share


class LumpedMass:
    """The diagonal of each cell's M, scaled to the cell's mass: positive, where row sums are not."""

    def __init__(self, model: Model) -> None:
        discretization = model.discretization
        masses = model.state.cell_densities()[:, None] * discretization.lumped_volumes
        self.diagonal = np.zeros(discretization.size)
        np.add.at(self.diagonal, discretization.unknowns_of(discretization.cell_nodes), masses[..., None])
        discretization.sum_shared(self.diagonal)
        self._inverse, self._links = np.where(model.held, 0.0, 1 / self.diagonal), model.supports.links
        if self._links:
            self._linked_motion = self._links.inverse_of(self._links.gather(self.diagonal))
            self._links.add(self._inverse, -self._links.gather(self._inverse))

    def times(self, values: np.ndarray) -> np.ndarray:
        return self.diagonal * values

    at_supports = times

    def solve(self, force: np.ndarray) -> np.ndarray:
        acceleration = self._inverse * force
        if self._links:
            self._links.add(acceleration, self._linked_motion(self._links.gather(force)))
        return acceleration


@dataclass(frozen=True)
class _MassForm:
    form: fem.Form
    density: fem.Function

    def weighted(self, densities: np.ndarray) -> fem.Form:
        self.density.x.array[self.density.function_space.dofmap.list[:, 0]] = densities
        return self.form


# Sampling starts thousands of analyses on one discretization, and must not compile for each.
_FORMS: WeakKeyDictionary[Discretization, _MassForm] = WeakKeyDictionary()


def _rule(discretization: Discretization) -> int:
    """Exact on straight cells, also with the radius as a weight."""
    return 2 * discretization.degree + 1


def _mass_form(discretization: Discretization) -> _MassForm:
    mesh, space = discretization.mesh, discretization.space
    density = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    u, v, dx = ufl.TrialFunction(space), ufl.TestFunction(space), discretization.dx(degree=_rule(discretization))
    integral = Integral(density * ufl.dot(u, v) * discretization.kinematics.depth * dx, mesh)
    return _MassForm(integral.over(discretization.cells), density)
