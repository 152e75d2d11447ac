"""The choice between importance sampling and subset simulation, and the search for the likeliest failure."""

from dataclasses import replace

import numpy as np

from plastx.stochastic.failure.design_points import FEW_VARIABLES, find_design_points
from plastx.stochastic.failure.estimate import Estimator, FailureEstimate, RandomSpace, fails
from plastx.stochastic.failure.importance_sampling import importance_sampling
from plastx.stochastic.failure.subset_simulation import subset_simulation


def estimate_failure(space: RandomSpace, tolerance: float, budget: int) -> Estimator[FailureEstimate]:
    """Estimate the probability of failure. The result's `rays` has one row: the likeliest failure found."""
    points = yield from find_design_points(space)
    if points == [] and space.width == space.dimension <= FEW_VARIABLES:  # in many variables probing proves less
        return FailureEstimate("importance_sampling", 0.0)
    estimate = (yield from importance_sampling(space, points, tolerance, budget)) if points else None
    estimate = estimate or (yield from subset_simulation(space, tolerance, budget))
    if estimate.rays is None:
        return estimate
    for ray in estimate.rays:
        if (point := (yield from _first_failure(ray))) is not None:
            return replace(estimate, rays=point[None])
    return replace(estimate, rays=estimate.rays[-1:])


def _first_failure(ray: np.ndarray) -> Estimator[np.ndarray | None]:
    """The least multiple of a point that fails, to half a percent; None if there is none up to 1.5."""
    multiples = np.linspace(0, 1.5, 7)
    for _ in range(3):
        failing = np.flatnonzero(fails((yield multiples[:, None] * ray)))
        if not len(failing):
            return None
        least, gap = multiples[failing[0]], multiples[1] - multiples[0]
        if not least:
            break
        multiples = least - gap * np.arange(7)[::-1] / 7
    return least * ray
