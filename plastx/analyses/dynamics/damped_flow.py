"""The warning that damping resists plastic flow, and so acts as a strength that the material does not have."""

from collections.abc import Iterator

import numpy as np

from plastx.analyses.dynamics.motion import Motion
from plastx.case.sections.analyses import Damping
from plastx.fem.model import Model
from plastx.fem.plastic_flow import plastic_flow
from plastx.fem.snapshot import Snapshot

OPENING = "analysis.damping: "
_EXCESS = 0.05  # of the plastic work


class DampedFlow:
    """Sums the plastic work, and the work of the damping that the plastic part of the motion causes. Collective.

    The stiffness term's is β ε̇ᵖ : ℂ : ε̇ᵖ. The mass term's is α vᵖ · M vᵖ, where vᵖ is estimated as the velocity times
    the plastic share of the step's internal work.
    """

    def __init__(self, model: Model, damping: Damping) -> None:
        self._model = model
        self._mass = damping.mass
        self._stiffness = 0.0 if damping.tangent else damping.stiffness
        self._work = np.zeros(3)  # of the flow, of the stiffness term and of the mass term

    def add_step(self, old: Motion, new: Motion, dt: float) -> None:
        """Count the step to the model's trial state, before it is committed."""
        if not (self._mass or self._stiffness):
            return
        state, discretization = self._model.state, self._model.discretization
        flow, stress = plastic_flow(self._model), state.trial.stress
        plastic = self._model.comm.allreduce(discretization.weights @ np.vecdot(stress, flow))
        if plastic <= 0:
            return
        elastic = state.trial.strain - state.committed.strain - flow
        densities = np.array([np.vecdot(flow, state.elastic_stress(flow)), abs(np.vecdot(stress, elastic))])
        viscous, stored = self._model.comm.allreduce(densities @ discretization.weights)
        inertial = discretization.dot(new.displacement - old.displacement, old.momentum + new.momentum) / 2
        share = plastic / (plastic + stored)
        self._work += plastic, self._stiffness * viscous / dt, self._mass * share**2 * inertial

    def warnings(self) -> Iterator[str]:
        plastic, stiffness, mass = self._work
        if stiffness + mass > _EXCESS * plastic:
            yield (
                f"{OPENING}the damping resists plastic flow, and adds about {(stiffness + mass) / plastic:.0%} to the "
                f"strength: {stiffness / plastic:.0%} by its stiffness term and {mass / plastic:.0%} by its mass term. "
                "Permanent displacements are then too small. Use the tangent stiffness and no mass term, as in "
                "damping = { ratio = 0.05, frequencies = [the lowest], tangent = true }."
            )

    def save(self, snapshot: Snapshot) -> None:
        snapshot.scalars["damped_flow"] = self._work.tolist()

    def restore(self, snapshot: Snapshot) -> None:
        self._work[:] = snapshot.scalars.get("damped_flow", 0.0)
