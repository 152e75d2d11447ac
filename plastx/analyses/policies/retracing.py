"""Retracing: the recovery of static steps of soil whose flow is not associated.

Such soil can lose its stability while it still carries the load. From then on a short step has no solution near the
smooth one: some points unload, and the flow gathers in bands that the mesh and the steps choose. In a long step they
all keep flowing. So when a step fails, the way since the loads last changed direction is taken again in a few long
steps, and so it is for each row after that while they succeed.
"""

import copy

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Outcome
from plastx.analyses.static_step import StaticStepper
from plastx.analyses.stepping.in_time import Stepper
from plastx.fem.model import Model
from plastx.fem.plastic_flow import may_peak
from plastx.fem.points.strength import needs_davis
from plastx.fem.snapshot import Snapshot
from plastx.solvers.newton import Convergence

_PARTS = (4, 2, 1)  # the numbers of long steps to try
_STRAIGHT = 1e-5  # the sine of the angle between two load increments that count as one direction
_UNSTABLE = "Newton's method failed on a step of non-associated flow, which can be unstable, at t = "
_RETRACED = (
    "That row, and later ones where they could be, were reached from t = {:g} in a few long steps, which keep the flow "
    "smooth. A real soil may form shear bands instead, and move further."
)


def may_retrace(model: Model) -> bool:
    """A viscous or softening material needs its short steps."""
    laws = [region.law for region in model.state.regions]
    stable_in_time = not (may_peak(model) or any(law.rate_dependent for law in laws))
    return model.case.solver.cutback and stable_in_time and any(map(needs_davis, laws))


class Retracing:
    """A `Stepper` that gives the `short` steps while they succeed. `stepper` solves those, and the long ones."""

    def __init__(self, stepper: StaticStepper, short: Stepper, outcome: Outcome) -> None:
        self._stepper, self._short, self._outcome = stepper, short, outcome
        self._last: Stepper = short  # whose attempt is the trial state
        self._turn: Snapshot | None = None  # the state at which the loads last changed direction
        self._t, self._steps = 0.0, 0  # its time, and the steps since
        self._long: bool | None = None  # whether long steps serve; None until a short one has failed

    def attempt(self, start: float, end: float) -> Convergence:
        stepper, self._last = self._stepper, self._short
        if self._turn is None or not self._is_straight(start, end):
            self._turn, self._t, self._steps, self._long = copy.deepcopy(stepper.snapshot()), start, 0, None
        if self._long is not False and self._steps and stepper.model.case.solver.retrace:
            stepper.retries = False
            result = None if self._long else self._short.attempt(start, end)
            if result is None or not result.converged:
                result = self._retrace(end)
            stepper.retries = True
            if result is not None:
                return result
        result = self._short.attempt(start, end)
        if result.converged and result.cautious:
            self._warn(end, "Later results may depend on the mesh and the steps.")
        return result

    def commit(self) -> None:
        self._last.commit()
        self._steps += 1

    def save(self, snapshot: Snapshot) -> None:
        if self._turn:
            snapshot.enclose("turn", self._turn)
            snapshot.scalars["retracing"] = [self._t, self._steps, self._long]

    def restore(self, snapshot: Snapshot) -> None:
        if "retracing" in snapshot.scalars:
            self._turn, (self._t, self._steps, self._long) = snapshot.enclosed("turn"), snapshot.scalars["retracing"]

    def _retrace(self, end: float) -> Convergence | None:
        """Leave the last of the long steps as the trial state. None, with the state as it was, if they fail."""
        stepper, now = self._stepper, copy.deepcopy(self._stepper.snapshot())
        assert self._turn
        guess = stepper.guess(stepper.loads(end))  # the short step's, which is far nearer than a long one's
        for parts in (parts for parts in _PARTS if parts <= self._steps):
            stepper.restore(copy.deepcopy(self._turn))
            times = np.linspace(self._t, end, parts + 1).tolist()
            for number in range(1, parts + 1):
                result = stepper.attempt(times[number - 1], times[number], guess if number == parts else None)
                if not result.converged:
                    break
                if number == parts:
                    self._long, self._last = True, stepper
                    self._warn(end, _RETRACED.format(self._t))
                    return result
                stepper.commit()
        stepper.restore(now)
        self._long = False
        return None

    def _is_straight(self, start: float, end: float) -> bool:
        """Whether the loads go on in the direction that they have had since the turn."""
        if not self._steps:
            return True
        stepper, comm = self._stepper, self._stepper.model.comm
        before, now, then = (stepper.loads(t) for t in (self._t, start, end))
        shares = []
        for past, coming in zip(vars(now - before).values(), vars(then - now).values(), strict=True):
            products = np.array([np.vdot(past, past), np.vdot(past, coming), np.vdot(coming, coming)])
            old, along, new = comm.allreduce(products, MPI.SUM)
            if old * new - along**2 > _STRAIGHT**2 * old * new or along < 0 or (new and not old):
                return False
            shares += [along / old] if old else []
        return bool(np.allclose(shares, shares[:1], rtol=_STRAIGHT, atol=0))

    def _warn(self, t: float, consequence: str) -> None:
        if not any(w.startswith(_UNSTABLE) and w.endswith(consequence[-40:]) for w in self._outcome.warnings):
            self._outcome.warnings.append(f"{_UNSTABLE}{t:g}. {consequence}")
