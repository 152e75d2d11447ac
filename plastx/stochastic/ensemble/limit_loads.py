"""The limit loads of a batch of samples of perfectly plastic, associated materials.

Such a limit does not depend on the way to it. So each sample takes one step from its preloaded state, in which the
work of the pattern is prescribed, and doubles that work until the load factor levels off. Every converged step is a
lower bound. The samples share each pass through the materials.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.bordered import has_levelled
from plastx.analyses.equations.regularized import newton_settings
from plastx.case import LimitLoadSettings
from plastx.fem.ensemble import Collocation, Ensemble
from plastx.fem.model import Model
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Direction, Equations, Iterate, Newton
from plastx.stochastic.ensemble.banded import BandedStiffness
from plastx.stochastic.ensemble.jacobian import BlockJacobian

_MOST_ITERATIONS = 100
_MOST_DOUBLINGS = 24
_BISECTIONS = 8
_RESIDUAL = 0.01  # of the tolerance of the limit load
_SHIFT, _LEAST_SHIFT = 0.001, 1e-6  # as shares of the secant stiffness, at relative residuals of 1 and 0


@dataclass(frozen=True, eq=False)
class LimitLoads:
    """The limit load factor and the final displacement of each sample. The factor is NaN if none was found."""

    factors: np.ndarray
    displacement: np.ndarray  # (unknowns, samples)


class _WorkControl(Equations, Direction):
    """Equilibrium under work control: the load factor is free, and each direction keeps the pattern's work fixed.

    Arrays have the axes (unknown, sample).
    """

    def __init__(
        self, ensemble: Ensemble, stiffness: BandedStiffness, start: np.ndarray, base: np.ndarray, pattern: np.ndarray
    ) -> None:
        self._ensemble = ensemble
        self._stiffness = stiffness
        self._start, self._base, self._pattern = start, base, pattern
        self.sets = ensemble.projection.sets
        self.matrix = BlockJacobian(ensemble).shell()
        self.unknowns = self.matrix.createVecRight()
        self.compliance = np.zeros(self.sets)  # the elastic work of the pattern at a factor of 1

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> np.ndarray:
        self.motion = motion = x.array_r.reshape(-1, self.sets).copy()
        internal, size = self._ensemble.internal_force(self._start + motion, math.inf, "all")
        unbalanced = self._ensemble.model.supports.free(internal) - self._base
        self._work = np.vecdot(self._pattern.T, motion.T)
        self.factors = np.vecdot(unbalanced.T, motion.T) / self._work
        self._residual = unbalanced - self.factors * self._pattern
        r.array[:] = self._residual.ravel()
        self._scale = np.abs(self.factors) * self._ensemble.norm(self._pattern)
        return np.where(np.isnan(size), np.nan, self._scale)

    def update_matrix(self) -> None:
        """Do nothing: the tangents were stored when the residual was evaluated."""

    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        excess = self._ensemble.norm(self._residual) / self._scale
        d.array[:] = -self.step(iterate.active, 0.0, (_SHIFT * excess).clip(_LEAST_SHIFT, _SHIFT)).ravel()
        return True

    def step(self, samples: np.ndarray, growth: float, shifts: np.ndarray | float) -> np.ndarray:
        """The Newton step of the marked `samples`, in which the pattern's work grows by the share `growth`."""
        moduli, elastic = _tangents(self._ensemble), self._ensemble.model.state.elastic
        shifts = shifts * np.minimum(np.abs(self.factors * self.compliance / self._work), 1)
        step = np.zeros_like(self.motion)
        for i in np.flatnonzero(samples):
            pattern = self._pattern[:, i]
            forces = np.array([self._residual[:, i], pattern])
            correction, response = self._stiffness.solve(moduli[i] + shifts[i] * elastic, forces)
            step[:, i] = (growth * self._work[i] + pattern @ correction) / (pattern @ response) * response - correction
        return step


@np.errstate(all="ignore")  # a sample that fails is left to the deterministic analysis
def find_limit_loads(
    whole: Ensemble,
    stiffness: BandedStiffness,
    start: np.ndarray,
    forces: tuple[np.ndarray, np.ndarray],
    first: np.ndarray,
    counters: Counters,
) -> LimitLoads:
    """Find the limit load of each sample.

    `forces` are the preloads and the load pattern. `first` holds a load factor near general yield for each sample, or
    NaN to leave the sample out.
    """
    model = whole.model
    assert isinstance(model.case.analysis, LimitLoadSettings)
    tolerance = model.case.analysis.tolerance
    settings = replace(
        newton_settings(model.case),
        tolerance=_RESIDUAL * tolerance,
        convex=True,
        max_iterations=_MOST_ITERATIONS,
        line_search=True,
    )
    base, pattern = map(model.supports.free, forces)
    motion, compliance = _to_first_yield(whole, stiffness, start, base, pattern, first)
    factor_history = np.full((_MOST_DOUBLINGS, len(first)), np.nan)
    limits = np.full(len(first), np.nan)
    members = np.flatnonzero(motion.any(axis=0))
    iterations = counters.newton_iterations
    for doubling in range(_MOST_DOUBLINGS):
        if not len(members):
            break
        system = _WorkControl(
            _subset(whole, members), stiffness, *(each[:, members] for each in (start, base, pattern))
        )
        system.compliance = compliance[members]
        system.unknowns.array[:] = motion[:, members].ravel()
        newton = Newton(system, system, settings, counters)
        newton.solve()
        factor_history[doubling, members] = system.factors
        active = newton.converged.copy()
        for i in np.flatnonzero(active) if doubling >= 2 else ():
            recent = factor_history[doubling - 2 : doubling + 1, members[i]]
            if has_levelled([1, 2, 4], recent.tolist(), tolerance * recent[-1]):
                limits[members[i]], active[i] = recent[-1], False
        motion[:, members] = np.nan_to_num(system.motion + system.step(active, 1.0, _LEAST_SHIFT))
        members = members[active]
        counters.steps += int(newton.converged.sum())
        counters.newton_iterations += len(members)
    counters.factorizations += counters.newton_iterations - iterations
    return LimitLoads(limits, start + np.where(np.isfinite(limits), motion, 0.0))


def suits(model: Model) -> bool:
    """Whether the limit load of this model is the same by any path, and its tangent can be a band matrix."""
    laws, pattern = [region.law for region in model.state.regions], model.loading.at(1.0) - model.loading.preload
    plain = not model.problem.further and model.comm.size == 1 and len(model.supports.dependent) == model.held.sum()
    perfect = not any(
        law.material.isotropic or law.material.kinematic or law.material.law or law.softens or law.rate_dependent
        for law in laws
    )
    fixed = not (model.finite or model.state.thermal or pattern.displacement.any())
    return bool(plain and perfect and fixed and model.symmetric and any(law.material.strength for law in laws))


def _to_first_yield(
    ensemble: Ensemble,
    stiffness: BandedStiffness,
    start: np.ndarray,
    base: np.ndarray,
    pattern: np.ndarray,
    guess: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The elastic motions that just make each sample flow, and the work of the pattern at a factor of 1.

    From far beyond that, Newton's method would have to unload the points that should not flow one by one.
    """
    model = ensemble.model
    ensemble.internal_force(start, math.inf, "all")
    moduli = _tangents(ensemble) + _LEAST_SHIFT * model.state.elastic
    unit = np.array([stiffness.solve(own, force[None])[0] for own, force in zip(moduli, pattern.T, strict=True)]).T
    low, high = guess / 8, 4 * guess
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        internal, _ = ensemble.internal_force(start + np.nan_to_num(middle * unit), math.inf, None)
        residual = model.supports.free(internal) - base - middle * pattern
        flows = ensemble.norm(residual) > 1e-3 * ensemble.norm(middle * pattern)
        low, high = np.where(flows, low, middle), np.where(flows, middle, high)
    return np.nan_to_num(high * unit), np.vecdot(pattern.T, unit.T)


def _subset(whole: Ensemble, members: np.ndarray) -> Ensemble:
    part = Ensemble(whole.model, Collocation(len(members)), lambda *where: whole.parameters(*where)[members])
    part.set_variables(whole.variables()[:, members])
    return part


def _tangents(ensemble: Ensemble) -> np.ndarray:
    tangents = np.empty((len(ensemble.projection.weights), *ensemble.mean_tangent.shape))
    for block in ensemble.blocks:
        tangents[:, block.region.points] = block.tangent
    return tangents
