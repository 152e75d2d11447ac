"""The iterated schemes: Newton's method balances each step, with the forces of inertia and damping."""

import math
from dataclasses import replace

import numpy as np

from plastx.analyses.dynamics.newmark import Formulas, Weights
from plastx.analyses.dynamics.scheme import Scheme
from plastx.analyses.dynamics.step_matrix import StepMatrix
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.equations.regularized import regularized_newton
from plastx.analyses.stepping.in_time import tempered
from plastx.case import DynamicSettings
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant
from plastx.parallel import anywhere
from plastx.physics.front_viscosity import FrontViscosity
from plastx.physics.inertia import ConsistentMass
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence

_DAMPED_RADIUS = 0.9  # from here to a spectral radius of 1, the viscosity at fronts fades out
_LOCAL_TOLERANCE = 0.02  # of the largest displacement, were the steps not yet halved by [accuracy]
_GUESS = 0.1  # of Newton's tolerance: an elastic step then needs no iteration


class Implicit(Scheme):
    def __init__(self, model: Model, settings: DynamicSettings, counters: Counters, record: RegularizationLog) -> None:
        mass = ConsistentMass(model)
        super().__init__(model, settings, mass, settings.end / settings.steps)
        self._weights, damping = Weights(), 0.0
        if settings.scheme == "generalized_alpha":
            self._weights = Weights.with_spectral_radius(settings.spectral_radius)
            damping = min((1 - settings.spectral_radius) / (1 - _DAMPED_RADIUS), 1.0)
        elif settings.scheme == "hht":
            self._weights = Weights.hht(settings.spectral_radius)
        self._fronts = FrontViscosity(model, damping)
        self._matrix, self._record = StepMatrix(model, settings, mass, counters), record
        terms = [self._matrix.inertia, self._fronts]
        if settings.damping.stiffness:
            terms.append(self.viscosity)
        self._balance = balance = _Balance(model, counters, self._matrix.matrix, terms)
        self._newton = regularized_newton(balance, balance.solver, model, counters, record, self._matrix.matrix)
        self._filtered = np.zeros(model.discretization.size)  # ã
        self._flow = np.zeros_like(self._filtered)  # what flow added to the elastic velocity in the last step
        self._on_commit = self._filtered, self._flow
        self._reach = self._trial_reach = 0.0  # the largest norm of the displacement so far, if errors are estimated

    def begin(self, velocity: np.ndarray) -> bool:
        begun = super().begin(velocity)
        self._filtered = self.motion.acceleration.copy()
        return begun

    def attempt(self, start: float, end: float) -> Convergence:
        model, balance, viscosity = self.model, self._balance, self.viscosity
        self.dt = dt = self.duration(start, end)
        prescribed = self.supports.at(end)
        model.linearize()
        formulas = Formulas(self._weights, dt, self.motion, self._filtered, model.supports, prescribed)
        viscosity.set_step(dt, formulas.velocity_rate)
        gain = viscosity.elastic_gain + viscosity.tangent_gain
        self._matrix.set_rates(formulas.velocity_rate, formulas.acceleration_rate, gain)
        self._fronts.set_step(dt)
        self._record.t = end
        model.state.heat(model.loading.heating(end))

        balance.dt, balance.formulas = dt, formulas
        balance.force, balance.intensities = model.loading.force(end), model.loading.intensities(end)
        elastic = self._elastic_step(prescribed.displacement)
        balance.u.x.array[:] = elastic + dt * self._flow
        balance.aim((balance.u.x.array - self.motion.displacement)[: model.discretization.owned])
        result = self._newton.solve()
        if result.converged:
            u = balance.u.x.array.copy()
            internal = balance.forces[model.problem.solid] + balance.forces[self._fronts]
            load = balance.force - sum(balance.forces[term] for term in model.problem.further)
            self.trial = self.motion_of(u, *formulas.rates(u), internal, load)
            flows = anywhere(model.comm, model.state.status.any())
            self._on_commit = formulas.filtered(u), (u - elastic) / dt if flows else np.zeros_like(u)
            if model.case.step_scale < 1 and model.case.solver.cutback:
                return replace(result, error=self._local_error(dt))
        return result

    def commit(self) -> None:
        self._fronts.commit()
        self._reach = self._trial_reach
        super().commit()
        self._filtered, self._flow = self._on_commit
        self._balance.largest_force = max(self._balance.largest_force, self._balance.present_force)

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.scalars.update(largest_force=self._balance.largest_force, reach=self._reach)
        self._fronts.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._balance.largest_force = snapshot.scalars["largest_force"]
        self._reach = snapshot.scalars.get("reach", 0.0)
        self._fronts.restore(snapshot)

    def _arrays(self) -> dict[str, np.ndarray]:
        return super()._arrays() | {"filtered_acceleration": self._filtered, "flow": self._flow}

    def _local_error(self, dt: float) -> float:
        """Zienkiewicz and Xie's (β − ⅙) Δt² Δã, in the norm of the mass, as a `Convergence.error`."""

        def norm(motion: np.ndarray) -> float:
            return math.sqrt(max(self.model.discretization.dot(motion, self.mass.times(motion)), 0.0))

        error = (self._weights.beta - 1 / 6) * dt**2 * norm(self._on_commit[0] - self._filtered)
        self._trial_reach = max(self._reach, norm(self.trial.displacement))
        allowed = _LOCAL_TOLERANCE * self.model.case.step_scale**3 * self._trial_reach
        return tempered((error / allowed) ** (2 / 3), dt, self.step) if allowed else 0.0

    def _elastic_step(self, supports: np.ndarray) -> np.ndarray:
        """The displacement if nothing flows. Unlike an extrapolation, it does not feed on the ringing of high modes."""
        model, old, balance = self.model, self.motion, self._balance
        u = self.hold(old.displacement.copy(), supports)
        internal_change = np.zeros_like(u)
        if thermal := model.state.thermal:
            internal_change -= model.state.thermal_force(thermal.old, thermal.new)
        if self.supports.moving:
            internal_change += self.elastic_force(u - old.displacement)
        velocity, acceleration = balance.formulas.rates(u)
        excess = balance.force - self.inertia(velocity, acceleration) - old.internal - internal_change
        excess -= self.viscosity.predicted_force(velocity, internal_change)
        excess -= model.problem.further_force(model.converged(balance.intensities))
        if self.supports.moving:
            excess -= model.problem.restraint_force(u - old.displacement)
        change = self._matrix.solve(excess, _GUESS * model.case.solver.tolerance)
        return u if change is None else u + change


class _Balance(Equilibrium):
    """Equilibrium at the velocity and the acceleration that the `formulas` of one step give."""

    formulas: Formulas

    def instant(self) -> Instant:
        velocity, acceleration = self.formulas.rates(self.u.x.array)
        return replace(super().instant(), velocity=velocity, acceleration=acceleration)
