"""Linear buckling: (K + λ K_σ) φ = 0, with the stress stiffness K_σ of the load pattern's elastic stress.

A pattern that heats a material with tables is not linear in λ. Its stress, and the stiffness that it takes away, are
then secants up to some factor, and the lowest λ is that at which the two factors agree.
"""

import copy
import math
from functools import cache

from mpi4py import MPI

import numpy as np
from scipy.optimize import brentq

from plastx.analyses.analysis import Status
from plastx.analyses.modal.analysis import Modal, Stiffness
from plastx.fem.elements.gradient import as_matrices
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.plastic_flow import plastic_flow
from plastx.fem.points.thermal import Heat
from plastx.materials.temperature import knots_of
from plastx.parallel import anywhere

_FURTHEST = 1e5  # times a pattern's temperature, up to which buckling is sought
_LARGE_MOTION = 0.1  # a strain or rotation
_CONSERVATIVE, _FREE_EDGE = 1e-6, 0.1  # shares of a load's stiffness that are not symmetric
_ONLY_LOWEST = "the moduli or the expansion change with the load factor, so only the lowest is given. Set modes = 1."
_DEAD_PRESSURE = (
    "A pressure is not conservative, as on a surface with a free edge. The body buckles earlier if it keeps its "
    "direction than if it follows the surface, so that load is given. It may also flutter, which a frequency "
    "analysis shows."
)


class Buckling(Modal):
    """The lowest positive multiples of the load pattern at which the elastic body bifurcates. Preloads stay fixed."""

    def __init__(self, model: Model, count: int | None = None) -> None:
        """`count` takes the place of `analysis.modes`, in a case of another type."""
        super().__init__(model)
        self._count: int = count or getattr(model.case.analysis, "modes")  # noqa: B009
        self.factors: list[float] = []  # those of `modes`, and any repeats of the last
        self._pattern = model.loading.at(model.loading.ramp_end) - self._base
        self._heats = anywhere(model.comm, np.any(self._pattern.heating))
        laws = [region.law for region in model.state.regions]
        self._tabulated = self._heats and any(law.elastic_tables or knots_of(law.material.expansion) for law in laws)
        self._iterates = self._tabulated and count is None  # an imperfection needs the shapes alone

    @property
    def _base(self) -> Loads:
        return self.model.loading.preload

    def _solve(self) -> dict[str, float]:
        """A pressure that is not conservative may as well be meant to keep its direction, so the lower load counts."""
        outcome, following, warned = self.outcome, self._following, len(self.outcome.warnings)
        if self._asymmetry(self.model.noise()) < _CONSERVATIVE:
            return self._solve_once()
        self._following = [load for load in following if load.symmetric]
        columns = self._solve_once()
        dead = copy.deepcopy(outcome), self.factors, self.modes
        self._following, outcome.status, outcome.details = following, Status.FINISHED, {}
        del outcome.warnings[warned:]
        counts = len(self.modes) and self._asymmetry(self.modes[0]) > _FREE_EDGE
        following_columns = self._solve_once()
        if not (counts and dead[1][0] < min(self.factors, default=math.inf)):
            return following_columns
        vars(outcome).update(vars(dead[0]))
        self.factors, self.modes = dead[1:]
        outcome.warnings.append(_DEAD_PRESSURE)
        return columns

    def _asymmetry(self, motion: np.ndarray) -> float:
        """The share of the following loads' stiffness against a motion that is not symmetric."""
        model = self.model
        instant = model.converged((self._base + self._pattern).intensities)
        parts = [part for load in model.problem.following if not load.symmetric for part in load.jacobian(instant)]
        skew = [(cells, matrices - matrices.swapaxes(1, 2)) for cells, matrices in parts]
        forces = (model.assembler.multiply(each, model.supports.allowed(motion)) for each in (skew, parts))
        unsymmetric, whole = (model.discretization.norm(model.supports.free(force)) for force in forces)
        return unsymmetric / whole if whole else 0.0

    def _solve_once(self) -> dict[str, float]:
        outcome, elastic, preload = self.outcome, self._elastic_stiffness(), self._preload_stiffness()
        self._keep(*self._instability(elastic, preload, self._count))
        if self.factors:
            outcome.status = Status.COLLAPSED
            outcome.message = (
                "The body has already buckled under the preloads and the loads of earlier stages: their stress is "
                f"{1 / self.factors[0]:.4g} times the critical one. No multiple of the load is safe."
            )
            return {}
        stiffness = elastic.plus(1.0, preload)
        motion = self._lowest_when_hot(stiffness) if self._iterates else self._bifurcate(stiffness, self._count)
        factors = self.factors[: len(self.modes)]
        outcome.details["buckling_loads"] = factors
        self._warn_of_rounding(elastic, self.modes, np.ones(len(factors)))
        self._conclude(factors, motion)
        return {f"buckling_load_{number}": value for number, value in enumerate(factors, 1)}

    def _keep(self, factors: np.ndarray, modes: np.ndarray) -> None:
        self.factors = factors.tolist()
        self.modes = self._oriented(factors, modes)[: 1 if self._iterates else self._count]

    def _bifurcate(self, stiffness: Stiffness, count: int, reach: float = 1.0) -> np.ndarray:
        """Set `factors` and `modes`, with tables taken as secants up to `reach`, and return the pattern's motion."""
        model, discretization, pattern = self.model, self.model.discretization, self._pattern
        heat = model.state.thermal.at((self._base + reach * pattern).heating) if model.state.thermal else None
        moduli, locked = self._moduli(heat), self._locked_stress(heat) / reach

        def stress_of(motion: np.ndarray) -> np.ndarray:
            return np.asarray(locked + np.einsum("pij,pj->pi", moduli, discretization.strain(motion)))

        elastic = self._elastic_stiffness(heat)
        force = pattern.force + model.problem.load_gain(model.converged(pattern.intensities))
        force = force - discretization.force(locked)
        force -= discretization.pulled(elastic.times(discretization.pushed(pattern.displacement)))
        motion = self._inverse(elastic)(force) + pattern.displacement
        stress = stress_of(motion)
        self.pattern_response = motion, stress  # the linear solution under the load pattern
        softening = self._stress_stiffness(stress, pattern)
        if self._tabulated:  # the stiffness that is lost also brings the preload's stress to bear
            change = discretization.by_cell(moduli - self._moduli()) / reach
            model.assembler.add(softening.matrix, model.problem.solid.integrals.matrices(discretization.cells, change))
            stress = stress + model.state.committed.stress / reach
        self._keep(np.zeros(0), self.modes[:0])
        if compression := self._largest_compression(stress, locked, tension_too=bool(self._following)):
            # No mode needs a stress of many times the modulus.
            highest = 100 * model.comm.allreduce(moduli.max(initial=0), MPI.MAX) / compression
            self._keep(*self._critical_factors(stiffness, softening, count, highest))
        return np.asarray(motion)

    def _locked_stress(self, heat: Heat | None) -> np.ndarray:
        """The stress that this temperature would add if no node moved."""
        state, stress = self.model.state, self.model.state.committed.stress
        if not self._heats:
            return np.zeros_like(stress)
        elastic, expansion = np.zeros_like(stress), np.zeros_like(stress)
        for region in state.regions:
            none = expansion[region.points]
            elastic[region.points] = region.law.elastic_strain(stress[region.points], state.parameters(region))
            expansion[region.points] = state.mechanical(region, none) - state.mechanical(region, none, heat)
        gained = np.einsum("pij,pj->pi", state.moduli(heat) - state.moduli(), elastic)
        return np.asarray(gained - np.einsum("pij,pj->pi", self._moduli(heat), expansion))

    def _lowest_when_hot(self, stiffness: Stiffness) -> np.ndarray:
        """`_bifurcate` at the one reach that is its own lowest factor."""

        @cache
        def excess(reach: float) -> float:
            if reach:
                self._bifurcate(stiffness, 1, reach)
            return reach / self.factors[0] - 1 if reach and self.factors else -1.0

        low, high = 0.0, 1.0
        while excess(high) < 0:
            low, high = high, 1.2 * high / max(1 + excess(high), 0.3)
            if high > _FURTHEST:
                self._keep(np.zeros(0), self.modes[:0])
                return np.zeros(self.model.discretization.size)
        return self._bifurcate(stiffness, 1, brentq(excess, low, high, rtol=1e-6))

    def _largest_compression(self, stress: np.ndarray, locked: np.ndarray, *, tension_too: bool) -> float:
        """It is 0 if it is only rounding, as that of the `locked` stress is in a body that expands freely.

        A load that follows the body can buckle it in tension too.
        """
        principal = np.linalg.eigvalsh(as_matrices(stress))
        sides = np.abs(principal) if tension_too else -principal, principal, np.abs(locked)
        least, *sizes = (max(self.model.comm.allgather(side.max(initial=0))) for side in sides)
        return float(least) if least > 1e-6 * max(sizes) else 0.0

    def _conclude(self, factors: list[float], motion: np.ndarray) -> None:
        model, outcome = self.model, self.outcome
        if not factors:
            outcome.message = "No positive multiple of the load was found at which the body buckles."
            outcome.warnings.append(outcome.message)
            return
        outcome.message = f"The lowest buckling load factor is {factors[0]:.6g}. An imperfect body may carry less."
        if len(factors) < self._count:
            outcome.warnings.append(
                f"analysis.modes: {_ONLY_LOWEST if self._iterates else f'only {len(factors)} were found.'}"
            )
        gradient = np.abs(model.discretization.gradient.of(factors[0] * motion))
        if (largest := model.comm.allreduce(gradient.max(initial=0), MPI.MAX)) > _LARGE_MOTION:
            outcome.warnings.append(
                f"At the lowest buckling load the body has a strain or rotation of {largest:.2g}, and linear buckling "
                'neglects that change of shape. Follow the path with model.strain = "finite" and "arc_length".'
            )
        model.state.heat((self._base + factors[0] * self._pattern).heating)
        model.warn_of_temperature()
        returned = model.state.update(model.displacement.x.array + factors[0] * motion, math.inf, tangent=False)
        yields = anywhere(model.comm, plastic_flow(model).any())
        model.state.heat(self._base.heating)
        model.linearize()
        if yields or not returned:
            outcome.warnings.append(
                "The material yields before the lowest buckling load, so the body may fail well below it. Find the "
                'limit_load with model.strain = "finite" and an [imperfection].'
            )
