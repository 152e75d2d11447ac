"""The error estimate of a Galerkin solution from true solves, its warnings, and the growth of its basis."""

import math
from dataclasses import fields
from functools import cached_property

import numpy as np

from plastx.analyses.analysis import Status
from plastx.fem.snapshot import Snapshot
from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.surrogate import evaluate
from plastx.stochastic.galerkin import verification
from plastx.stochastic.galerkin.expansion import PILOT_TOLERANCE, Expansion
from plastx.stochastic.galerkin.limits import USE_SAMPLING
from plastx.stochastic.galerkin.verification import CheckSolves
from plastx.stochastic.propagation import TRUSTED_ERROR, Propagation
from plastx.stochastic.responses import FLOW, MEASURES, MOTION, STRESS
from plastx.stochastic.sampling.designs import draw

_POOL_SIZE, _RANKED_SIZE = 2**16, 2**14
_FUNCTIONS_PER_SET = 150  # a larger basis is checked by more sets of solves


class ErrorEstimate:
    """Compares an expansion with true solves, which accumulate as the basis grows. Every method is collective."""

    def __init__(self, run: Propagation) -> None:
        self._run, self._names = run, run.responses.names
        self.checks: CheckSolves | None = None
        self._unconverged = 0  # checks that stopped short with no sign of a collapse
        self._beyond_collapse = 0.0  # the probability past the first collapse along the weakest direction

    @cached_property
    def pool(self) -> np.ndarray:
        """Many equally likely θ, at which an expansion is cheap to evaluate."""
        dimension = self._run.inputs.dimension
        return draw("sobol", _POOL_SIZE if dimension <= 256 else _RANKED_SIZE, dimension, self._run.settings.seed + 1)

    @property
    def solves(self) -> int:
        return len(self.checks.weights) if self.checks else 0

    @property
    def collapse_probability(self) -> float:
        return max(float(self.checks.weights @ self.checks.collapsed), self._beyond_collapse) if self.checks else 0.0

    def verify(self, expansion: Expansion) -> float:
        """Return the largest error of the controlled quantities, after more true solves unless those so far suffice."""
        run, controlled = self._run, self._controlled(expansion)
        sets = 1 + len(expansion.basis) // _FUNCTIONS_PER_SET
        conclusive = (
            self.solves and sets == 1 and self.errors(expansion)[:, controlled].max() <= run.settings.tolerance / 2
        )
        if run.inputs.dimension and not conclusive:
            pool, coefficients = self.pool[:_RANKED_SIZE], expansion.coefficients
            widest = coefficients[:, expansion.deviations.argmax(axis=0), np.arange(len(self._names))]
            watched = [self._names.index(FLOW), *controlled]
            both = np.hstack([coefficients[:, -1, watched], widest[:, watched]])
            both[:, np.linalg.norm(both[1:], axis=0) <= np.tile(self.noise(expansion)[watched], 2)] = 0
            run.sampler.tolerance = self._check_tolerance(expansion)
            signals = evaluate(expansion.basis, both, pool)
            severities = np.column_stack([signals[:, 0], pool @ run.inputs.weakening()])
            for _ in range(sets):
                generator = np.random.default_rng([run.settings.seed, self.solves])
                chosen, weights = verification.choose(np.hstack([signals, severities[:, 1:]]), severities, generator)
                checks, statuses = self._solve(pool[chosen], weights)
                self._unconverged += int(np.sum(statuses == Status.NOT_CONVERGED))
                self.checks = self.checks.joined(checks) if self.checks else checks
                if checks.collapsed.any() and not self._beyond_collapse:
                    self._beyond_collapse = self._bisect_collapse(checks.theta[checks.collapsed].mean(axis=0))
        return float(self.errors(expansion)[:, controlled].max())

    def noise(self, expansion: Expansion, tolerance: float | None = None) -> np.ndarray:
        sizes = dict(zip(self._names, _sizes(expansion), strict=True))
        return np.array(
            list(self._run.responses.noise(sizes, tolerance or self._run.model.case.solver.tolerance).values())
        )

    def errors(self, expansion: Expansion) -> np.ndarray:
        """The relative errors (rows, names) of the standard deviations, widened by the checks' standard error."""
        return np.abs(self._relative_errors(expansion)).max(axis=0)

    def needs_more_checks(self, expansion: Expansion) -> bool:
        """Whether more checks could show that the tolerance is met, at less cost than the expansion had."""
        if self.collapse_probability:
            return False
        affordable = min(len(expansion.projection.theta), 4 * len(expansion.basis))
        low, _, high = self._relative_errors(expansion)[..., self._controlled(expansion)]
        best_case = np.maximum(np.maximum(low, -high), 0) + (high - low) / 2 * np.sqrt(self.solves / affordable)
        missed = np.maximum(high, -low).max() > self._run.settings.tolerance
        return bool(missed and self.solves < affordable and best_case.max() <= self._run.settings.tolerance)

    def grown(self, expansion: Expansion, size: int) -> Basis:
        """Choose a larger basis. Each quantity steers in proportion to its error, or equally after a pilot."""
        controlled = self._controlled(expansion)
        errors, deviations = self.errors(expansion)[:, controlled], expansion.deviations[:, controlled]
        varies = deviations > self.noise(expansion)[controlled]
        if self.checks is None:
            errors[:] = 1
            varies &= deviations > 10 * PILOT_TOLERANCE * _sizes(expansion)[controlled]
        urgency = np.divide(errors, deviations, out=np.zeros_like(errors), where=varies)
        weighted = (expansion.coefficients[:, :, controlled] * urgency).reshape(len(expansion.basis), -1)
        # A variable that a probe feels only at second order, as symmetry brings about, still shows in the displacement.
        motion = max((row.motion for row in expansion.rows), key=lambda norms: float(np.linalg.norm(norms[1:])))
        scatter = max(np.linalg.norm(motion[1:]), 1e-4 * motion[0]) or 1
        return expansion.basis.grown(np.column_stack([weighted, motion * errors.max() / scatter]), size)

    def sufficient_tolerance(self, expansion: Expansion) -> float:
        """The loosest solver tolerance whose noise is small beside the expansion's scatter."""
        sizes, deviations = (
            dict(zip(self._names, each, strict=True)) for each in (_sizes(expansion), expansion.deviations[-1])
        )
        return self._run.responses.sufficient_tolerance(sizes, deviations)

    def evidence(self) -> str:
        """A sentence on how the true solves ended, or an empty string if there were none."""
        if not self.checks:
            return ""
        failed, solved = int(self.checks.collapsed.sum()), "realisations that were solved as a check"
        if not failed:
            return f"All {self.solves} {solved} reach the end. "
        ways = {"collapse": failed - self._unconverged, "do not converge": self._unconverged}
        endings = " and ".join(f"{count} {way}" for way, count in ways.items() if count)
        return f"Of the {self.solves} {solved}, {endings}, the first after t = {self.checks.reached.min():.4g}. "

    def warnings(self, expansion: Expansion) -> list[str]:
        """List the reasons why the expansion should not be trusted."""
        warnings, settings, checks = [], self._run.settings, self.checks
        if checks and checks.collapsed.any():
            warnings.append(
                f"{self.evidence()}The probability of that is roughly {self.collapse_probability:.1g}. No polynomial "
                f"follows such a failure, so the expansion should not be trusted in its tails. Sampling counts the "
                f"failures: {USE_SAMPLING}."
            )
        allowed = settings.tolerance if settings.order is None else max(settings.tolerance, TRUSTED_ERROR)
        errors = self.errors(expansion).max(axis=0)
        poor = [
            f"{self._names[i].strip()} by {errors[i]:.2%}" for i in self._controlled(expansion) if errors[i] > allowed
        ]
        if poor:
            remedy = "max_basis" if settings.order is None else "order or leave it out"
            warnings.append(
                f"The expansion in {len(expansion.basis)} polynomials should not be trusted to {100 * allowed:.3g}%: "
                f"true solves show that the standard deviation may be off for {', '.join(poor)}. "
                f"Raise stochastic.{remedy}, or {USE_SAMPLING}."
            )
        return warnings

    def record(self, expansion: Expansion, probes: int) -> dict[str, np.ndarray]:
        """The arrays that compare the true solves with the expansion in its last row."""
        assert self.checks
        return {
            "names": np.array(self._names[:probes], dtype=str),
            "theta": self.checks.theta,
            "weight": self.checks.weights,
            "reached": self.checks.reached,
            "true": self.checks.values[:, len(expansion.rows) - 1, :probes],
            "predicted": evaluate(expansion.basis, expansion.coefficients[:, -1, :probes], self.checks.theta),
        }

    def save(self, snapshot: Snapshot) -> None:
        snapshot.scalars.update(beyond_collapse=self._beyond_collapse, unconverged=self._unconverged)
        if self.checks:
            snapshot.shared.update({f"check_{name}": array for name, array in vars(self.checks).items()})

    def load(self, snapshot: Snapshot) -> None:
        self._beyond_collapse = snapshot.scalars["beyond_collapse"]
        self._unconverged = snapshot.scalars.get("unconverged", 0)
        if "check_theta" in snapshot.shared:
            self.checks = CheckSolves(*(snapshot.shared[f"check_{field.name}"] for field in fields(CheckSolves)))

    def _solve(self, theta: np.ndarray, weights: np.ndarray) -> tuple[CheckSolves, np.ndarray]:
        """Solve some checks. Returns them, and the status with which each ended."""
        solved = self._run.sampler.solve_all(self._run.inputs, theta, self._run.times)
        values = np.stack([solved.values[name] for name in self._names], axis=-1)
        return CheckSolves(theta, weights, values, solved.reached), solved.statuses

    def _bisect_collapse(self, collapsed: np.ndarray) -> float:
        """Estimate the collapse probability as Φ(−β), where bisection finds the distance β along falling strength."""
        weakening = self._run.inputs.weakening()
        direction = weakening if weakening.any() else collapsed
        safe, unsafe = 0.0, 6.0
        for _ in range(7):
            middle = (safe + unsafe) / 2
            fails = self._solve(middle * direction[None] / np.linalg.norm(direction), np.ones(1))[0].collapsed[0]
            safe, unsafe = (safe, middle) if fails else (middle, unsafe)
        return math.erfc(unsafe / math.sqrt(2)) / 2

    def _relative_errors(self, expansion: Expansion) -> np.ndarray:
        """The errors of the deviations, relative to the last row's size there, and to the largest size elsewhere."""
        coefficients, deviations = expansion.coefficients, expansion.deviations
        gaps = np.zeros((3, *deviations.shape))
        if self.checks is None:
            return gaps
        predicted = evaluate(expansion.basis, coefficients, self.checks.theta)
        truth = verification.true_deviations(self.checks, predicted, coefficients)
        scales = np.maximum(truth[1], deviations)
        scales[:-1] = scales.max(axis=0)
        varies = deviations.max(axis=0) > self.noise(expansion)
        noise = np.where(varies, self.noise(expansion), self.noise(expansion, self._check_tolerance(expansion)))
        return np.divide(truth - deviations, scales, out=gaps, where=scales > noise)

    def _check_tolerance(self, expansion: Expansion) -> float:
        """The solver tolerance of a check, which need only be small beside the least scatter that it measures."""
        controlled, widest = self._controlled(expansion), expansion.deviations.max(axis=0)
        varying = [i for i in controlled if widest[i] > self.noise(expansion)[i]]
        least = np.min(widest[varying] / _sizes(expansion)[varying], initial=1.0)
        return max(self._run.model.case.solver.tolerance, min(1e-6, 3e-4 * least), self.sufficient_tolerance(expansion))

    def _controlled(self, expansion: Expansion) -> list[int]:
        """The quantities that must meet the tolerance: the probes and, if none varies, two measures of the body."""
        probes = list(range(len(self._names) - len(MEASURES)))
        if np.any((expansion.deviations > self.noise(expansion))[:, probes]):
            return probes
        return [*probes, self._names.index(MOTION), self._names.index(STRESS)]


def _sizes(expansion: Expansion) -> np.ndarray:
    return np.max(np.abs(expansion.coefficients[0]) + expansion.deviations, axis=0)
