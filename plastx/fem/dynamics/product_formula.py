"""Ortiz and Pinsky's product formula: an elastic step, then the return map, with no iteration.

With τ = θ Δt, the elastic step finds the mean acceleration a, and the velocity w = v + τ a, from

    M a + C w + ∫ Bᵀ σ + τ K w = f(t + θ Δt),    u ← u + Δt w,    v ← v + Δt a

A step that is cut short keeps τ, and so the factorization. That is the same formula with a larger θ: still a
contraction, and still of first order.
"""

from plastx.case import DynamicSettings
from plastx.fem.analysis import Tally
from plastx.fem.dynamics.mass import ConsistentMass
from plastx.fem.dynamics.scheme import FAILURE, SUCCESS, Scheme
from plastx.fem.dynamics.step_matrix import StepMatrix
from plastx.fem.model import Model
from plastx.fem.newton import Convergence


class ProductFormula(Scheme):
    def __init__(self, model: Model, settings: DynamicSettings, tally: Tally) -> None:
        mass = ConsistentMass(model)
        super().__init__(model, settings, mass, settings.end / settings.steps)
        self._theta, self._tau = settings.theta, settings.theta * self.step
        self._matrix = StepMatrix(model, settings, mass, tally)
        self._matrix.set_rates(1 / self._tau, 1 / self._tau**2)

    def attempt(self, start: float, end: float) -> Convergence:
        model, old, held, tau = self.model, self.motion, self.held, self._tau
        dt, prescribed = self.duration(start, end), self.supports.at(end)

        # The terms of the equation at a = 0, but for the supports, whose mean velocity and acceleration are known.
        w, a = old.velocity.copy(), 0 * old.velocity
        w[held] = (prescribed.displacement - old.displacement[held]) / dt
        a[held] = (prescribed.velocity - old.velocity[held]) / dt
        load = model.loading.force(start + self._theta * (end - start))
        excess = load - old.internal - tau * self.elastic_force(w) - self.resistance(w, a)
        change = self._matrix.solve(excess, model.case.solver.tolerance)  # τ² a
        self.failure = "the linear solver failed" if change is None else "the return map failed"
        if change is None:
            return FAILURE
        w += change / tau
        a += change / tau**2

        displacement, velocity = old.displacement + dt * w, old.velocity + dt * a
        displacement[held], a[held] = prescribed.displacement, prescribed.acceleration
        if not model.state.update(displacement, dt, tangent=False):
            return FAILURE
        internal = model.discretization.force(model.state.trial.stress)
        self.trial = self.motion_of(displacement, velocity, a, internal, model.loading.force(end))
        return SUCCESS
