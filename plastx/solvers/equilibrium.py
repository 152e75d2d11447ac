"""The equations of one static step: internal forces balance the loads on the free unknowns."""

import numpy as np
from petsc4py import PETSc

from plastx.fem.model import Model
from plastx.parallel import anywhere
from plastx.solvers.counters import Counters
from plastx.solvers.linear.blocks import duplicate
from plastx.solvers.linear.coupled import CoupledSolver
from plastx.solvers.newton import ROUNDING, Equations
from plastx.solvers.overshoot import Overshoot

_IMPRECISE = (
    "Rounding errors exceed 0.1% of the displacement, and may be far larger: the model is too ill-conditioned for "
    "double precision. Make it less slender, its stiffnesses less unequal, or its mesh coarser."
)


class Equilibrium(Equations):
    """r(u) = ∫ Bᵀ σ(u) − f, for `Newton`. Set `force`, `dt` and a first guess in `u` before solving."""

    def __init__(self, model: Model, counters: Counters, elastic: PETSc.Mat | None = None) -> None:
        """`elastic` is the matrix while nothing flows, if that is more than the model's stiffness."""
        self._elastic = model.elastic_matrix if elastic is None else elastic
        self.model, self._discretization = model, model.discretization
        self.u = model.displacement.copy()
        self.force = np.zeros(model.discretization.size)
        self.pressure: np.ndarray | float = 0.0  # what of `force` follows the surface
        self.dt = 0.0
        self.unbalanced = np.zeros_like(self.force)  # r, and on held unknowns the reaction
        self.largest_force = 0.0  # of all converged steps: the scale of a residual, also once the load is off
        self.matrix = duplicate(self._elastic)
        self.solver = CoupledSolver(model, self.matrix, counters, symmetric=model.symmetric)
        self.overshoot = Overshoot(model) if model.finite else None
        self._present_force = 0.0
        self._elastic_state: tuple[int, int] | None = None
        self.unknowns = self.u.x.petsc_vec

    def aim(self, step: np.ndarray | None) -> None:
        if self.overshoot and step is None:
            self.overshoot.meant = None
        elif self.overshoot and step is not None:
            self.overshoot.aim(step)

    def keeps_whole_step(self) -> bool:
        return bool(self.overshoot and self.overshoot.meant is not None and self.overshoot.is_harmless())

    def take(self, length: float) -> None:
        if self.overshoot and self.overshoot.meant is not None:
            self.overshoot.take(length)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        discretization, u = self._discretization, self.u.x
        u.array[: discretization.owned] = x.array_r
        u.scatter_forward()
        if not self.model.state.update(u.array, self.dt):
            return np.nan
        internal = self.model.internal_force()
        self.unbalanced = internal - self._external_force()
        r.array[:] = self.model.supports.free(self.unbalanced)[: discretization.owned]
        self._present_force = max(discretization.norm(internal), self.model.thermal_scale())
        return max(self._present_force, self.largest_force)

    def _external_force(self) -> np.ndarray:
        """On the trial state."""
        return self.force + self.model.pressure_gain(self.pressure)

    def rounding(self, x: PETSc.Vec) -> float:
        """The residual that rounding x alone can leave: large in slender bodies, and all there is in rigid motion."""
        diagonal = self._elastic.getDiagonal()
        diagonal.pointwiseMult(diagonal, x)
        norm = diagonal.norm()
        diagonal.destroy()
        return ROUNDING * norm

    def update_matrix(self, stiffening: np.ndarray | None = None) -> None:
        """The tangent at the last residual: the elastic matrix, and a correction on the cells that flow.

        `stiffening` is the share of that correction to leave out at each point.
        """
        self._assemble_tangent(stiffening)
        self.solver.coupling = self.model.nonlocal_tangent()

    def _assemble_tangent(self, stiffening: np.ndarray | None) -> None:
        if self.overshoot:
            self.matrix.zeroEntries()
            self._add_finite_tangent(None, -self.overshoot.stress())
            return
        state, by_cell = self.model.state, self._discretization.by_cell
        cells = state.inelastic_cells()
        self.use_elastic_matrix()
        if anywhere(self.model.comm, len(cells)):
            correction = by_cell(state.tangent)[cells] - by_cell(state.elastic)[cells]
            if stiffening is not None:
                correction *= 1 - by_cell(stiffening)[cells, :, None, None]
            self.model.stiffness.add(self.matrix, cells, correction)

    def _add_finite_tangent(self, moduli: np.ndarray | None, stress: np.ndarray | float) -> None:
        """Both are added to the materials' own."""
        model = self.model
        model.stiffness.add_cell_matrices(self.matrix, model.tangents(self.pressure, None, moduli, stress))
        if model.supports.turning and self.solver.reduction:
            self.solver.reduction.stiffen(model.face_forces(model.state.trial.stress + stress, self.pressure))

    def use_elastic_matrix(self) -> None:
        elastic, self.solver.coupling = self._elastic, None
        if self._elastic_state != (elastic.stateGet(), self.matrix.stateGet()):  # spares the solver a new set-up
            elastic.copy(self.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._elastic_state = (elastic.stateGet(), self.matrix.stateGet())

    def solve(self, force: np.ndarray, rtol: float) -> np.ndarray | None:
        """The displacement d with `matrix` d = `force`, ghosts included; None if the solver fails."""
        d, b = self.u.copy(), self.unknowns.duplicate()
        b.array[:] = force[: self._discretization.owned]
        solved = self.solver.solve(b, d.x.petsc_vec, rtol)
        b.destroy()
        d.x.scatter_forward()
        return d.x.array.copy() if solved else None

    def commit(self) -> None:
        """Accept the state of the last residual."""
        self.model.commit(self.u.x.array, self.unbalanced)
        self.largest_force = max(self.largest_force, self._present_force)
        self._warn_of_rounding()

    def _warn_of_rounding(self) -> None:
        """A residual that passed as rounding may still do work. The displacement is then wrong by that share."""
        model, discretization, u = self.model, self._discretization, self.u.x.array
        residual = model.supports.free(self.unbalanced)
        if (
            _IMPRECISE in model.warnings
            or discretization.norm(residual) <= model.case.solver.tolerance * self.largest_force
        ):
            return
        strain = model.state.committed.strain
        energy = model.comm.allreduce(
            discretization.weights @ (strain * model.state.elastic_stress(strain)).sum(axis=1)
        )
        rigid = energy < ROUNDING * 1e3 * self.rounding(self.unknowns) * discretization.norm(u)
        if not rigid and abs(discretization.dot(residual, u)) > 1e-3 * energy:
            model.warnings.append(_IMPRECISE)
