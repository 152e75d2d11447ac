"""Equilibrium with the load factor λ as one more unknown, which carries Newton's method through limit points.

The further equation keeps the iterates in the hyperplane ∫ s : δε = 0 through the first guess, for a stress s:

- the elastic stress of the load pattern. This prescribes the work of the load; without softening the step then
  minimizes a convex function, also at collapse;
- ℂ : Δεᵖ of the guess. This prescribes the dissipation to first order, so that it follows snap-back, and elastic
  unloading cannot satisfy it;
- the same at the weakest points alone, where the flow is about to localize.

If the body can buckle, the work of the load may turn back too. Riks's plane, normal to the guess, then comes first.
"""

import math
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.equations.regularized import Regularized, newton_settings, with_second_try
from plastx.fem.loads.loading import Loads
from plastx.fem.plastic_flow import (
    energy_norm,
    hardening_reserve,
    may_peak,
    may_soften,
    plastic_flow,
    unloading_chance,
    weakest_flow,
)
from plastx.parallel import anywhere
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence, Direction, Equations, Iterate, Newton

_DIFFERENCE = 1e-7  # of the load factor


class BorderedSystem(Equations):
    """`Equations` under the loads base + λ · pattern. Rank 0 keeps λ after its displacements."""

    def __init__(self, equilibrium: Equilibrium, counters: Counters, record: RegularizationLog) -> None:
        self._equilibrium, self._model = equilibrium, equilibrium.model
        model, self._owned = self._model, self._model.discretization.owned
        self.unknowns = PETSc.Vec().createMPI((self._owned + (model.comm.rank == 0), None), comm=model.comm)
        self._u, self._r, self._d, self._force, self._response = (equilibrium.unknowns.duplicate() for _ in range(5))
        this = weakref.proxy(self)
        self.matrix = PETSc.Mat().createPython((self.unknowns.sizes,) * 2, _Jacobian(this), comm=model.comm)
        self._regularized = Regularized(
            equilibrium.solver, model, counters, record, bordered=lambda *system: this._solve_bordered(*system)
        )
        settings = replace(newton_settings(model.case), convex=model.symmetric and not may_peak(model))
        self._newton = with_second_try(Newton(this, _BorderedDirection(this), settings, counters), model.case)
        self.factor = 0.0  # of the last residual
        self.slope = 0.0  # of λ along the path, in sign, at the last iteration
        self._correction, self._heats = 0.0, False

    def set_loads(self, base: Loads, pattern: Loads) -> np.ndarray | None:
        """Set the loads. Gives the elastic displacement under the pattern; None if the solver fails."""
        equilibrium, model = self._equilibrium, self._model
        self._base, self._pattern, self._least_force = base, pattern, 0.0
        self._supports_move = anywhere(model.comm, pattern.displacement.any())
        self._heats = anywhere(model.comm, np.any(pattern.heating))
        model.linearize()
        equilibrium.use_elastic_matrix()
        elastic = equilibrium.solve(model.effective_force(pattern), 0.3 * model.case.solver.tolerance)
        if elastic is None:
            return None
        elastic += pattern.displacement
        self._work_normal = model.elastic_force(elastic)
        return elastic

    def solve(self, motion: np.ndarray, factor: float, *, retry: bool = False) -> Convergence:
        """Find a trial state, from this guess of the step's motion and of the load factor at its end.

        `retry` allows Newton's cautious second try, for where a shorter step would be no easier.
        """
        model, iterations = self._model, 0
        # A body that can carry nothing has no force of its own to measure a residual by.
        self._least_force = self._least_force or 0.1 * abs(factor) * model.discretization.norm(self._pattern.force)
        model.linearize()
        loads = self._base + factor * self._pattern
        model.state.heat(loads.heating)
        guess = model.supports.impose(model.displacement.x.array + motion, loads.displacement)
        self.unknowns.array[: self._owned] = guess[: self._owned]
        self.unknowns.array[self._owned :] = factor
        for normal in self._normals(guess):
            self._normal, self._last_strain = normal, model.state.committed.strain
            result = self._newton.solve(worth_retrying=lambda: retry)
            iterations += result.iterations
            if result.converged:
                break
        return replace(result, iterations=iterations)

    @property
    def motion(self) -> np.ndarray:
        """Of the trial step."""
        return self._equilibrium.u.x.array - self._model.displacement.x.array

    def length(self, motion: np.ndarray) -> float:
        return self._energy_norm(self._model.discretization.strain(motion), motion)

    def carries_nothing(self, factors: Sequence[float], first_guess: float) -> bool:
        """Whether the load factors of several motions are all zero, as far as Newton's tolerance can tell."""
        zero = 100 * self._model.case.solver.tolerance * abs(first_guess)
        return len(factors) > 3 and max(map(abs, factors)) < zero and self.reserve() < zero

    def step_length(self) -> float:
        """Of the trial step. At finite strain a straight line to its end would stretch what only turns."""
        state = self._model.state
        return self._energy_norm(state.trial.strain - state.committed.strain, self.motion)

    def _energy_norm(self, strain: np.ndarray, motion: np.ndarray) -> float:
        """Of the solid's strain and of the further terms."""
        return math.hypot(energy_norm(self._model, strain), math.sqrt(self._model.problem.restraint_energy(motion)))

    def reserve(self) -> float:
        """By how much hardening could yet raise λ, on the mechanism of the trial step."""
        power = self._model.discretization.dot(self._pattern.force, self.motion)
        return hardening_reserve(self._model, self._equilibrium.dt) / power if power > 0 else 0.0

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        self.factor = self._model.comm.bcast(float(x.array_r[self._owned :].sum()))
        self._equilibrium.force = self._base.force + self.factor * self._pattern.force
        self._equilibrium.intensities = self._base.intensities + self.factor * self._pattern.intensities
        self._model.state.heat(self._base.heating + self.factor * self._pattern.heating)
        scale = self._equilibrium.residual(self._displacements(x, self._u), self._r)
        self._join(self._r.array_r, 0.0, r)
        return max(scale, self._least_force)

    def rounding(self, x: PETSc.Vec) -> float:
        return self._equilibrium.rounding(self._displacements(x, self._u))

    def update_matrix(self) -> None:
        """Near collapse the tangent hardly resists flow, so a point that unloads instead spoils the whole step.

        The points that are likely to, by the last change of their strain, are given part of their elastic stiffness.
        That fades with the square of the change, so that the iteration still ends quadratically.
        """
        model, stiffening = self._model, None
        if not (may_peak(model) or self._supports_move):
            strain = model.state.trial.strain.copy()
            stiffening, self._last_strain = unloading_chance(model, strain - self._last_strain), strain
        self._equilibrium.update_matrix(stiffening)
        instant = self._equilibrium.instant()
        force = self._pattern.force + model.problem.load_gain(replace(instant, intensities=self._pattern.intensities))
        if self._supports_move:
            force = force - model.problem.jacobian_times(instant, self._pattern.displacement)
            if coupling := self._equilibrium.solver.coupling:
                force = force - coupling(self._pattern.displacement)
        if self._heats:
            force = force - self._heating_slope()
        self._force.array[:] = model.supports.free(force)[: self._owned]  # −∂r/∂λ

    def _heating_slope(self) -> np.ndarray:
        """∂/∂λ of the internal force through the temperature. A difference serves every law and table."""
        state, equilibrium, step = self._model.state, self._equilibrium, _DIFFERENCE * (abs(self.factor) or 1.0)
        forces = []
        for factor in (self.factor + step, self.factor):  # the trial state ends as it was
            state.heat(self._base.heating + factor * self._pattern.heating)
            state.update(equilibrium.u.x.array, equilibrium.dt)
            forces.append(self._model.discretization.force(state.trial.stress))
        return (forces[0] - forces[1]) / step

    def _direction(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        solved = self._regularized.solve(self._displacements(r, self._r), self._d, iterate)
        self._join(self._d.array_r + self._correction * self._pattern.displacement[: self._owned], self._correction, d)
        return solved

    def _solve_bordered(self, r: PETSc.Vec, d: PETSc.Vec, accuracy: float) -> bool:
        """A d = r + δλ f, with the δλ that keeps d in the hyperplane."""
        solver, dot = self._equilibrium.solver, self._model.discretization.dot
        if not (solver.solve(r, d, accuracy) and solver.solve(self._force, self._response, accuracy)):
            return False
        self.slope = dot(self._normal, self._response.array_r) + dot(self._normal, self._pattern.displacement)
        if self.slope == 0 or not np.isfinite(self.slope):
            return False
        self._correction = -dot(self._normal, d.array_r) / self.slope
        d.axpy(self._correction, self._response)
        return True

    def _normals(self, guess: np.ndarray) -> Iterator[np.ndarray]:
        """The hyperplanes worth trying, the likeliest first."""
        model = self._model
        stable = model.problem.stable
        riks = [] if stable else [guess - model.displacement.x.array]
        if not may_soften(model):
            yield from riks
        if may_peak(model) and model.state.update(guess, self._equilibrium.dt):
            flow, weakest = plastic_flow(model), weakest_flow(model)
            if anywhere(model.comm, flow.any()):
                yield self._normal_of(flow)
                if anywhere(model.comm, (flow != weakest).any()):
                    yield self._normal_of(weakest)
                if stable:
                    return
        if may_soften(model):
            yield from riks
        if stable:
            yield self._work_normal

    def _normal_of(self, strain: np.ndarray) -> np.ndarray:
        return self._model.discretization.force(self._model.state.elastic_stress(strain))

    def _displacements(self, whole: PETSc.Vec, part: PETSc.Vec) -> PETSc.Vec:
        part.array[:] = whole.array_r[: self._owned]
        return part

    def _join(self, displacements: np.ndarray, factor: float, whole: PETSc.Vec) -> None:
        whole.array[: self._owned] = displacements
        whole.array[self._owned :] = factor


class _Jacobian:
    """[A −f; nᵀ 0] of a `BorderedSystem`, which is solved by elimination and never assembled."""

    def __init__(self, system: BorderedSystem) -> None:
        self._system = system

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        system = self._system
        model, owned = system._model, system._owned
        factor = model.comm.bcast(float(x.array_r[owned:].sum()))
        system._u.array[:] = model.supports.allowed(x.array_r[:owned])
        system._equilibrium.matrix.mult(system._u, system._d)
        along = model.discretization.dot(system._normal, x.array_r)
        system._join(model.supports.free(system._d.array_r) - factor * system._force.array_r, along, y)


class _BorderedDirection(Direction):
    """The `Direction` of a `BorderedSystem`."""

    def __init__(self, system: BorderedSystem) -> None:
        self._system = system

    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        return self._system._direction(r, d, iterate)

    def view(self, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("  the load factor is eliminated, by two solves with\n")
        self._system._regularized.view(viewer)


def has_levelled(lengths: Sequence[float], factors: Sequence[float], tolerance: float) -> bool:
    """Whether the highest load factor is within `tolerance` of its limit, by the last two doublings of the length.

    The gains are carried on at their ratio for nine more doublings, and not for ever: curved cells lock a little, so
    that their plateau keeps creeping up until the strain is astronomical.
    """
    quarter, half, whole = np.interp(lengths[-1] * np.array([0.25, 0.5, 1]), lengths, np.maximum.accumulate(factors))
    earlier, later = half - quarter, whole - half
    ratio = later / earlier if later < 2 * earlier else 2.0  # that of a straight line
    to_come = later * sum(ratio**doubling for doubling in range(1, 10))
    return bool(earlier <= tolerance and later <= tolerance / 4 and to_come <= tolerance)
