"""What all schemes share: the terms of the equation of motion, the initial state, and accepting a step."""

from abc import ABC, abstractmethod
from dataclasses import fields

import numpy as np

from plastx.analyses.dynamics.damped_flow import DampedFlow
from plastx.analyses.dynamics.energy import EnergyBalance
from plastx.analyses.dynamics.motion import Motion
from plastx.analyses.dynamics.support_motion import SupportMotion
from plastx.case import DynamicSettings
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant
from plastx.physics.damping import ElasticDamping, TangentDamping
from plastx.physics.inertia import Mass
from plastx.solvers.newton import Convergence

SUCCESS, FAILURE = Convergence(True, 0, 0.0), Convergence(False, 0, float("inf"))  # of a step without iterations


class Scheme(ABC):
    """A `Stepper` for M a + C v + ∫ Bᵀ σ = f, with C = α M + β K. An attempt leads from `motion` to `trial`."""

    def __init__(self, model: Model, settings: DynamicSettings, mass: Mass, step: float) -> None:
        self.model, self.mass, self.damping = model, mass, settings.damping
        self.step = step * model.case.step_scale  # the regular one; cutbacks are shorter
        self.supports = SupportMotion(model, self.step, settings.end)
        self.hold, self.offsets = model.supports.hold_nearest, model.supports.offsets
        self.dt = self.step  # of the last attempt
        self.viscosity = ElasticDamping(model, self.damping.stiffness)
        if self.damping.tangent:
            self.viscosity = TangentDamping(model, self.damping.stiffness, 1 if settings.scheme == "explicit" else 2)
        self.energy = EnergyBalance(model)
        self.damped_flow = DampedFlow(model, self.damping)
        self.failure = (
            "the return map failed" + ", or a cell turned inside out" * model.finite
        )  # the reason, if a scheme without iterations fails
        self.motion = self.trial = Motion(*np.zeros((len(fields(Motion)), model.discretization.size)))

    @abstractmethod
    def attempt(self, start: float, end: float) -> Convergence:
        """Set `trial`, and the model's trial state, at `end`."""

    def begin(self, velocity: np.ndarray) -> bool:
        """Start from the model's displacement, at the acceleration that balances the forces. False if a law fails."""
        model, prescribed = self.model, self.supports.at(0.0)
        displacement = self.hold(model.displacement.x.array.copy(), prescribed.displacement)
        velocity = self.hold(velocity.copy(), prescribed.velocity)
        acceleration = self.hold(0 * velocity, prescribed.acceleration)
        model.state.heat(model.loading.heating(0.0))
        self.viscosity.begin(displacement, velocity, self.step)
        if not model.state.update(displacement, 0.0, tangent=False):
            return False
        internal, load = self.forces(displacement, 0.0)
        acceleration += self.mass.solve(load - internal - self.resistance(velocity, acceleration))
        self.trial = self.motion_of(displacement, velocity, acceleration, internal, load)
        self._accept()
        self.energy.open(self.motion)
        return True

    def commit(self) -> None:
        self.energy.add_step(self.motion, self.trial)
        self.damped_flow.add_step(self.motion, self.trial, self.dt)
        self.viscosity.commit()
        self._accept()

    def motion_of(
        self,
        displacement: np.ndarray,
        velocity: np.ndarray,
        acceleration: np.ndarray,
        internal: np.ndarray,
        load: np.ndarray,
        viscous: np.ndarray | float | None = None,
    ) -> Motion:
        """With the forces that follow from these. `viscous` is β K v, if the scheme has its own."""
        momentum = self.mass.times(velocity)
        damping = self.damping.mass * momentum + (self.viscosity.resistance(velocity) if viscous is None else viscous)
        reaction = self.model.supports.reaction(self.mass.at_supports(acceleration) + damping + internal - load)
        return Motion(displacement, velocity, acceleration, momentum, internal, damping, load, reaction)

    def forces(self, displacement: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The solid's force in the trial state, and the load. That includes the model's further terms."""
        problem, loading = self.model.problem, self.model.loading
        instant = Instant(displacement, self.model.state.trial, loading.intensities(t))
        return problem.solid.force(instant), loading.force(t) - problem.further_force(instant)

    def resistance(self, velocity: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        """M a + C v."""
        return self.inertia(velocity, acceleration) + self.viscosity.resistance(velocity)

    def inertia(self, velocity: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        """M (a + α v)."""
        return self.mass.times(acceleration + self.damping.mass * velocity)

    def elastic_force(self, displacement: np.ndarray) -> np.ndarray:
        """The solid's K u, with the held rows and columns."""
        discretization = self.model.discretization
        return discretization.force(self.model.state.elastic_stress(discretization.strain(displacement)))

    def duration(self, start: float, end: float) -> float:
        """The length of a step, rid of the rounding in its two times, so that equal steps share one matrix."""
        return self.step * float(f"{(end - start) / self.step:.7g}")

    def snapshot(self) -> Snapshot:
        snapshot, dimension = self.model.snapshot(), self.model.discretization.dimension
        snapshot.nodal.update({name: array.reshape(-1, dimension) for name, array in self._arrays().items()})
        for part in (self.energy, self.viscosity, self.damped_flow):
            part.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self.model.restore(snapshot)
        for name, array in self._arrays().items():
            array[:] = snapshot.nodal[name].ravel()
        for part in (self.energy, self.viscosity, self.damped_flow):
            part.restore(snapshot)

    def _arrays(self) -> dict[str, np.ndarray]:
        """All that the next step needs, beside the model's state."""
        return {f"motion_{name}": array for name, array in vars(self.motion).items()}

    def _accept(self) -> None:
        self.motion = self.trial
        self.model.commit(self.motion.displacement, self.motion.reaction)
        self.model.velocity.x.array[:] = self.motion.velocity
