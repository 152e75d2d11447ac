"""Central differences with a lumped mass, in the form that has the velocity at whole steps.

    w = v + ½ Δt a,    u ← u + Δt w,    M a + α M (w + ½ Δt a) + β K w + ∫ Bᵀ σ(u) = f,    v ← w + ½ Δt a

The stiffness damping lags by half a step, which keeps the equation for a diagonal. At finite strain the stable step
follows the shape of the cells.
"""

import math
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from plastx.analyses.dynamics.scheme import FAILURE, SUCCESS, Scheme
from plastx.analyses.dynamics.stability import further_frequency, stable_step
from plastx.case import DynamicSettings
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant
from plastx.physics.inertia import LumpedMass
from plastx.solvers.newton import Convergence

_SAFETY = 0.9  # of the stable step
_MOST_SUBSTEPS = 10**8
_DRIFT = 0.02  # the strain after which the stable step is found anew; it then has changed by less than its margin
_CRUSHED = 1e-3  # of the first stable step


class Explicit(Scheme):
    def __init__(self, model: Model, settings: DynamicSettings) -> None:
        mass, interval = LumpedMass(model), settings.end / settings.steps
        self.stable_step = stable_step(model, mass, settings.damping.stiffness)
        if not settings.end <= _MOST_SUBSTEPS * _SAFETY * self.stable_step:
            raise InputError(
                f'analysis.scheme: "explicit" is stable only below a step of {self.stable_step:.3g}, so it would take '
                f"more than {_MOST_SUBSTEPS:,} steps to reach t = {settings.end:g}. Check the units of the density"
                f'{" and the stiffness damping" * bool(settings.damping.stiffness)}, or use "generalized_alpha".'
            )
        substeps = max(math.ceil(interval / (_SAFETY * self.stable_step)), 1)
        super().__init__(model, settings, mass, interval / substeps)
        self._lumped, self._further_frequency = mass, further_frequency(model, mass, model.converged())
        self._first_stable_step, self._drift, self._trial_drift = self.stable_step, math.inf, 0.0

    def attempt(self, start: float, end: float) -> Convergence:
        model, old, damping = self.model, self.motion, self.damping
        self.dt = dt = self.duration(start, end)
        prescribed = self.supports.at(end)

        if model.finite and not self._follow_shape():
            return FAILURE

        w = old.velocity + dt / 2 * old.acceleration
        self.hold(w, (prescribed.displacement - self.offsets(old.displacement)) / dt)
        displacement = self.hold(old.displacement + dt * w, prescribed.displacement)
        model.state.heat(model.loading.heating(end))
        if not model.state.update(displacement, dt, tangent=False):
            return FAILURE

        internal, load = self.forces(displacement, end)
        self.viscosity.set_step(dt, 1 / dt)
        viscous = self.viscosity.resistance(w)
        acceleration = self.mass.solve(load - internal - viscous)
        if damping.mass:
            acceleration = (acceleration - damping.mass * w) / (1 + damping.mass * dt / 2)
        velocity = self.hold(w + dt / 2 * acceleration, prescribed.velocity)
        self.hold(acceleration, prescribed.acceleration)
        self.trial = self.motion_of(displacement, velocity, acceleration, internal, load, viscous)
        if model.finite:
            change = np.abs(model.state.trial.strain - model.state.committed.strain).max(initial=0)
            self._trial_drift = model.comm.allreduce(float(change), MPI.MAX)
        self._further_frequency = further_frequency(model, self._lumped, Instant(displacement, model.state.trial))
        if not (model.finite or self._further_frequency is not None):
            return SUCCESS
        return replace(SUCCESS, error=(dt / self.whole_stable_step) ** 2)  # the step control then keeps its margin

    @property
    def whole_stable_step(self) -> float:
        """`stable_step` is that of the solid alone. This one has the further terms too, as they are now."""
        rates = 1 / self.stable_step, (self._further_frequency or 0.0) / 2
        rate = sum(rates) if self.damping.stiffness else math.hypot(*rates)
        return 1 / rate if rate else math.inf

    def commit(self) -> None:
        super().commit()
        self._drift += self._trial_drift

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        if self.model.finite:
            snapshot.scalars.update(stable_step=self.stable_step, drift=min(self._drift, 1.0))
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        if self.model.finite:
            self.stable_step, self._drift = snapshot.scalars["stable_step"], snapshot.scalars["drift"]

    def _follow_shape(self) -> bool:
        """Keep `stable_step` up to date. False if it has become hopelessly short."""
        if self._drift > _DRIFT:
            self.model.linearize()
            self.stable_step, self._drift = stable_step(self.model, self._lumped, self.damping.stiffness), 0.0
        if self.stable_step < _CRUSHED * self._first_stable_step:
            self.failure = "a cell is crushed so flat that the stable step has fallen a thousandfold"
            return False
        return True
