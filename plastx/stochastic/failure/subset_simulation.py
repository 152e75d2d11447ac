"""Subset simulation (Au and Beck), which assumes nothing about the ways to fail.

Each level keeps the tenth of its samples with the least margins, and lets Markov chains grow them to a whole level
again. The chains take preconditioned Crank–Nicolson steps, whose acceptance does not fall with the dimension.
"""

from dataclasses import dataclass

import numpy as np

from plastx.stochastic.failure.estimate import Estimator, FailureEstimate, RandomSpace, fails

_MOST_LEVELS = 12
_ACCEPTANCE = 0.4
_LONGEST_CHAIN = 50


@dataclass(frozen=True, eq=False)
class _Level:
    """One level: samples conditional on an intermediate failure event."""

    theta: np.ndarray
    margins: np.ndarray
    ancestors: np.ndarray  # in the first level
    probability: float  # of the event


def level_size(tolerance: float, budget: int) -> int:
    return int(np.clip(min(30 / tolerance**2, budget / 10) // 100 * 100, 200, 1000))


def subset_simulation(space: RandomSpace, tolerance: float, budget: int) -> Estimator[FailureEstimate]:
    """Average independent runs until their mean meets the tolerance or the budget is spent."""
    size = level_size(tolerance, budget)
    runs = []
    spent, variance = 0, 0.0  # summed over the runs
    moments, likeliest = np.zeros((2, space.dimension)), np.full(space.width, np.inf)
    while True:
        level, solves = yield from _run(space, size)
        weights = fails(level.margins) * level.probability / len(level.margins)
        runs.append([weights.sum(), weights @ np.isnan(level.margins), weights @ np.isneginf(level.margins)])
        # Families are independent, however correlated the levels and the chains within each.
        variance += size * np.var(np.bincount(level.ancestors, weights, size))
        leading = level.theta[:, : space.dimension]
        moments += [weights @ leading, weights @ leading**2]
        likeliest = min([likeliest, *level.theta[weights > 0]], key=lambda row: row @ row)
        spent += solves
        count = len(runs)
        probability, undecided, collapsing = np.mean(runs, axis=0)
        if not probability:
            if count == 2 or spent + solves > budget:
                return FailureEstimate("subset_simulation", 0.0)
            continue
        error = float(np.sqrt(max(variance / count, np.var(runs, axis=0)[0]) / count) / probability)
        if (error <= tolerance and (count > 1 or solves == size)) or spent + solves > budget:
            mean, square = moments / (count * probability)
            # A variable that can fail either way has no mean, but a wider scatter.
            importance = mean**2 + np.maximum(square - mean**2 - 1.3, 0)
            shares = importance / importance.sum()
            return FailureEstimate(
                "subset_simulation", probability, error, undecided, collapsing, shares, likeliest[None]
            )


def _run(space: RandomSpace, size: int) -> Estimator[tuple[_Level, int]]:
    """Run subset simulation once. Returns the last level and the number of solves."""
    theta = space.generator.standard_normal((size, space.width))
    level = _Level(theta, (yield theta), np.arange(size), 1.0)
    solves = size
    step = 0.6
    for _ in range(_MOST_LEVELS):
        margins = np.where(np.isnan(level.margins), -np.inf, level.margins)
        bound = np.sort(margins)[len(margins) // 10]
        if bound < 0:
            break
        seeds = space.generator.permutation(np.flatnonzero(margins < bound))
        if not len(seeds):  # the margin is flat, and shows no way on
            break
        states = [(level.theta[seeds], level.margins[seeds])]
        for number in range(1, min(size // len(seeds), _LONGEST_CHAIN)):
            theta, known = states[-1]
            proposed = np.sqrt(1 - step**2) * theta + step * space.generator.standard_normal(theta.shape)
            found = yield proposed
            accepted = ~(found >= bound)
            states.append((np.where(accepted[:, None], proposed, theta), np.where(accepted, found, known)))
            step = min(step * np.exp((accepted.mean() - _ACCEPTANCE) / np.sqrt(number)), 1.0)
            solves += len(seeds)
        ancestors, probability = np.tile(level.ancestors[seeds], len(states)), len(seeds) / len(margins)
        theta, margins = map(np.concatenate, zip(*states, strict=True))
        level = _Level(theta, margins, ancestors, level.probability * probability)
    return level, solves
