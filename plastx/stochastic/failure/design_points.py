"""The search for design points: the likeliest point of each mode of failure.

Each search is a Hasofer–Lind iteration whose gradient is fitted to a cloud of solves around the iterate, so it
tolerates solver noise, kinks, collapses and hundreds of variables. Widely scattered probe points then look for failures
that the design points found so far do not explain.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads each subpackage on first use

from plastx.stochastic.failure.estimate import MAX_DEVIATIONS, Estimator, RandomSpace, fails

FEW_VARIABLES = 10  # among so few, probe points and importance weights show all that a poor fit could hide
_MAX_ITERATIONS = 8
_MAX_STEP = 2.5  # in standard deviations
_PROBE_POINTS = 64
_MAX_SEARCHES = 7
_MAX_DESIGN_POINTS = 4
_MAX_LOG_WEIGHT_VARIANCE = 2.5  # beyond it, importance weights are too uneven to sample


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """A mode of failure, approximated by the half-space direction · θ > distance."""

    direction: np.ndarray
    distance: float
    linearity: float  # the share of the margin's variance that the direction explains there; 1 in few variables

    @property
    def index(self) -> float:
        """The reliability index. Variance that the direction leaves unexplained brings failure nearer."""
        return self.distance * np.sqrt(self.linearity)

    @property
    def centre(self) -> np.ndarray:
        """The approximate mean of the failing realisations."""
        return max(self.distance, 0) * self.linearity * self.direction

    @property
    def log_weight_variance(self) -> float:
        return max(self.index, 0) ** 2 * (1 - self.linearity)


def find_design_points(space: RandomSpace) -> Estimator[list[DesignPoint] | None]:
    """Find the design points: an empty list if nothing fails, and None if a few cannot represent all failures."""
    few = space.dimension <= FEW_VARIABLES
    first = yield from _hasofer_lind(space, np.zeros(space.dimension))
    if first and not _is_usable(first):
        return None
    points = [first] if first else []
    unexplained_failures = yield from _find_unexplained_failures(space, points)
    repeats = 0
    for _ in range(_MAX_SEARCHES):
        if not unexplained_failures or repeats == 2:
            return points
        point = yield from _hasofer_lind(space, unexplained_failures.pop())
        if not (point and _is_usable(point)):
            if few and unexplained_failures:
                continue
            break
        if any(point.direction @ known.direction > (0.9 if few else 0.7) for known in points):
            repeats += 1  # the surface is curved
            continue
        points.append(point)
        if len(points) > _MAX_DESIGN_POINTS:
            break
        unexplained_failures = yield from _find_unexplained_failures(space, points)
        repeats = 0
    return None


def _is_usable(point: DesignPoint) -> bool:
    return point.linearity > 0.5 and point.log_weight_variance <= _MAX_LOG_WEIGHT_VARIANCE


def _find_unexplained_failures(space: RandomSpace, points: list[DesignPoint]) -> Estimator[list[np.ndarray]]:
    """Probe widely for failures that lie outside the known half-spaces. The farthest outside comes last.

    At a scatter of β / 1.3, another half-space at distance β holds a tenth of the probe points, in any dimension.
    """
    nearest = min((point.index for point in points), default=None)
    for scatter in (2.0, 3.0, 5.0) if nearest is None else (max(nearest / 1.3, 1.2),):
        theta = np.clip(scatter * space.draw(_PROBE_POINTS), -MAX_DEVIATIONS, MAX_DEVIATIONS)
        theta = theta[fails((yield space.with_noise(theta)))]
        if len(theta):
            break
    if not points:
        return list(theta[np.argsort(-np.linalg.norm(theta, axis=1))])
    depths = np.max([theta @ point.direction - point.centre @ point.direction for point in points], axis=0)
    return [theta[i] for i in np.argsort(-depths) if depths[i] < -1]


def _hasofer_lind(space: RandomSpace, centre: np.ndarray) -> Estimator[DesignPoint | None]:
    """Iterate from `centre` to a design point. Returns None if no failure is met."""
    dimension = space.dimension
    few = space.dimension <= FEW_VARIABLES
    point = None
    count = 16 if dimension <= 3 else 32 if few else 64
    clouds: list[tuple[np.ndarray, ...]] = []
    for iteration in range(_MAX_ITERATIONS):
        offsets = space.draw(count)
        margins = yield space.with_noise(centre + offsets)
        scores, best_linearity = _normal_scores(margins)
        if not scores.any():
            if not (fails(margins).all() and centre.any()):
                return DesignPoint(np.eye(1, dimension)[0], 0.0, 1.0) if fails(margins).all() else None
            centre = 0.7 * centre
            continue
        standardized = (margins.mean() - margins) / margins.std() if np.isfinite(margins).all() else scores
        clouds = [*clouds, (offsets - offsets.mean(axis=0), scores, standardized)][
            -(1 + 4 * (dimension - 1) // (count + 8)) :
        ]
        pooled, *signals = map(np.concatenate, zip(*clouds, strict=True))
        direction, explained = max((_fit_direction(pooled, each, space.shares) for each in signals), key=lambda f: f[1])
        step = _distance_to_surface(offsets @ direction, margins)
        linearity = float(np.clip(explained / best_linearity, 0, 1))
        distance = float(centre @ direction + np.clip(step, -_MAX_STEP, _MAX_STEP))
        if distance <= 0 and not centre.any():
            return DesignPoint(direction, 0.0, 1.0)
        if distance > MAX_DEVIATIONS and not fails(margins).any():
            return None
        goal = max(distance, 0) * direction
        converged = abs(step) < 0.5 and centre @ direction >= 0.95 * np.linalg.norm(centre)
        centre = goal if iteration < 3 or converged else (centre + goal) / 2  # the iteration may swing about a corner
        if size := float(np.linalg.norm(centre)):
            point = DesignPoint(centre / size, size, 1.0 if few else linearity)
        if converged or (iteration and linearity < 0.4 and not few):
            break
    return point if fails(margins).any() or not few else None


def _normal_scores(margins: np.ndarray) -> tuple[np.ndarray, float]:
    """Standardized normal scores that rise towards failure, and the best linearity that their ties allow.

    Ranks make it the same for any monotonic measure of the margin.
    """
    failed = fails(margins)
    collapses = np.mean(~np.isfinite(margins) & failed) > 0.1 and not failed.all()
    ranks = scipy.stats.rankdata(failed if collapses else -np.nan_to_num(margins, nan=-np.inf, neginf=-np.inf))
    scores = scipy.special.ndtri((ranks - 0.5) / len(ranks))
    if not np.ptp(ranks):
        return 0 * scores, 1.0
    untied = scipy.special.ndtri((scipy.stats.rankdata(ranks, method="ordinal") - 0.5) / len(ranks))
    return (scores - scores.mean()) / scores.std(), float(np.corrcoef(scores, untied)[0, 1] ** 2)


def _fit_direction(offsets: np.ndarray, signal: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit the unit gradient by ridge regression. Also returns the cross-validated share of variance it explains."""
    fits = []
    for prior in (shares, np.sqrt(shares), shares**1.5):
        values, vectors = np.linalg.eigh(offsets * prior @ offsets.T)
        for ridge in values.mean() * np.logspace(-4, 0.5, 10):
            inverse = vectors / (values + ridge) @ vectors.T
            dual = inverse @ signal
            fits.append((np.mean((dual / np.diag(inverse)) ** 2), prior * (dual @ offsets)))
    missed, gradient = min(fits, key=lambda fit: fit[0])
    return gradient / np.linalg.norm(gradient), 1 - float(missed)


def _distance_to_surface(along: np.ndarray, margins: np.ndarray) -> float:
    """The distance from a cloud's centre to the failure surface.

    It follows from the share of the cloud that fails, or from extrapolating the margins if that share is extreme.
    """
    share, known = (fails(margins).sum() + 0.5) / (len(margins) + 1), np.isfinite(margins)
    counted = float(-scipy.special.ndtri(share))
    if abs(counted) < 1 or known.sum() < 4 or not np.ptp(margins[known]):
        return counted
    slope, level = np.polyfit(along[known], margins[known], 1)
    return float(np.sign(counted) * max(abs(counted), -level / slope * np.sign(counted))) if slope < 0 else counted
