"""The input and the result of the estimators of a failure probability."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from plastx.stochastic.sampling.designs import draw

MAX_DEVIATIONS = 8.0  # no variable is taken further from its mean than this many standard deviations

type Estimator[T] = Generator[np.ndarray, np.ndarray, T]


def fails(margins: np.ndarray) -> np.ndarray:
    """Mark the margins that fail. An unconverged solve counts as a failure; `FailureEstimate.undecided` is its part."""
    return ~(margins >= 0)


@dataclass(frozen=True, eq=False)
class RandomSpace:
    """Independent standard normal variables: some leading ones, then white noise up to the `width`."""

    shares: np.ndarray  # of its input's variance, in each leading variable
    width: int
    generator: np.random.Generator

    @property
    def dimension(self) -> int:
        return len(self.shares)

    def seed(self) -> int:
        return int(self.generator.integers(2**31))

    def draw(self, count: int) -> np.ndarray:
        return draw("sobol", count, self.dimension, self.seed())

    def with_noise(self, leading: np.ndarray) -> np.ndarray:
        return np.hstack([leading, self.generator.standard_normal((len(leading), self.width - self.dimension))])


@dataclass(frozen=True, eq=False)
class FailureEstimate:
    """A probability of failure. If no failure was found it is zero, and the other entries are None."""

    method: str
    probability: float
    error: float | None = None  # the relative standard error
    undecided: float = 0.0  # the part of the probability that is due to solves that did not converge
    collapsing: float = 0.0  # the part that is due to collapse
    importance: np.ndarray | None = None  # of each leading variable; they sum to 1
    rays: np.ndarray | None = None  # points whose multiples may hold the likeliest failure; the last one fails
