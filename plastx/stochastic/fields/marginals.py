"""The distribution of an input over its mean, as a rising function of a standard normal g: F⁻¹(Φ(g))."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy  # loads each subpackage on first use

from plastx.errors import InputError
from plastx.stochastic.fields.lognormal import log_deviation

GRID = np.linspace(-8, 8, 8001)  # of g; the probability beyond it is 1e-15
WHOLE = 0.999  # a share of the variance that counts as all of it


class Marginal:
    """A factor with mean 1 and standard deviation `variation`. The `bounds` of a beta distribution are the factor's."""

    def __init__(self, distribution: str, variation: float, bounds: Sequence[float] = ()) -> None:
        self.distribution, self.variation = distribution if variation else "lognormal", variation
        self.quantile: Callable[[np.ndarray], np.ndarray] = _QUANTILES[self.distribution](variation, *bounds)

    def __call__(self, gaussian: np.ndarray, variance: np.ndarray | float = 1.0) -> np.ndarray:
        """Map Gaussian values to the factor.

        Where a truncated field has less than unit `variance`, the factor is averaged over the rest, to keep its mean.
        """
        if self.distribution == "lognormal":
            deviation = log_deviation(self.variation)
            return np.exp(deviation * gaussian - deviation**2 / 2 * variance)
        if self.distribution == "normal" or np.all(variance >= WHOLE):
            return self.quantile(gaussian)
        rest, (nodes, weights) = np.sqrt(np.maximum(1 - variance, 0)), np.polynomial.hermite_e.hermegauss(7)
        return np.average([self.quantile(gaussian + rest * node) for node in nodes], axis=0, weights=weights)


def _lognormal(variation: float, *_: float) -> Callable[[np.ndarray], np.ndarray]:
    deviation = log_deviation(variation)
    return lambda g: np.exp(deviation * g - deviation**2 / 2)


def _normal(variation: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda g: 1 + variation * g


def _uniform(variation: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda g: 1 + math.sqrt(3) * variation * scipy.special.erf(g / math.sqrt(2))


def _weibull(variation: float) -> Callable[[np.ndarray], np.ndarray]:
    """The two-parameter Weibull distribution of minima: F = 1 − exp(−(x / scale)^shape)."""

    def excess(power: float) -> float:  # power = 1 / shape
        return scipy.special.gammaln(1 + 2 * power) - 2 * scipy.special.gammaln(1 + power) - math.log1p(variation**2)

    power = scipy.optimize.brentq(excess, 0, 1 + variation) if variation > 1e-4 else variation * math.sqrt(6) / math.pi
    return lambda g: (-scipy.special.log_ndtr(-g)) ** power / math.gamma(1 + power)


def _gumbel(variation: float) -> Callable[[np.ndarray], np.ndarray]:
    """The Gumbel distribution of maxima: F = exp(−exp(−(x − mode) / scale))."""
    scale = variation * math.sqrt(6) / math.pi
    return lambda g: 1 - scale * (np.euler_gamma + np.log(-scipy.special.log_ndtr(np.minimum(g, 37))))


def _beta(variation: float, low: float, high: float) -> Callable[[np.ndarray], np.ndarray]:
    if not low < 1 < high:
        raise InputError("bounds: the mean, which is the value that the case gives, must lie between them.")
    widest = math.sqrt((1 - low) * (high - 1))
    if variation >= widest:
        raise InputError(f"variation: these bounds allow less than {widest:.4g}. Lower it, or widen the bounds.")
    total, relative_mean = (widest / variation) ** 2 - 1, (1 - low) / (high - low)
    table = low + (high - low) * scipy.special.betaincinv(
        relative_mean * total, (1 - relative_mean) * total, scipy.special.ndtr(GRID)
    )  # tabulated for speed
    return lambda g: np.interp(g, GRID, table)


_QUANTILES: dict[str, Callable[..., Callable[[np.ndarray], np.ndarray]]] = {
    "lognormal": _lognormal,
    "normal": _normal,
    "uniform": _uniform,
    "weibull": _weibull,
    "gumbel": _gumbel,
    "beta": _beta,
}
