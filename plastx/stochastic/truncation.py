"""What truncating the fields costs each response, from true solves with and without the terms that were dropped.

Each realisation is solved three times: truncated, and whole with a remainder and with its mirror image. The odd part
of the change is then scatter that the truncation hides, and the even part is its bias.
"""

from dataclasses import dataclass

import numpy as np

from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.responses import MOTION
from plastx.stochastic.sampling.sampler import Sampler


@dataclass(frozen=True, eq=False)
class TruncationCost:
    """For each response and row, how far the whole fields would move its mean and its standard deviation."""

    mean: dict[str, np.ndarray]  # relative to the mean, or to the deviation if that is larger
    std: dict[str, np.ndarray]
    lost: int  # realisations that reach the end only if truncated

    def error(self, name: str) -> np.ndarray:
        return np.maximum(np.abs(self.mean[name]), np.abs(self.std[name]))


def truncation_cost(
    sampler: Sampler, inputs: Inputs, wider: Inputs, times: np.ndarray, count: int, seed: int
) -> TruncationCost:
    """Measure how the responses change from `inputs` to the `wider` ones, by three times `count` solves. Collective."""
    theta = inputs.with_noise(inputs.design("sobol", count, seed + 2), 0, seed + 2)
    noise = np.random.default_rng([seed, 2]).standard_normal((count, wider.width))
    truncated = sampler.solve_all(inputs, theta, times).values
    mirrored = inputs.embed(np.vstack([theta, theta]), wider, np.vstack([noise, -noise]))
    whole = sampler.solve_all(wider, mirrored, times).values
    sizes = {name: float(np.abs(np.nan_to_num(values)).max()) for name, values in truncated.items()}
    noise_levels = sampler.responses.noise(sizes, sampler.tolerance)
    means = {}
    deviations = {}
    for name in truncated.keys() & whole.keys():
        triples = np.ma.masked_invalid([truncated[name], *np.split(whole[name], 2)])
        plain = triples[0] + 0 * triples.sum(axis=0)  # masked wherever one of the three solves failed
        odd = (triples[1] - triples[2]) / 2
        even = triples[1:].mean(axis=0) - plain
        products = (plain - plain.mean(axis=0)) * (even - even.mean(axis=0))
        # The covariance is the noisy term, and counts only as far as it exceeds its standard error.
        covariance, standard_error = products.mean(axis=0), products.std(axis=0) / np.sqrt(count)
        covariance = np.sign(covariance) * np.maximum(np.abs(covariance) - standard_error, 0)
        before = plain.var(axis=0)
        after = np.maximum(before + (odd**2).mean(axis=0) + even.var(axis=0) + 2 * covariance, 0)
        spread, shift = np.sqrt(np.maximum(before, after)).filled(0), even.mean(axis=0).filled(0)
        means[name] = _relative(
            shift, np.maximum(np.abs(plain.mean(axis=0).filled(0) + shift), spread), noise_levels[name]
        )
        deviations[name] = _relative((np.sqrt(after) - np.sqrt(before)).filled(0), spread, noise_levels[name])
    reaches = np.isfinite([truncated[MOTION][:, -1], *np.split(whole[MOTION][:, -1], 2)])
    return TruncationCost(means, deviations, int(np.sum(reaches[0] & ~reaches[1:].all(axis=0))))


def _relative(shifts: np.ndarray, scales: np.ndarray, noise: float) -> np.ndarray:
    """Divide the shifts by the last scale in the last row, and by the largest scale in the other rows."""
    scales = np.append(np.full(len(scales) - 1, scales.max()), scales[-1])
    return np.divide(shifts, scales, out=np.zeros_like(shifts), where=scales > noise)
