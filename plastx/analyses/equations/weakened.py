"""Equilibrium under fixed loads, with the factor that divides the strength as one more unknown."""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.bordered import BorderedSystem
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.fem.loads.loading import Loads
from plastx.fem.plastic_flow import hardening_reserve, may_soften
from plastx.fem.points.strength import Strength
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence

_DIFFERENCE = 1e-6  # of the factor


class WeakenedSystem(BorderedSystem):
    """The stress that a weaker material gives up acts as the load pattern does in its base class."""

    def __init__(self, equilibrium: Equilibrium, counters: Counters, record: RegularizationLog, loads: Loads) -> None:
        super().__init__(equilibrium, counters, record)
        self.strength = Strength(self._model.state)
        self._base, self._pattern, self._supports_move, self._least_force = loads, 0 * loads, False, 0.0
        self._fixed = False

    def solve_at(self, motion: np.ndarray, factor: float) -> Convergence:
        """Find a trial state at this very factor. That fails above the safety factor."""
        self._fixed = True
        try:
            return self.solve(motion, factor)
        finally:
            self._fixed = False

    def elastic_motion(self, factor: float) -> np.ndarray | None:
        """How the elastic body would take up what is out of balance at this factor. None if that cannot be found."""
        model, equilibrium, displacement = self._model, self._equilibrium, self._model.displacement.x.array
        self.strength.divide(factor)
        model.state.heat(self._base.heating)
        if not model.state.update(displacement, equilibrium.dt, tangent=False):
            return None
        moved = self._base.displacement - (displacement - model.supports.allowed(displacement))
        resisted = model.discretization.force(model.state.trial.stress) + model.problem.further_force(model.converged())
        unbalanced = Loads(self._base.force - resisted, moved)
        equilibrium.use_elastic_matrix()
        return equilibrium.solve(model.effective_force(unbalanced), 0.3 * model.case.solver.tolerance)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        factor = self._model.comm.bcast(float(x.array_r[self._owned :].sum()))
        if not factor > 0:
            return np.nan
        self.strength.divide(factor)
        return super().residual(x, r)

    def update_matrix(self) -> None:
        super().update_matrix()
        if not self._fixed:
            self._force.array[:] = self._release()[: self._owned]

    def reserve(self) -> float:
        model = self._model
        if not any(region.law.material.isotropic or region.law.material.kinematic for region in model.state.regions):
            return 0.0
        power = model.discretization.dot(self._release(), self.motion)
        return hardening_reserve(model, self._equilibrium.dt) / power if power > 0 else 0.0

    def _release(self) -> np.ndarray:
        """−∂r/∂F at the last residual, by a difference."""
        model, equilibrium, step = self._model, self._equilibrium, _DIFFERENCE * self.factor
        stresses = []
        for factor in (self.factor + step, self.factor):
            self.strength.divide(factor)
            model.state.update(equilibrium.u.x.array, equilibrium.dt, tangent=False)
            stresses.append(model.state.trial.stress.copy())
        return model.supports.free(model.discretization.force((stresses[1] - stresses[0]) / step))

    def _solve_bordered(self, r: PETSc.Vec, d: PETSc.Vec, accuracy: float) -> bool:
        if not self._fixed:
            return super()._solve_bordered(r, d, accuracy)
        self._correction, self.slope = 0.0, 1.0
        return self._equilibrium.solver.solve(r, d, accuracy)

    def _normals(self, guess: np.ndarray) -> Iterator[np.ndarray]:
        """The plane normal to the guessed motion. The loads' work would not do: on sand it is zero at collapse."""
        model = self._model
        self._work_normal = model.elastic_force(guess - model.displacement.x.array)
        if may_soften(model) and not self._fixed:
            self.strength.divide(model.comm.bcast(float(self.unknowns.array_r[self._owned :].sum())))
            yield from super()._normals(guess)
        else:
            yield self._work_normal
