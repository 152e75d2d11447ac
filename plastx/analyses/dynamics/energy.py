"""The account of energy. Each term is measured by itself, so that their balance is a test of the solution."""

from mpi4py import MPI

import numpy as np

from plastx.analyses.dynamics.motion import Motion
from plastx.fem.model import Model
from plastx.fem.points.state import Region, Response
from plastx.fem.points.thermal import Heat
from plastx.fem.snapshot import Snapshot
from plastx.materials import PLASTIC_STRAIN

_SUMS = ("plastic_dissipation", "viscous_dissipation", "damping_dissipation", "external_work")
_NOISE = 1e-10  # of the energy at t = 0: what rounding and Newton's tolerance stir up in a preloaded body at rest


class EnergyBalance:
    """Sums are kept by rank and step, and added up only when a row is asked for."""

    def __init__(self, model: Model) -> None:
        self._model, self._owned = model, slice(model.discretization.owned)
        self._totals = np.zeros(len(_SUMS))
        self._pending = np.zeros(len(_SUMS) + 1)  # this rank's, since the last row; and the steps' strides
        self._pending_steps = 0
        self._initial = (0.0, 0.0)  # kinetic and stored
        self._largest = {"energy": 0.0, "error": 0.0, "stride": 0.0}

    @property
    def relative_error(self) -> float:
        """The largest error of the balance, relative to the largest energy that has been in play."""
        return self._relative("error")

    @property
    def relative_stride(self) -> float:
        """The largest energy of the change over one step, likewise. It is about (ω Δt)² in a free vibration."""
        return self._relative("stride")

    @property
    def relative_gain(self) -> float:
        """The energy that the damping has added to the body, likewise. It should have none."""
        scale = max(self._largest["energy"], _NOISE * sum(self._initial))
        return max(-float(self._totals[_SUMS.index("damping_dissipation")]), 0.0) / scale if scale else 0.0

    def open(self, motion: Motion) -> None:
        kinetic, stored = self._everywhere(self._energies(motion))
        self._initial = float(kinetic), float(stored)

    def add_step(self, old: Motion, new: Motion) -> None:
        """Count the step to the model's trial state, before it is committed. Work follows the trapezoidal rule."""
        owned = self._owned
        path = (new.displacement - old.displacement)[owned]
        work = path @ (old.load + new.load + old.reaction + new.reaction)[owned]
        damping = path @ (old.damping + new.damping)[owned]
        stride = path @ (new.internal - old.internal)[owned]
        stride += (new.velocity - old.velocity)[owned] @ (new.momentum - old.momentum)[owned]
        self._pending[2:] += damping / 2, work / 2, stride / 2
        self._pending_steps += 1
        state = self._model.state
        if (thermal := state.thermal) and thermal.new is not thermal.old:
            # Heat does work as a support does: by what it adds to the stored energy of a body that stands still.
            for response, own in ((state.committed, thermal.old), (state.trial, thermal.new)):
                gain = self._stored(response, own, thermal.new) - self._stored(response, own, thermal.old)
                self._pending[_SUMS.index("external_work")] += gain / 2
        if state.status.any():
            for region in state.regions:
                self._pending[:2] += self._dissipation(region)

    def row(self, motion: Motion) -> dict[str, float]:
        """The history's columns, for the committed state. Collective."""
        kinetic, stored, *sums, stride = self._everywhere(np.append(self._energies(motion), self._pending)).tolist()
        self._totals += sums
        *dissipations, work = totals = self._totals.tolist()
        error = kinetic + stored + sum(dissipations) - work - sum(self._initial)
        now = {
            "energy": max(kinetic + sum(dissipations), abs(stored - self._initial[1]), abs(work)),
            "error": abs(error),
            "stride": stride / max(self._pending_steps, 1),
        }
        self._largest = {name: max(value, self._largest[name]) for name, value in now.items()}
        self._pending[:], self._pending_steps = 0, 0
        sums_by_name = dict(zip(_SUMS, totals, strict=True))
        return {"kinetic_energy": kinetic, "stored_energy": stored, **sums_by_name, "energy_error": error}

    def save(self, snapshot: Snapshot) -> None:
        snapshot.scalars["ledger"] = {
            "totals": self._totals.tolist(),
            "pending": self._everywhere(self._pending.copy()).tolist(),
            "pending_steps": self._pending_steps,
            "initial": list(self._initial),
            "largest": dict(self._largest),
        }

    def restore(self, snapshot: Snapshot) -> None:
        saved = snapshot.scalars["ledger"]
        self._totals[:], self._pending[:] = saved["totals"], saved["pending"] if self._model.comm.rank == 0 else 0
        self._pending_steps, self._initial = saved["pending_steps"], tuple(saved["initial"])
        self._largest = dict(saved["largest"])

    def _relative(self, name: str) -> float:
        scale = max(self._largest["energy"], _NOISE * sum(self._initial))
        return self._largest[name] / scale if scale else 0.0

    def _everywhere(self, shares: np.ndarray) -> np.ndarray:
        self._model.comm.Allreduce(MPI.IN_PLACE, shares)
        return shares

    def _energies(self, motion: Motion) -> np.ndarray:
        """This rank's kinetic and stored energy."""
        kinetic = motion.velocity[self._owned] @ motion.momentum[self._owned] / 2
        return np.array([kinetic, self._stored(self._model.state.committed)])

    def _stored(self, response: Response, own: Heat | None = None, heat: Heat | None = None) -> float:
        """This rank's stored energy. It is that at another `heat` if the response's `own` is given too."""
        state, weights, stored = self._model.state, self._model.discretization.weights, 0.0
        for region in state.regions:
            points = region.points if len(state.regions) > 1 else slice(None)
            strain, variables = state.mechanical(region, response.strain[points], heat), response.variables[points]
            if state.thermal and own and heat:
                variables = state.thermal.carried(region.law, region.points, variables, own, heat)
            stored += weights[points] @ region.law.stored_energy(strain, variables, state.parameters(region, heat))
        return stored

    def _dissipation(self, region: Region) -> tuple[float, float]:
        """The plastic and the viscous part of −∂ψ/∂z · Δz at the step's end, for the internal variables z.

        That is σ : Δεᵖ, less what backstresses store, plus Y ΔD. The viscous part is the work of the overstress.
        """
        state, law, size = self._model.state, region.law, self._model.discretization.kinematics.size
        flowing = np.flatnonzero(state.status[region.points])
        points, width = region.points[flowing], law.state_size(size)
        heat = state.trial_heat
        parameters = state.parameters(region, heat)
        parameters = parameters if len(parameters) == 1 else parameters[flowing]
        weights = self._model.discretization.weights[points]
        old, new = state.committed.variables[points, :width], state.trial.variables[points, :width]
        if state.thermal:
            old = state.thermal.carried(law, points, old, state.thermal.old, state.thermal.new)
        flow = weights[:, None] * (new - old)[:, PLASTIC_STRAIN : PLASTIC_STRAIN + size]
        if law.material.kinematic or law.material.damage or law.rate_dependent:
            strain = state.mechanical(region, state.trial.strain[region.points], heat)[flowing]
        if law.material.kinematic or law.material.damage:  # a central difference of ψ, which is quadratic
            released = law.stored_energy(strain, old, parameters) - law.stored_energy(strain, 2 * new - old, parameters)
            total = float(weights @ released) / 2
        else:
            total = float(np.vdot(state.trial.stress[points], flow))
        if not law.rate_dependent:
            return total, 0.0
        viscous = float(np.vdot(law.viscous_stress(strain, new, parameters), flow))
        return total - viscous, viscous
