"""The equations of one static step: internal forces balance the loads on the free unknowns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.coupled import CoupledSolver
from plastx.fem.model import Model
from plastx.fem.term import Instant, Term
from plastx.solvers.counters import Counters
from plastx.solvers.linear.blocks import duplicate
from plastx.solvers.newton import ROUNDING, Equations

_IMPRECISE = (
    "Rounding errors exceed 0.1% of the displacement, and may be far larger: the model is too ill-conditioned for "
    "double precision. Make it less slender, its stiffnesses less unequal, or its mesh coarser."
)


class Equilibrium(Equations):
    """r(u) = the terms' forces − f, for `Newton`. Set the loads, `dt` and a first guess in `u` before solving."""

    def __init__(
        self, model: Model, counters: Counters, elastic: PETSc.Mat | None = None, terms: Sequence[Term] = ()
    ) -> None:
        """`terms` are added to the model's. `elastic` is the sum of all elastic parts, by default the model's."""
        self._elastic = model.elastic_matrix if elastic is None else elastic
        self.model, self._discretization = model, model.discretization
        self.problem = model.problem.plus(terms)
        self.u = model.displacement.copy()
        self.unknowns = self.u.x.petsc_vec
        self.force = np.zeros(model.discretization.size)
        self.intensities: np.ndarray | float = 0.0  # of the loads that follow the body
        self.dt = 0.0
        self.forces: dict[Term, np.ndarray] = {}  # of the last residual
        self.unbalanced = np.zeros_like(self.force)  # r, and on held unknowns the reaction
        self.present_force = 0.0  # the size of the forces in it
        self.largest_force = 0.0  # of all converged steps: the scale of a residual, also once the load is off
        self.matrix = duplicate(self._elastic)
        self.solver = CoupledSolver(model, self.matrix, counters, symmetric=model.symmetric)
        self._elastic_state: tuple[int, int] | None = None

    def instant(self) -> Instant:
        """The trial state."""
        return Instant(self.u.x.array, self.model.state.trial, self.intensities, self.dt)

    def aim(self, step: np.ndarray | None) -> None:
        for term in self.problem.terms:
            term.aim(step)

    def keeps_whole_step(self) -> bool:
        return any(term.keeps_whole_step() for term in self.problem.terms)

    def take(self, length: float) -> None:
        for term in self.problem.terms:
            term.take(length)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        discretization, u = self._discretization, self.u.x
        u.array[: discretization.owned] = x.array_r
        u.scatter_forward()
        instant = self.instant()
        if not self.problem.update(instant):
            return np.nan
        self.forces = {term: term.force(instant) for term in self.problem.terms}
        self.unbalanced = sum(self.forces.values(), -self.force)
        r.array[:] = self.model.supports.free(self.unbalanced)[: discretization.owned]
        self.present_force = max(*map(discretization.norm, self.forces.values()), self.model.thermal_scale())
        return max(self.present_force, self.largest_force)

    def rounding(self, x: PETSc.Vec) -> float:
        """The residual that rounding x alone can leave: large in slender bodies, and all there is in rigid motion."""
        diagonal = self._elastic.getDiagonal()
        diagonal.pointwiseMult(diagonal, x)
        norm = diagonal.norm()
        diagonal.destroy()
        return ROUNDING * norm

    def update_matrix(self, unloading: np.ndarray | None = None) -> None:
        """The Jacobian at the last residual. For `unloading`, see `Instant`."""
        instant = replace(self.instant(), unloading=unloading)
        if self._discretization.deformation:  # the elastic parts belong to another shape
            self.matrix.zeroEntries()
            for term in self.problem.terms:
                term.add_jacobian(self.matrix, instant)
        else:
            self.use_elastic_matrix()
            for term in self.problem.terms:
                term.add_correction(self.matrix, instant)
        if self._discretization.turning and self.solver.reduction:
            self.solver.reduction.stiffen(self.problem.face_forces(instant))
        self.solver.coupling = self.problem.coupling()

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
        self.model.intensities = self.intensities
        self.largest_force = max(self.largest_force, self.present_force)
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
