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

_MIN_SAMPLES = 32
_WORST_FIT = 0.05  # the unexplained share of a variance, beyond which the samples' own statistics stand
_TAIL = 3.0  # the distance of a check from the mean, in standard deviations
_TAIL_SHARE = 0.004  # the probability that a check stands for
_MOST_TAILS = 4
_POOL_SIZE, _BAND_SAMPLES = 2**15, 2**12


class Regression(Sampling):
    """Fits a chaos to at most `samples` samples. A response that no polynomial fits keeps its sample statistics."""

    def __init__(self, sampler: Sampler, inputs: Inputs, method: str) -> None:
        super().__init__(sampler, inputs, method)
        self._fit: ChaosFit | None = None
        self._fitted: dict[str, int] = {}  # the column of each response that the chaos fits well

    def steps(self) -> Iterator[Step | Pause]:
        yield from super().steps()
        if self.fields.wanted:
            error = (2 * self._done) ** -0.5
            self.outcome.message += (
                f" The fields are plain sample statistics, with deviations good to about {error:.0%}."
            )

    def _solve(self) -> Iterator[Pause]:
        goal = _MIN_SAMPLES
        while goal < min(3 * self.inputs.dimension, 4 * _MIN_SAMPLES) or goal < self._done:
            goal = _next_count(goal)
        while True:
            yield from self._solve_up_to(min(goal, self._count))
            controlled, errors = self._refit()
            if errors.max(initial=0) <= self.settings.tolerance:
                controlled, errors = self._check_tails(controlled)
            if errors.max(initial=0) <= self.settings.tolerance or self._done == self._count:
                break
            goal = _next_count(goal)
        if poor := [
            name.strip() for name, error in zip(controlled, errors, strict=True) if error > self.settings.tolerance
        ]:
            self.outcome.warnings.append(
                f"No polynomial in {self._done} samples gives the standard deviation of {', '.join(poor)} to "
                f"{100 * self.settings.tolerance:.3g}%; each probe's error says what it has. Raise stochastic.samples."
            )

    def _refit(self) -> tuple[list[str], np.ndarray]:
        """Fit the chaos to the samples so far. Returns the responses that must meet the tolerance, and their errors."""
        samples = self._samples.first(self._done)
        histories = {name: values for name, values in samples.values.items() if np.isfinite(values).all()}
        noise = noise_of(self, samples)
        varying = [name for name, values in histories.items() if values.std(axis=0).max() > noise[name]]
        controlled = self.responses.controlled(varying)
        self._fit, self._fitted = None, {}
        if MOTION not in histories:  # a fit to the survivors would wrongly describe the failures too
            controlled = self.responses.controlled(list(samples.values))
            return controlled, np.ones(len(controlled))
        sizes = {name: float(np.abs(values).max()) for name, values in histories.items()}
        deviations = {name: float(values[:, -1].std()) for name, values in histories.items()}
        if self.sampler.in_time:
            self.sampler.tolerance = self.responses.sufficient_tolerance(sizes, deviations)
        if not controlled:
            return [], np.zeros(0)
        columns = [histories[name][:, [-1, int(histories[name].std(axis=0).argmax())]] for name in controlled]
        steering = np.hstack(
            [pair[:, pair.std(axis=0) > noise[name]] for name, pair in zip(controlled, columns, strict=True)]
        )
        values, theta = np.stack([histories[name] for name in varying], axis=-1), self._theta[: self._done]
        self._fit = fit = on_root(self.sampler.team, lambda: fit_chaos(theta, values, steering))
        if fit is None:
            return controlled, np.ones(len(controlled))
        shares = fit.deviations / fit.deviations.max(axis=0)
        shares[-1] = fit.deviations[-1] > [noise[name] for name in varying]
        fits = np.max(fit.unexplained * shares**2, axis=0) <= _WORST_FIT
        self._fitted = {name: column for column, name in enumerate(varying) if fits[column]}
        return controlled, np.where(fits, np.max(fit.errors * shares, axis=0), 1.0)[
            list(map(varying.index, controlled))
        ]

    def _check_tails(self, controlled: list[str]) -> tuple[list[str], np.ndarray]:
        """Check the fit by true solves in the tails, where yielding may begin. Returns responses and their errors."""
        samples, theta = self._samples.first(self._done), self._theta[: self._done]
        names, noise = list(dict.fromkeys([*controlled, *self.responses.probes])), noise_of(self, samples)
        ends = np.column_stack([samples.values[name][:, -1] for name in (MOTION, *controlled[:_MOST_TAILS])])
        slopes = np.linalg.lstsq(theta - theta.mean(axis=0), ends - ends.mean(axis=0))[0].T
        directions = np.vstack([self.inputs.weakening(), slopes, -slopes])
        if not (directions := directions[directions.any(axis=1)]).size:
            return [], np.zeros(0)
        far = _TAIL * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        whole = self.inputs.with_noise(far, self._count, self.settings.seed)
        true, errors = self.sampler.solve_all(self.inputs, whole, self.times).values, []
        self.sampler.transfer_counters(self.counters)
        for name in names:
            mean, deviation = self.moments(name, -1)
            predicted = np.full(len(far), mean)
            if self._fit and name in self._fitted:
                predicted = evaluate(self._fit.basis, self._fit.coefficients[:, -1, self._fitted[name]], far)
            residuals = true.get(name, np.full((len(far), 1), np.nan))[:, -1] - predicted
            residuals[np.abs(residuals) <= 10 * noise[name]] = 0
            added_variance = _TAIL_SHARE * np.abs(residuals * (2 * (predicted - mean) + residuals)).max()
            errors.append(1 - deviation / np.sqrt(deviation**2 + added_variance) if added_variance else 0.0)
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
        pool = self.inputs.design("sobol", _POOL_SIZE, self.settings.seed + 1)
        values = np.maximum(evaluate(basis, coefficients[:, -1], pool), floor)
        mean, deviation = self.moments(name, -1)
        varies = deviation > noise
        probe = {"mean": mean, "std": deviation, "error": float(self._fit.errors[-1, column]) if varies else 0.0}
        probe |= statistics.shape(values, self.responses.thresholds(name), varies, noise)
        band = np.percentile(evaluate(basis, coefficients, pool[:_BAND_SAMPLES]), BAND, axis=0).T
        return probe, np.maximum(band, floor), statistics.density(values, varies)


def _next_count(count: int) -> int:
    """The next count at which Sobol points are well balanced: a power of two, or half as much again."""
    return count // 3 * 4 if count % 3 == 0 else count // 2 * 3
