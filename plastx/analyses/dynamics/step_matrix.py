"""The matrix of an elastic step in time."""

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from plastx.case import DynamicSettings
from plastx.fem.linear_solver import LinearSolver
from plastx.fem.model import Model
from plastx.physics.inertia import ConsistentMass, Inertia
from plastx.solvers.counters import Counters
from plastx.solvers.linear.blocks import duplicate


class StepMatrix:
    """K + (∂v/∂u) C + (∂a/∂u) M. It is factorized once for all steps of one length, if the model is not too large."""

    def __init__(self, model: Model, settings: DynamicSettings, mass: ConsistentMass, counters: Counters) -> None:
        self._model = model
        self.inertia = Inertia(model, mass, settings.damping.mass)
        self.matrix = duplicate(model.elastic_matrix)
        self._solver = LinearSolver(model, self.matrix, counters)
        self.rates = (0.0, 0.0, 0.0)  # the arguments of `set_rates`
        self._stiffness_state = -1
        self._solution = fem.Function(model.space)
        self._force = self._solution.x.petsc_vec.duplicate()

    def set_rates(self, velocity: float, acceleration: float, viscous: float) -> None:
        """Give ∂v/∂u, ∂a/∂u, and the multiple of K that the stiffness damping adds."""
        rates = velocity, acceleration, viscous
        stiffness = self._model.elastic_matrix  # at finite strain it changes with every step
        if (self.rates, self._stiffness_state) != (rates, stiffness.stateGet()):
            self.rates, self._stiffness_state = rates, stiffness.stateGet()
            stiffness.copy(self.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self.matrix.scale(1 + viscous)
            if viscous and self._model.problem.further:  # only the solid is damped
                self._model.assembler.add(self.matrix, self._model.problem.restraint(-viscous))
            self.inertia.rates = velocity, acceleration
            self.inertia.add_jacobian(self.matrix)

    def solve(self, force: np.ndarray, rtol: float) -> np.ndarray | None:
        """The displacement of the free unknowns under `force`, valid until the next call; None if the solver fails."""
        model, solution = self._model, self._solution.x
        self._force.array_w[:] = model.supports.free(force)[: model.discretization.owned]
        exact = None if model.case.solver.linear == "iterative" else self._solver.factorization()
        if exact is not None:
            exact.apply(self._force, solution.petsc_vec)
        elif not self._solver.solve(self._force, solution.petsc_vec, rtol):
            return None
        solution.scatter_forward()
        return np.asarray(solution.array)
