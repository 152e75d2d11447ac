"""The verification of an expansion by a few true solves, stratified to reach far into its tails."""

from dataclasses import dataclass

import numpy as np

# Realisations are ranked by how extreme the expansion says they are. Each stratum has a probability, and a share
# of the solves that is far larger towards the tails, where a polynomial errs and a body collapses.
_PROBABILITIES = np.array([0.5, 0.3, 0.13, 0.05, 0.015, 0.004, 0.001])
_SHARES = np.array([6, 6, 5, 5, 4, 2, 2])


@dataclass(frozen=True, eq=False)
class CheckSolves:
    """True solves, whose weights make their sums unbiased estimates of expectations."""

    theta: np.ndarray
    weights: np.ndarray
    values: np.ndarray  # (solves, rows, quantities); NaN after a collapse
    reached: np.ndarray

    def joined(self, other: "CheckSolves") -> "CheckSolves":
        share = len(self.weights) / (len(self.weights) + len(other.weights))
        return CheckSolves(
            np.concatenate([self.theta, other.theta]),
            np.concatenate([share * self.weights, (1 - share) * other.weights]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.reached, other.reached]),
        )

    @property
    def collapsed(self) -> np.ndarray:
        return np.isnan(self.values[:, -1, 0])


def choose(
    signals: np.ndarray, severities: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Choose which of many equally likely realisations to solve. Returns their numbers and their weights.

    `signals` (realisations, any) are the quantities whose tails matter. The realisation at which each column of
    `severities` is largest is always taken, with the weight of just itself.
    """
    count = len(signals)
    spread = signals.std(axis=0)
    scores = (signals - np.median(signals, axis=0)) / np.where(spread > 0, spread, 1)
    sides = np.hstack([scores, -scores])
    worst = np.unique(severities.argmax(axis=0))
    ranked = np.argsort(sides.max(axis=1), kind="stable")
    ranked = ranked[~np.isin(ranked, worst)]
    chosen, weights = [worst], [np.full(len(worst), 1 / count)]
    edges = np.rint(np.cumsum(_PROBABILITIES)[:-1] * len(ranked)).astype(int)
    for members, solves in zip(np.split(ranked, edges), _SHARES, strict=True):
        # Evenly spaced along the members, grouped by the tail that they lie in, so that each tail has its turn.
        members = members[np.argsort(sides[members].argmax(axis=1), kind="stable")]
        chosen.append(members[((np.arange(solves) + generator.random()) * len(members) / solves).astype(int)])
        weights.append(np.full(solves, len(members) / solves / count))
    return np.concatenate(chosen), np.concatenate(weights)


def true_deviations(checks: CheckSolves, predicted: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The true standard deviations (3, rows, quantities): a standard error below the estimate, at it, and above.

    With e the truth less the expansion ŷ, the true variance is Var ŷ + 2 Cov(ŷ, e) + Var e, and only the last two,
    which are small, are sampled.
    """
    miss = checks.values[:, : predicted.shape[1]] - predicted
    weights = np.where(np.isnan(miss), 0.0, checks.weights[:, None, None])
    weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    miss = np.nan_to_num(miss)
    miss -= np.sum(weights * miss, axis=0)
    terms = miss * (2 * (predicted - coefficients[0]) + miss)
    correction = np.sum(weights * terms, axis=0)
    uncertainty = np.sqrt(np.sum((weights * (terms - correction)) ** 2, axis=0))
    variance = np.sum(coefficients[1:] ** 2, axis=0) + correction
    return np.sqrt(np.maximum([variance - uncertainty, variance, variance + uncertainty], 0))
