"""Importance sampling about the design points. It is unbiased wherever they lie, and efficient if they are right."""

import numpy as np

from plastx.stochastic.failure.design_points import DesignPoint
from plastx.stochastic.failure.estimate import Asking, FailureEstimate, Space, fails
from plastx.stochastic.sampling.designs import draw

_FEWEST = 128
_POOR = 200.0  # samples times squared error, at which subset simulation does as well


def importance_sampling(
    space: Space, points: list[DesignPoint], tolerance: float, budget: int
) -> Asking[FailureEstimate | None]:
    """Doubles the samples until the tolerance or the budget is reached. None if the points prove to be poor."""
    from scipy.special import logsumexp, ndtr

    shares = ndtr([-point.index for point in points])
    points = [point for point, share in zip(points, shares, strict=True) if share > 1e-3 * shares.max()]
    shares = np.maximum(shares[shares > 1e-3 * shares.max()] / shares.max(), 1 / 8)
    # Uneven weights need more samples to show themselves.
    least = max(_FEWEST, 40 * np.exp(max(point.spread for point in points)))
    counts = 2 ** np.ceil(np.log2(min(least, budget / 2 / len(points)) * shares)).astype(int)
    centres, seeds = np.array([point.centre for point in points]), [space.seed() for _ in points]
    offsets = np.log(counts / counts.sum()) - np.sum(centres**2, axis=1) / 2
    margins, likeliest = [np.zeros(0) for _ in points], np.full(space.width, np.inf)
    while True:
        parts, variance = [], 0.0
        for i, point in enumerate(points):
            normal = draw("sobol", int(counts[i]), space.dimension, seeds[i])
            theta = centres[i] + _turned(normal, point.direction)
            for start in range(len(margins[i]), len(theta), 1024):
                asked = space.completed(theta[start : start + 1024])
                margins[i] = np.append(margins[i], (yield asked))
                likeliest = min([likeliest, *asked[fails(margins[i][start:])]], key=lambda row: row @ row)
            weights = np.exp(-logsumexp(theta @ centres.T + offsets, axis=1)) * fails(margins[i]) / counts.sum()
            parts.append([weights.sum(), weights @ np.isnan(margins[i]), weights @ np.isneginf(margins[i])])
            # The samples are stratified along the direction, so their variance is that between neighbours.
            variance += np.sum(np.diff(weights[np.argsort(normal[:, 0])]) ** 2) / 2
        (probability, undecided, collapsing), total = np.sum(parts, axis=0), int(counts.sum())
        error = float(np.sqrt(variance) / probability) if probability else np.inf
        if total >= 1024 and total * error**2 > _POOR and error > tolerance:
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


def _turned(normal: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Reflected so that the first coordinate, which is the best stratified, lies along the direction."""
    mirror = np.eye(1, len(direction))[0] - direction
    size = mirror @ mirror
    return normal - np.outer(normal @ mirror, 2 * mirror / size) if size > 1e-12 else normal
