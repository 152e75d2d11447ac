"""Importance sampling about the design points. It is unbiased wherever they lie, and efficient if they are right."""

import numpy as np

from plastx.stochastic.failure.design_points import DesignPoint
from plastx.stochastic.failure.estimate import Estimator, FailureEstimate, RandomSpace, fails
from plastx.stochastic.sampling.designs import draw

_MIN_SAMPLES = 128
_MAX_COST = 200.0  # samples times squared error, at which subset simulation does as well


def importance_sampling(
    space: RandomSpace, points: list[DesignPoint], tolerance: float, budget: int
) -> Estimator[FailureEstimate | None]:
    """Double the samples until the tolerance or the budget is reached. Returns None if the design points are poor."""
    from scipy.special import logsumexp, ndtr

    shares = ndtr([-point.index for point in points])
    points = [point for point, share in zip(points, shares, strict=True) if share > 1e-3 * shares.max()]
    shares = np.maximum(shares[shares > 1e-3 * shares.max()] / shares.max(), 1 / 8)
    # Uneven weights need more samples to show themselves.
    least = max(_MIN_SAMPLES, 40 * np.exp(max(point.log_weight_variance for point in points)))
    counts = 2 ** np.ceil(np.log2(min(least, budget / 2 / len(points)) * shares)).astype(int)
    centres, seeds = np.array([point.centre for point in points]), [space.seed() for _ in points]
    offsets = np.log(counts / counts.sum()) - np.sum(centres**2, axis=1) / 2
    margins = [np.zeros(0) for _ in points]
    likeliest = np.full(space.width, np.inf)
    while True:
        parts, variance = [], 0.0
        for i, point in enumerate(points):
            normal = draw("sobol", int(counts[i]), space.dimension, seeds[i])
            theta = centres[i] + _align_first_axis(normal, point.direction)
            for start in range(len(margins[i]), len(theta), 1024):
                batch = space.with_noise(theta[start : start + 1024])
                margins[i] = np.append(margins[i], (yield batch))
                likeliest = min([likeliest, *batch[fails(margins[i][start:])]], key=lambda row: row @ row)
            weights = np.exp(-logsumexp(theta @ centres.T + offsets, axis=1)) * fails(margins[i]) / counts.sum()
            parts.append([weights.sum(), weights @ np.isnan(margins[i]), weights @ np.isneginf(margins[i])])
            # The samples are stratified along the direction, so their variance is that between neighbours.
            variance += np.sum(np.diff(weights[np.argsort(normal[:, 0])]) ** 2) / 2
        (probability, undecided, collapsing), total = np.sum(parts, axis=0), int(counts.sum())
        error = float(np.sqrt(variance) / probability) if probability else np.inf
        if total >= 1024 and total * error**2 > _MAX_COST and error > tolerance:
            return None
        if probability and (error <= tolerance or 2 * total > budget):
            found = np.array(parts)[:, 0] / probability
            best, rays = points[found.argmax()], np.array([np.zeros(space.width), likeliest])
            rays[0, : space.dimension] = best.distance * best.direction
            importance = found @ np.array([point.direction**2 for point in points]) if error else None
            return FailureEstimate(
                "importance_sampling", min(probability, 1), error, undecided, collapsing, importance, rays
            )
        counts = 2 * counts


def _align_first_axis(normal: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Reflect the points so that their first coordinate, the best stratified one, lies along `direction`."""
    mirror = np.eye(1, len(direction))[0] - direction
    size = mirror @ mirror
    return normal - np.outer(normal @ mirror, 2 * mirror / size) if size > 1e-12 else normal
