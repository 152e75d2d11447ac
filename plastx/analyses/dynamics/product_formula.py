"""Ortiz and Pinsky's product formula: an elastic step, then the return map, with no iteration.

With τ = θ Δt, the elastic step finds the mean acceleration a, and the velocity w = v + τ a, from

    M a + C w + ∫ Bᵀ σ + τ K w = f(t + θ Δt),    u ← u + Δt w,    v ← v + Δt a

A step that is cut short keeps τ, and so the factorization. That is the same formula with a larger θ: still a
contraction, and still of first order.
"""

import numpy as np

from plastx.analyses.dynamics.scheme import FAILURE, SUCCESS, Scheme
from plastx.analyses.dynamics.step_matrix import StepMatrix
from plastx.case import DynamicSettings
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.physics.inertia import ConsistentMass
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence

_ACCURACY = 0.01  # of the case's tolerance, for iterative solves: no later step makes up for their error


class ProductFormula(Scheme):
    def __init__(self, model: Model, settings: DynamicSettings, counters: Counters) -> None:
        for number, region in enumerate(model.state.regions):
            if region.law.elastic_tables:
                raise InputError(
                    f'analysis.scheme: "product_formula" keeps one stiffness, and that of material[{number}] '
                    'changes with temperature. Use "generalized_alpha" or "explicit".'
                )
        mass = ConsistentMass(model)
        super().__init__(model, settings, mass, settings.end / settings.steps)
        self._theta, self._tau = settings.theta, settings.theta * self.step
        self._matrix = StepMatrix(model, settings, mass, counters)

    def attempt(self, start: float, end: float) -> Convergence:
        model, old, tau = self.model, self.motion, self._tau
        self.dt = dt = self.duration(start, end)
        prescribed = self.supports.at(end)

        model.linearize()
        self._matrix.set_rates(1 / tau, 1 / tau**2, self.damping.stiffness / tau)

        # The equation is solved for τ w, which leaves only known forces on its right-hand side.
        force = model.loading.force(start + self._theta * (end - start)) - old.internal + old.momentum / tau
        force -= model.problem.further_force(model.converged())
        model.state.heat(model.loading.heating(end))
        if thermal := model.state.thermal:
            force += self._theta * model.state.thermal_force(thermal.old, thermal.new)
        if self.supports.moving:
            w, a = np.zeros((2, len(force)))
            before = self.offsets(old.velocity)
            self.hold(w, (prescribed.displacement - self.offsets(old.displacement)) / dt)
            self.hold(a, (prescribed.velocity - before) / dt + before / tau)
            force -= tau * model.elastic_force(w) + self.resistance(w, a)
        path = self._matrix.solve(force, _ACCURACY * model.case.solver.tolerance)
        self.failure = "the linear solver failed" if path is None else "the return map failed"
        if path is None:
            return FAILURE

        a = (path / tau - old.velocity) / tau
        displacement = self.hold(old.displacement + dt / tau * path, prescribed.displacement)
        velocity = self.hold(old.velocity + dt * a, prescribed.velocity)
        self.hold(a, prescribed.acceleration)
        if not model.state.update(displacement, dt, tangent=False):
            return FAILURE
        self.trial = self.motion_of(displacement, velocity, a, *self.forces(displacement, end))
        return SUCCESS
