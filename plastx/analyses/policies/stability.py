"""Static steps of a body that may buckle."""

from typing import Protocol

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.geometry import instability
from plastx.analyses.stepping.controller import Retry, StepPolicy
from plastx.analyses.stepping.in_time import StepControl
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.solvers.newton import Convergence

_SHORTER = 0.425  # of the step, in the next try
_EARLY = 0.01  # of the whole course: before that, the steps need come no closer than there


class StaticSteps(Protocol):
    """What is needed of a `StaticStepper`."""

    model: Model
    equilibrium: Equilibrium
    carried: Loads
    attempted: Loads
    in_time: bool
    cutback: bool
    unstable: bool


class Stability(StepPolicy):
    """Shorten a step that ends in an unstable state, since short ones follow the buckling of an imperfect body.

    Once the steps have closed in on the loss of stability, they pass it with a warning.
    """

    def __init__(self, stepper: StaticSteps, control: StepControl) -> None:
        self._stepper = stepper
        self._control = control
        self._is_unstable = False  # the trial state, as the first of the run

    def judge(self, result: Convergence) -> Retry | None:
        stepper, control = self._stepper, self._control
        if stepper.model.problem.stable or not result.converged:
            return None
        self._is_unstable = not stepper.unstable and not instability.is_stable(stepper.equilibrium)
        whole = stepper.model.loading.ramp_end if stepper.in_time else 1.0
        too_long = control.step > instability.CLOSE * max(control.end, _EARLY * whole)
        # A second try goes downhill from the guess, which may end on the side away from the imperfection.
        may_have_jumped = result.cautious and stepper.model.symmetric
        if (self._is_unstable or may_have_jumped) and too_long and stepper.cutback and control.resize(_SHORTER):
            return Retry("unstable")
        return None

    def accept(self) -> None:
        stepper, model, end = self._stepper, self._stepper.model, self._control.end
        if model.problem.stable:
            return
        when = f"t = {end:.3g}" if stepper.in_time else f"{end:.1%} of the first loads"
        if self._is_unstable:
            stepper.unstable = True
            instability.warn_of_instability(model, when)
        if instability.has_snapped(model, stepper.equilibrium.u.x.array, stepper.carried, stepper.attempted):
            instability.warn_of_snap(model, f"before {when}")
