"""The `regression` method: Sobol samples, in rounds, until a chaos fitted to them is accurate enough."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plastx.analyses.analysis import Pause, Step
from plastx.parallel import on_root
from plastx.stochastic import statistics
from plastx.stochastic.chaos.regression import ChaosFit, fit_chaos
from plastx.stochastic.chaos.surrogate import evaluate
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.propagation import BAND
from plastx.stochastic.responses import MOTION
from plastx.stochastic.sampling.analysis import Sampling
from plastx.stochastic.sampling.sampler import Sampler
from plastx.stochastic.sampling.summary import noise_of

_FEWEST = 32
_WORST_FIT = 0.05  # the unexplained share of a variance, beyond which the samples' own statistics stand
_TAIL, _TAIL_SHARE = (
    3.0,
    0.004,
)  # the distance of a check in standard deviations, and the probability that it stands for
_MOST_TAILS = 4
_POOL, _BANDED = 2**15, 2**12


class Regression(Sampling):
    """`samples` is the budget. A response that no polynomial fits keeps the statistics of its samples."""

    def __init__(self, sampler: Sampler, inputs: Inputs, method: str) -> None:
        super().__init__(sampler, inputs, method)
        self._fit: ChaosFit | None = None
        self._fitted: dict[str, int] = {}  # the responses that the chaos speaks for, and their columns in it

    def steps(self) -> Iterator[Step | Pause]:
        yield from super().steps()
        if self.fields.wanted:
            error = (2 * self._done) ** -0.5
            self.outcome.message += (
                f" The fields are plain sample statistics, with deviations good to about {error:.0%}."
            )

    def _solve(self) -> Iterator[Pause]:
        goal = _FEWEST
        while goal < min(3 * self.inputs.dimension, 4 * _FEWEST) or goal < self._done:
            goal = _after(goal)
        while True:
            yield from self._solve_up_to(min(goal, self._count))
            judged, errors = self._refit()
            if errors.max(initial=0) <= self.settings.tolerance:
                judged, errors = self._check_tails(judged)
            if errors.max(initial=0) <= self.settings.tolerance or self._done == self._count:
                break
            goal = _after(goal)
        if poor := [
            name.strip() for name, error in zip(judged, errors, strict=True) if error > self.settings.tolerance
        ]:
            self.outcome.warnings.append(
                f"No polynomial in {self._done} samples gives the standard deviation of {', '.join(poor)} to "
                f"{100 * self.settings.tolerance:.3g}%; each probe's error says what it has. Raise stochastic.samples."
            )

    def _refit(self) -> tuple[list[str], np.ndarray]:
        """Gives the responses that must meet the tolerance, and their errors."""
        samples = self._all.first(self._done)
        courses = {name: values for name, values in samples.values.items() if np.isfinite(values).all()}
        noise = noise_of(self, samples)
        varying = [name for name, values in courses.items() if values.std(axis=0).max() > noise[name]]
        judged, self._fit, self._fitted = self.responses.judged(varying), None, {}
        if MOTION not in courses:  # a fit to the survivors would speak for the failures too
            judged = self.responses.judged(list(samples.values))
            return judged, np.ones(len(judged))
        sizes = {name: float(np.abs(values).max()) for name, values in courses.items()}
        deviations = {name: float(values[:, -1].std()) for name, values in courses.items()}
        if self.sampler.in_time:
            self.sampler.tolerance = self.responses.sufficient_tolerance(sizes, deviations)
        if not judged:
            return [], np.zeros(0)
        columns = [courses[name][:, [-1, int(courses[name].std(axis=0).argmax())]] for name in judged]
        steering = np.hstack(
            [pair[:, pair.std(axis=0) > noise[name]] for name, pair in zip(judged, columns, strict=True)]
        )
        values, theta = np.stack([courses[name] for name in varying], axis=-1), self._theta[: self._done]
        self._fit = fit = on_root(self.sampler.team, lambda: fit_chaos(theta, values, steering))
        if fit is None:
            return judged, np.ones(len(judged))
        shares = fit.deviations / fit.deviations.max(axis=0)
        shares[-1] = fit.deviations[-1] > [noise[name] for name in varying]
        fits = np.max(fit.unexplained * shares**2, axis=0) <= _WORST_FIT
        self._fitted = {name: column for column, name in enumerate(varying) if fits[column]}
        return judged, np.where(fits, np.max(fit.errors * shares, axis=0), 1.0)[list(map(varying.index, judged))]

    def _check_tails(self, judged: list[str]) -> tuple[list[str], np.ndarray]:
        """Errors as `_refit` gives them, from a few true solves beyond the samples' reach, where yielding may begin."""
        samples, theta = self._all.first(self._done), self._theta[: self._done]
        names, noise = list(dict.fromkeys([*judged, *self.responses.probes])), noise_of(self, samples)
        ends = np.column_stack([samples.values[name][:, -1] for name in (MOTION, *judged[:_MOST_TAILS])])
        slopes = np.linalg.lstsq(theta - theta.mean(axis=0), ends - ends.mean(axis=0))[0].T
        directions = np.vstack([self.inputs.weakening(), slopes, -slopes])
        if not (directions := directions[directions.any(axis=1)]).size:
            return [], np.zeros(0)
        far = _TAIL * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        whole = self.inputs.completed(far, self._count, self.settings.seed)
        true, errors = self.sampler.solve_all(self.inputs, whole, self.times).values, []
        self.sampler.hand_over_work(self.counters)
        for name in names:
            mean, deviation = self.moments(name, -1)
            predicted = np.full(len(far), mean)
            if self._fit and name in self._fitted:
                predicted = evaluate(self._fit.basis, self._fit.coefficients[:, -1, self._fitted[name]], far)
            misses = true.get(name, np.full((len(far), 1), np.nan))[:, -1] - predicted
            misses[np.abs(misses) <= 10 * noise[name]] = 0
            gain = _TAIL_SHARE * np.abs(misses * (2 * (predicted - mean) + misses)).max()  # of the variance
            errors.append(1 - deviation / np.sqrt(deviation**2 + gain) if gain else 0.0)
        return names, np.nan_to_num(errors, nan=1.0)

    def moments(self, name: str, row: int) -> tuple[float, float]:
        if self._fit is None or (column := self._fitted.get(name)) is None:
            return super().moments(name, row)
        mean = max(self._fit.coefficients[0, row, column], self.responses.floor(name))
        return float(mean), float(self._fit.deviations[row, column])

    def describe(self, name: str, noise: float) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
        if self._fit is None or (column := self._fitted.get(name)) is None:
            return super().describe(name, noise)
        basis, coefficients, floor = self._fit.basis, self._fit.coefficients[..., column], self.responses.floor(name)
        pool = self.inputs.design("sobol", _POOL, self.settings.seed + 1)
        values = np.maximum(evaluate(basis, coefficients[:, -1], pool), floor)
        mean, deviation = self.moments(name, -1)
        varies = deviation > noise
        probe = {"mean": mean, "std": deviation, "error": float(self._fit.errors[-1, column]) * varies}
        probe |= statistics.shape(values, self.responses.thresholds(name), varies, noise)
        band = np.percentile(evaluate(basis, coefficients, pool[:_BANDED]), BAND, axis=0).T
        return probe, np.maximum(band, floor), statistics.density(values, varies)


def _after(count: int) -> int:
    """The next count at which Sobol points are well balanced: a power of two, or half as much again."""
    return count // 3 * 4 if count % 3 == 0 else count // 2 * 3
