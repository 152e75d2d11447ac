"""The equilibrium of an ensemble, as equations for the one Newton loop."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.regularized import newton_settings
from plastx.fem.ensemble import Ensemble, Tangents
from plastx.solvers.counters import Counters
from plastx.solvers.newton import ROUNDING, Convergence, Direction, Equations, Newton
from plastx.stochastic.ensemble.jacobian import BlockJacobian


class EnsembleEquations(Equations):
    """E[Ψ (∫ Bᵀ σ − f)] = 0. Arrays over unknowns have a column for each sample or polynomial."""

    def __init__(self, ensemble: Ensemble, elastic: PETSc.Mat) -> None:
        self.ensemble = ensemble
        self.sets = ensemble.projection.sets
        self.matrix = BlockJacobian(ensemble).shell()
        self.unknowns = self.matrix.createVecRight()
        self.force: np.ndarray | float = 0.0
        self.dt = 0.0
        self.tangents: Tangents = None  # what the direction needs beside the next residual
        self.largest_force = np.full(self.sets, ensemble.model.loading.largest_force)  # of all converged steps
        self._diagonal = elastic.getDiagonal().array[:, None].copy()

    def columns(self, vector: PETSc.Vec) -> np.ndarray:
        """A read-only view of a vector's owned entries, as (unknowns, columns)."""
        return np.asarray(vector.array_r.reshape(-1, len(self.ensemble.projection.constant)))

    def evaluate(self, displacement: np.ndarray) -> None:
        """Compute `unbalanced` and `present_force` at a displacement. Both are NaN for a set whose material fails."""
        ensemble = self.ensemble
        internal, size = ensemble.internal_force(displacement, self.dt, self.tangents)
        self.displacement = displacement
        self.unbalanced = internal - self.force  # the residual, and on held unknowns the reaction
        self.present_force = np.maximum(size, ensemble.model.thermal_scale())

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> np.ndarray:
        model = self.ensemble.model
        self.evaluate(model.discretization.with_ghosts(self.columns(x)))
        r.array[:] = model.supports.free(self.unbalanced)[: model.discretization.owned].ravel()
        return np.asarray(np.maximum(self.present_force, self.largest_force))

    def rounding(self, x: PETSc.Vec) -> np.ndarray:
        return ROUNDING * self.ensemble.norm(self._diagonal * self.columns(x))

    def update_matrix(self) -> None:
        """Do nothing: the tangents were stored when the residual was evaluated."""


class Solver:
    """Newton's loop on an ensemble, with one kind of direction."""

    def __init__(
        self, equations: EnsembleEquations, direction: Direction, tolerance: float, counters: Counters
    ) -> None:
        """Build the `direction` just before this, because it sets the `equations.tangents` that a solve starts with."""
        settings = replace(newton_settings(equations.ensemble.model.case), tolerance=tolerance)
        self.newton = Newton(equations, direction, settings, counters)
        self._equations = equations
        self._first_tangents = equations.tangents

    def solve(self, guess: np.ndarray, sets: np.ndarray) -> Convergence:
        equations = self._equations
        equations.tangents = self._first_tangents
        equations.unknowns.array[:] = guess[: equations.ensemble.model.discretization.owned].ravel()
        return self.newton.solve(sets=sets)
