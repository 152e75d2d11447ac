"""The error of a static step in time, for the laws whose answer depends on the step even along a straight path.

A viscous step is taken whole and in two halves, and the difference δ between the two estimates the error of the
halves. The second half is then solved again from a state moved by δ. That is Richardson's extrapolation, which makes
backward Euler second-order, in a form that ends on a true equilibrium.

Damage is held to small increments instead: past a peak, two solutions may part by more than any tolerance.

A pass of `[accuracy]` that has halved the steps tightens all this, and takes any step that flows in two halves.
"""

import copy
import math
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from plastx.analyses.static_step import LoadStepper
from plastx.analyses.stepping.in_time import tempered
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.materials import DAMAGE, PLASTIC_STRAIN, Law
from plastx.solvers.newton import Convergence

_TOLERANCE = 2e-3  # of δ, relative to the largest strain and stress
_OWN_LAW_TOLERANCE = 1e-4  # a user's state may hold flags, and so is not extrapolated
_FLOW_TOLERANCE = 8e-3  # of δ in the mean, for inviscid laws, were the steps not yet halved
_NEGLIGIBLE = 1e-3  # of the tolerance: an error that is not worth a further solve
_DAMAGE_STEP, _DAMAGE_GROWTH = 0.003, 0.03  # a peak load is wrong by about a fifth of the damage of one step
_UNUSABLE = 100.0  # the error given to a step whose halves fail


class ErrorEstimator:
    """A `Stepper` that adds `Convergence.error` to the steps of another."""

    def __init__(self, stepper: LoadStepper, model: Model, interval: float) -> None:
        """`interval` is the time between the rows of the history."""
        self._stepper, self._model, self._scale = stepper, model, model.case.step_scale
        regions = model.state.regions
        self._viscous = [region for region in regions if region.law.rate_dependent]
        self._damages = any(region.law.critical_damage is not None for region in regions)
        self._extrapolates = all(region.law.return_map != "user" for region in self._viscous)
        self._halfway: Snapshot | None = None
        self.flow_rate = self._trial_rate = 0.0  # the largest plastic strain rate of the last step
        self._halves_flow = self._scale < 1 and model.case.solver.cutback and not self._viscous
        self.longest = interval * self._scale * (1 + self._halves_flow) if self._scale < 1 else math.inf

    def attempt(self, start: float, end: float) -> Convergence:
        result, self._halfway = self._stepper.attempt(start, end), None
        controlled = self._model.case.solver.cutback and (self._viscous or self._damages or self._halves_flow)
        if not (result.converged and controlled):
            return result
        error = self._damage_error()
        flows = self._halves_flow and self._largest(self._stepper.trial.variables - self._stepper.committed.variables)
        if (self._viscous or flows) and error <= 1:
            before = copy.deepcopy(self._stepper.snapshot())
            error = max(error, self._solve_in_halves(start, end))
            self._halfway = copy.deepcopy(self._stepper.snapshot())
            self._stepper.restore(before)  # the step may yet be refused
        return replace(result, error=error)

    def commit(self) -> None:
        if self._halfway:
            self._stepper.restore(self._halfway)
        self._stepper.commit()
        self.flow_rate = self._trial_rate

    def _solve_in_halves(self, start: float, end: float) -> float:
        """Commit the first half and leave the second as the trial state. Gives the error."""
        stepper, state, middle = self._stepper, self._model.state, (start + end) / 2
        whole, old = copy.deepcopy(stepper.trial), copy.deepcopy(stepper.committed)
        if not stepper.attempt(start, middle).converged:
            return _UNUSABLE
        stepper.commit()
        if not stepper.attempt(middle, end).converged:
            return _UNUSABLE

        new, plastic = stepper.trial, slice(PLASTIC_STRAIN, PLASTIC_STRAIN + whole.strain.shape[-1])
        strain = self._largest(new.strain, old.strain)
        # A stress that has relaxed, or that rigid motion leaves, is rounding beside this one.
        stress = max(self._largest(new.stress, old.stress), 1e-3 * self._largest(state.elastic_stress(new.strain)))
        if not strain:
            return 0.0
        errors = [self._largest(new.strain - whole.strain) / strain, self._largest(new.stress - whole.stress) / stress]
        if not self._viscous:
            error = max(
                self._share(new.strain, whole.strain, old.strain), self._share(new.stress, whole.stress, old.stress)
            )
            return tempered(error / (_FLOW_TOLERANCE * self._scale**2), end - start, self.longest)
        # Flow that dies away early in the step escapes both solutions, since each looks at the ends of steps alone.
        self._trial_rate = self._largest((new.variables - old.variables)[..., plastic]) / (end - start)
        if self._trial_rate < 0.05 * self.flow_rate:
            errors.append(self.flow_rate * (end - start) / 2 / strain)
        error = max(errors) / (_TOLERANCE if self._extrapolates else _OWN_LAW_TOLERANCE) / self._scale**2

        if self._extrapolates and _NEGLIGIBLE < error <= 1:
            variables = stepper.committed.variables
            for region in self._viscous:
                moved = variables + _richardson_factor(region.law, end - start) * (new.variables - whole.variables)
                # Neither accumulated strain nor damage may fall.
                moved[..., :PLASTIC_STRAIN] = np.maximum(moved, old.variables)[..., :PLASTIC_STRAIN]
                variables[..., region.points, :] = moved[..., region.points, :]
            stepper.set_variables(variables)
            if not stepper.attempt(middle, end).converged:
                return _UNUSABLE
        return error

    def _damage_error(self) -> float:
        if not self._damages:
            return 0.0
        old, new = self._stepper.committed.variables[..., [DAMAGE]], self._stepper.trial.variables[..., [DAMAGE]]
        return self._largest((new - old) / np.maximum(_DAMAGE_STEP, _DAMAGE_GROWTH * old) / self._scale) ** 2

    def _share(self, halves: np.ndarray, whole: np.ndarray, old: np.ndarray) -> float:
        """The root mean square of δ, over that of the field before or after the step."""
        weights = self._model.discretization.weights
        squares = np.array([np.einsum("p,pi,pi->", weights, array, array) for array in (halves - whole, halves, old)])
        difference, *sizes = self._model.comm.allreduce(squares)
        return math.sqrt(difference / max(sizes)) if difference else 0.0

    def _largest(self, *arrays: np.ndarray) -> float:
        """The largest norm along the last axis, which for a tensor does not depend on the coordinate axes."""
        largest = max(float(np.linalg.norm(array, axis=-1).max(initial=0)) for array in arrays)
        return self._model.comm.allreduce(largest, MPI.MAX)


def _richardson_factor(law: Law, dt: float) -> float:
    """The error of two halves over δ. Duvaut–Lions' is of first order in long steps and of second in short ones."""
    relaxation_time = getattr(law.material.viscosity, "time", None)
    if not relaxation_time:
        return 1.0
    h = max(dt / relaxation_time, 1e-3)
    whole, halves = (x / math.tanh(x) - 1 for x in (h / 2, h / 4))
    return halves / (whole - halves)
