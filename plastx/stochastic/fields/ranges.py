"""Whether a random parameter stays in the range in which its material makes sense.

The rule: a case is refused if a parameter leaves its range with a probability above `NEGLIGIBLE`. Values that are
rarer than that are held just inside it.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from plastx.errors import InputError
from plastx.stochastic.fields.marginals import GRID, Marginal

NEGLIGIBLE = 1e-6
_LEAST = 1e-3  # of the mean, for a positive parameter whose distribution reaches zero

type _Side = tuple[str, float]  # a parameter, or "" for a fixed bound, and its mean


def clip_to_range(values: np.ndarray, mean: float, valid: tuple[float, float]) -> np.ndarray:
    low, high = valid
    values = np.clip(values, max(low, 0.9999 * low), 0.9999 * high)
    return np.where(values > 0, values, _LEAST * mean) if low == 0 else values


def refuse_leaving_range(
    means: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
    random: Mapping[str, tuple[int, Marginal]],
    correlations: np.ndarray,
) -> None:
    """Raise an InputError if a parameter of one material is too likely to leave its valid range.

    `random` maps each random parameter to the number of its table and its marginal distribution.
    """
    for (lesser, small), (greater, large), event in _orderings(means, ranges):
        tables = [random[name][0] for name in (lesser, greater) if name in random]
        if not tables:
            continue
        first, second = (
            mean * (random[name][1].quantile(GRID) if name in random else np.ones_like(GRID))
            for name, mean in ((lesser, small), (greater, large))
        )
        probability = _chance_of_exceeding(first, second, correlations[*tables] if len(tables) == 2 else 0.0)
        if probability > NEGLIGIBLE:
            remedy = {
                "poisson": ", or give the material as bulk and shear and make those random",
                "dilatancy_angle": ", or leave dilatancy_angle out so that it follows friction_angle",
            }.get(lesser, ', or take a distribution that stays inside, such as "beta" with bounds')
            raise InputError(
                f"random[{tables[0]}].variation: {event} with a probability of {probability:.2g}, outside the "
                f"valid range; at most {NEGLIGIBLE:g} is allowed. Lower the variation{remedy}."
            )


def _chance_of_exceeding(first: np.ndarray, second: np.ndarray, correlation: float) -> float:
    """P(first > second), for monotonic functions on `GRID` of two correlated standard normal variables."""
    from scipy.special import ndtr

    if first[0] == first[-1]:
        first, second = -second, -first
    if first[0] > first[-1]:
        first, correlation = first[::-1], -correlation
    beyond = np.interp(second + 1e-12 * np.abs(second), first, GRID, left=-np.inf, right=np.inf)
    given_second = ndtr((correlation * GRID - beyond) / math.sqrt(max(1 - correlation**2, 1e-12)))
    return float(np.average(given_second, weights=np.exp(-(GRID**2) / 2)))


def _orderings(
    means: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> Iterator[tuple[_Side, _Side, str]]:
    """Yield each pair that must satisfy first < second, with a description of the violation."""
    for name, (low, high) in ranges.items():
        if math.isfinite(high):
            yield (name, means[name]), ("", high), f"{name} would pass {high:g}"
        if math.isfinite(low):
            yield ("", low), (name, means[name]), f"{name} would fall below {low:g}"
    if "dilatancy_angle" in means:
        angles = [(name, means[name]) for name in ("dilatancy_angle", "friction_angle")]
        yield angles[0], angles[1], "dilatancy_angle would exceed friction_angle"
    for name in ("isotropic.modulus", "isotropic.saturation"):
        if means.get(name, 0) > 0:  # the solvers are chosen by whether the material softens
            yield ("", 0.0), (name, means[name]), f"{name} would fall below 0"
    if (saturation := means.get("isotropic.saturation", 0)) < 0:
        strength = "cohesion" if "cohesion" in means else "yield_stress"
        yield ("isotropic.saturation", -saturation), (strength, means[strength]), f"{strength} would soften below zero"
