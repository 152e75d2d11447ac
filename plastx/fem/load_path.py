"""Static steps along a path of loads."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from plastx.fem.analysis import Outcome, Snapshot, Status, Tally
from plastx.fem.equilibrium import Equilibrium
from plastx.fem.loading import Loads
from plastx.fem.marching import march
from plastx.fem.model import Model
from plastx.fem.newton import Convergence, Iterate, Newton
from plastx.fem.predictor import Predictor
from plastx.fem.stepping import StepControl
from plastx.parallel import anywhere


class LoadPath:
    """A `Stepper` from the loads that the body carries to `loads(t)`."""

    def __init__(self, model: Model, tally: Tally) -> None:
        self._model, self._tally = model, tally
        self.equilibrium = Equilibrium(model, tally)
        self.newton = Newton(self.equilibrium, self._direction, model.case.solver, tally)
        self.reset()

    def reset(self) -> None:
        """Forget all steps, after `Model.reset`."""
        self.loads: Callable[[float], Loads] = self._model.loading.at
        self.in_time = True  # false if t is a mere parameter, so that viscous materials have no time to flow
        self.carried = self._attempted = 0 * self._model.loading.preload
        self.equilibrium.largest_force = 0.0
        self._predictor = Predictor(self.equilibrium)

    def attempt(self, start: float, end: float) -> Convergence:
        model, equilibrium = self._model, self.equilibrium
        self._attempted = loads = self.loads(end)
        motion = self._predictor.guess(loads - self.carried, 0.3 * model.case.solver.tolerance)
        equilibrium.u.x.array[:] = np.where(model.held, loads.displacement, model.displacement.x.array + motion)
        equilibrium.force, equilibrium.dt = loads.force, end - start if self.in_time else 0.0
        return self.newton.solve()

    def commit(self) -> None:
        self._predictor.accept(self.equilibrium.u.x.array - self._model.displacement.x.array)
        self.equilibrium.commit()
        self.carried = self._attempted

    def apply(self, target: Loads, name: str, outcome: Outcome) -> bool:
        """Go to `target` in no time, in as many steps as it takes. If that fails, `outcome` says so of `name`."""
        model, start = self._model, self.carried
        change = target - start
        if not anywhere(model.comm, change.force.any() or change.displacement.any()):
            return True
        before = self.loads, self.in_time
        self.loads, self.in_time = lambda share: start + share * change, False
        control = StepControl(np.array([0.0, 1.0]), 0.0, cutback=model.case.solver.cutback)
        for _ in march(self, control, model, self._tally, outcome):
            pass
        self.loads, self.in_time = before
        self._predictor = Predictor(self.equilibrium)
        if outcome.status != Status.FINISHED:
            event = (
                "Damage became critical at"
                if outcome.status == Status.CRITICAL_DAMAGE
                else "No equilibrium was found beyond"
            )
            outcome.message = f"{event} {100 * control.t:.4g}% of {name}."
        return outcome.status == Status.FINISHED

    def snapshot(self) -> Snapshot:
        """The model's snapshot, with what the next step needs."""
        snapshot = self._model.snapshot()
        snapshot.scalars["largest_force"] = self.equilibrium.largest_force
        dimension = self._model.discretization.dimension
        snapshot.nodal.update({name: array.reshape(-1, dimension) for name, array in self._arrays().items()})
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._model.restore(snapshot)
        self.equilibrium.largest_force = snapshot.scalars["largest_force"]
        for name, array in self._arrays().items():
            array[:] = snapshot.nodal[name].ravel()

    def _arrays(self) -> dict[str, np.ndarray]:
        return {
            "carried_force": self.carried.force,
            "carried_displacement": self.carried.displacement,
            "last_motion": self._predictor.last_motion,
            "last_force": self._predictor.last_force,
        }

    def _direction(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        return self.equilibrium.solver.solve(r, d, iterate.accuracy)
