"""What frequency and buckling analyses share: the modes of the body about a state of equilibrium."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy.linalg import eig, eigh

from plastx.analyses.analysis import Analysis, Status, Step
from plastx.analyses.modal.eigen import dominant_eigenvalue, dominant_subspace
from plastx.analyses.static_step import StaticStepper
from plastx.fem.linear_solver import LinearSolver
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.points.thermal import Heat
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Operator
from plastx.materials import DAMAGE
from plastx.parallel import anywhere

_ACCURACY = 1e-10  # of a linear solve
_MOST_SHIFTS = 100  # each nearly doubles the load factor up to which the body is known to be stable
REPEATED = 1e-6  # eigenvalues that differ by less than this share count as one
_AXISYMMETRIC = (
    "model.hypothesis: an axisymmetric model has only the modes that are the same all around the axis. The body may "
    'have lower ones, which bend it or have waves around it. Use "3d" to find those.'
)
_SKEW = 1e-3  # the share of a projected matrix that is not symmetric, below which it counts as rounding
_COMPLEX = 1e-2  # the same for the imaginary part of an eigenvalue


@dataclass(frozen=True)
class Stiffness:
    """A matrix to solve with, and its product with a motion, which may have less rounding than the matrix has."""

    matrix: PETSc.Mat
    times: Operator
    face_forces: np.ndarray | float = 0.0  # the nodal forces that stiffen the rigid faces

    def plus(self, factor: float, other: "Stiffness | None") -> "Stiffness":
        """This stiffness and a multiple of another."""
        if other is None or not factor:
            return self
        matrix = self.matrix.copy()
        matrix.axpy(factor, other.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return Stiffness(
            matrix,
            lambda motion: self.times(motion) + factor * other.times(motion),
            self.face_forces + factor * other.face_forces,
        )


class Modal(Analysis):
    """One row, at t = 0, for the state about which the modes are taken. `modes` has a row for each."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._stepper = StaticStepper(model, self.counters)
        self.modes = np.zeros((0, model.discretization.size))
        self._following = model.problem.following  # the loads whose stiffness counts
        self._solved = False
        self._solver_failed = False
        if model.discretization.kinematics.axisymmetric:
            self.outcome.warnings.append(_AXISYMMETRIC)

    @property
    @abstractmethod
    def _base(self) -> Loads:
        """The loads of the state about which the modes are taken."""

    @abstractmethod
    def _solve(self) -> dict[str, float]:
        """Set `modes` and the outcome, and return the columns of the history's row."""

    def steps(self) -> Iterator[Step]:
        if self._solved or not self._stepper.apply(self._base, "the load", self.outcome):
            return
        self.model.linearize()
        columns = self._solve()
        if self._solver_failed:
            self.outcome.status, self.outcome.message = Status.NOT_CONVERGED, "The linear solver failed: no modes."
            self.outcome.details, self.modes = {}, self.modes[:0]
            return
        self._solved = True
        yield Step(0.0, 1.0, columns=columns)

    def extra_fields(self) -> dict[str, fem.Function]:
        """The modes, each scaled to a greatest length of 1."""
        fields = {}
        for number, mode in enumerate(self.modes, 1):
            fields[f"mode_{number}"] = field = fem.Function(self.model.space, name=f"mode_{number}")
            mode = self._nodal(mode)
            lengths = np.linalg.norm(mode.reshape(-1, self.model.discretization.dimension), axis=1)
            field.x.array[:] = mode / self.model.comm.allreduce(lengths.max(initial=0), MPI.MAX)
        return fields

    def snapshot(self) -> Snapshot:
        snapshot, dimension = self._stepper.snapshot(), self.model.discretization.dimension
        snapshot.scalars["modal"] = {"format": 1, "message": self.outcome.message, "details": self.outcome.details}
        snapshot.nodal["modes"] = self.modes.T.reshape(self.modes.shape[1] // dimension, dimension, len(self.modes))
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._stepper.restore(snapshot)
        saved, modes = snapshot.scalars["modal"], snapshot.nodal["modes"]
        self.outcome.message, self.outcome.details = saved["message"], saved["details"]
        self.modes, self._solved = modes.reshape(self.modes.shape[1], modes.shape[2]).T.copy(), bool(saved["details"])

    def _moduli(self, heat: Heat | None = None) -> np.ndarray:
        """A small motion unloads a point that has yielded, so it meets the elastic moduli, less the damage."""
        state = self.model.state
        return np.asarray(state.moduli(heat) * (1 - state.committed.variables[:, DAMAGE, None, None]))

    def _nodal(self, motion: np.ndarray) -> np.ndarray:
        """How the nodes move, which differs from the unknowns on a rigid face that has turned."""
        return self.model.discretization.pushed(motion)

    def _elastic_stiffness(self, heat: Heat | None = None) -> Stiffness:
        """Its product goes by way of the strain. In the matrix, rounding rivals the energy of a thin body's bending."""
        model, moduli = self.model, self._moduli(heat)
        discretization, problem = model.discretization, model.problem
        holding = problem.holding_matrices(model.converged())

        def times(motion: np.ndarray) -> np.ndarray:
            force = problem.solid.integrals.force(np.einsum("pij,pj->pi", moduli, discretization.nodal_strain(motion)))
            return force + model.assembler.multiply(holding, motion) if holding else force

        return Stiffness(problem.stiffness(moduli, further=holding), times)

    def _preload_stiffness(self) -> Stiffness | None:
        """The stress stiffness of the present state, or None if it has no stress and no load that follows it."""
        stress = self.model.state.committed.stress
        loaded = anywhere(self.model.comm, stress.any() or np.any(self._base.intensities))
        return self._stress_stiffness(stress, self._base) if loaded else None

    def _stress_stiffness(self, stress: np.ndarray, loads: Loads) -> Stiffness:
        """The geometric stiffness of a stress, with the stiffness of the loads that follow the body."""
        model = self.model
        matrix, face_forces = model.problem.stress_stiffness(
            stress, model.converged(loads.intensities), self._following
        )
        model.warnings += [doubt for doubt in model.forces.lost_levers() if doubt not in model.warnings]
        return Stiffness(matrix, self._matrix_product(matrix), face_forces)

    @property
    def _symmetric(self) -> bool:
        return all(term.symmetric for term in (*self._following, *self.model.problem.further))

    def _matrix_product(self, matrix: PETSc.Mat) -> Operator:
        x, y = self.model.displacement.copy().x, self.model.displacement.copy().x

        def times(motion: np.ndarray) -> np.ndarray:
            x.array[:] = motion
            matrix.mult(x.petsc_vec, y.petsc_vec)
            y.scatter_forward()
            return np.array(y.array)

        return times

    def _product(self, stiffness: Stiffness) -> Operator:
        """The force of the part of a motion that the supports allow."""
        supports = self.model.supports

        def product(motion: np.ndarray) -> np.ndarray:
            motion, faces = supports.allowed(motion), supports.rigid_faces
            if faces:
                return faces.product(stiffness.times, stiffness.face_forces + np.zeros_like(motion), motion)
            return stiffness.times(motion)

        return product

    def _inverse(self, stiffness: Stiffness) -> Operator:
        """The motion that a force causes."""
        model = self.model
        PETSc.garbage_cleanup(model.comm)  # under MPI, the factors of an earlier shift are freed only on request
        solver = LinearSolver(model, stiffness.matrix, self.counters, symmetric=self._symmetric)
        if solver.reduction and isinstance(stiffness.face_forces, np.ndarray):
            solver.reduction.stiffen(stiffness.face_forces)
        if model.case.solver.linear != "iterative":
            solver.factorization()
        b, x = model.displacement.copy().x, model.displacement.copy().x

        def inverse(force: np.ndarray) -> np.ndarray:
            b.array[:] = model.supports.free(force)
            self._solver_failed = self._solver_failed or not solver.solve(b.petsc_vec, x.petsc_vec, _ACCURACY)
            x.scatter_forward()
            return np.zeros_like(force) if self._solver_failed else np.array(x.array)

        return inverse

    def _critical_factors(
        self, stiffness: Stiffness, added: Stiffness, count: int, highest: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lowest λ > 0 at which stiffness + λ added is singular, and the modes. `stiffness` is positive definite.

        The eigenvalues of −(stiffness + s added)⁻¹ added are 1 / (λ − s). A slender part in tension has λ just below 0,
        which hide the positive ones. So the shift s advances, each time by less than the distance to the nearest λ,
        until the nearest lies ahead. There are none if it passes `highest`.
        """
        model, product = self.model, self._product(added)

        def shifted_by(shift: float) -> Operator:
            inverse = self._inverse(stiffness.plus(shift, added))
            return lambda motion: -inverse(product(motion))

        shift, basis = 0.0, self.modes[:0]
        for _ in range(_MOST_SHIFTS):
            operator = shifted_by(shift)
            nearest = dominant_eigenvalue(operator, model)
            if not nearest or (shift := shift + 0.9 / abs(nearest)) > highest:
                break
            if nearest.real > 0:
                basis = dominant_subspace(operator, model, count, positive=True)
                break
        values, modes = self._rayleigh_ritz(basis, product, self._product(stiffness))
        critical = (values.real < 0) & (values.imag == 0)
        return -1 / values.real[critical], modes[critical]

    def _instability(self, stiffness: Stiffness, preload: Stiffness | None, count: int = 1) -> tuple[np.ndarray, ...]:
        """The critical factors of the present stress and their modes, if the lowest is 1 or less. Otherwise none."""
        if preload:
            factors, modes = self._critical_factors(stiffness, preload, count, highest=1.0)
            if (factors <= 1 + REPEATED).any():
                return factors, modes
        return np.zeros(0), self.modes[:0]

    def _rayleigh_ritz(self, basis: np.ndarray, left: Operator, right: Operator) -> tuple[np.ndarray, np.ndarray]:
        """The rising values and the modes of left φ = value · right φ in the span of `basis`, with φ · right φ = 1.

        A stiffness that is not symmetric can make them complex.
        """
        model, owned = self.model, self.model.discretization.owned
        if not len(basis):
            return np.zeros(0), basis
        a, b = (
            model.comm.allreduce(basis[:, :owned] @ np.transpose([operator(row)[:owned] for row in basis]))
            for operator in (left, right)
        )
        if self._symmetric or all(np.linalg.norm(part - part.T) <= _SKEW * np.linalg.norm(part) for part in (a, b)):
            values, vectors = model.comm.bcast(eigh((a + a.T) / 2, (b + b.T) / 2))
            return values, vectors.T @ basis
        values, vectors = model.comm.bcast(eig(a, b))
        vectors = np.where(values.imag < 0, vectors.imag, vectors.real)  # of a complex pair, these span the same plane
        vectors /= np.sqrt(np.abs(np.einsum("ik,ij,jk->k", vectors, b, vectors)))
        order = np.argsort(values.real)
        values = np.where(np.abs(values.imag) > _COMPLEX * np.abs(values), values, values.real)
        return values[order], vectors.T[order] @ basis

    def _warn_of_rounding(self, elastic: Stiffness, modes: np.ndarray, energies: np.ndarray) -> None:
        """Compare each mode's energy φ · K φ with what the rounding of the matrix adds to it."""
        rounded, dot = self._matrix_product(elastic.matrix), self.model.discretization.dot
        errors = np.array([dot(mode, rounded(mode) - elastic.times(mode)) for mode in map(self._nodal, modes)])
        if (np.abs(errors) > 0.1 * np.abs(energies)).any():
            self.outcome.warnings.append(
                "A mode has so little stiffness that rounding changes it by more than 10%, so the lowest values may be "
                "wrong. This happens in very slender bodies, and with moduli that differ by many orders."
            )

    def _oriented(self, values: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """The modes with a sign, and those of a repeated value with a basis, that do not depend on the partition.

        Each in turn is the combination that has the largest component, and that component is positive.
        """
        oriented = []
        starts = 1 + np.flatnonzero(np.diff(values) > REPEATED * np.abs(values[1:]))
        for group in np.split(modes, starts):
            for _ in range(len(group)):
                weights = self._largest_component(group)
                oriented.append(weights @ group)
                group = group - np.outer(weights, oriented[-1])
        return np.reshape(oriented, modes.shape)

    def _largest_component(self, modes: np.ndarray) -> np.ndarray:
        """The modes' values, as a unit vector, at the unknown that they move most. Of equals, the last in x, y, z."""
        comm, discretization = self.model.comm, self.model.discretization
        sizes = np.linalg.norm(modes, axis=0)
        largest = np.flatnonzero(sizes >= (1 - 1e-4) * comm.allreduce(sizes.max(initial=0), MPI.MAX))
        nodes, axes = np.divmod(largest, discretization.dimension)
        places = (discretization.node_coordinates[nodes] / self.model.domain.extent).round(9)
        rows = np.column_stack([places, -axes, (modes[:, largest] / sizes[largest]).T])
        last = max(map(tuple, rows), default=(-np.inf,))
        return np.array(max(comm.allgather(last))[-len(modes) :])
