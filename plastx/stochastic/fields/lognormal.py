"""Lognormal variables and fields of unit mean, by which material parameters are multiplied."""

from dataclasses import dataclass

import numpy as np

from plastx.stochastic.chaos.basis import Basis


def log_deviation(variation: float) -> float:
    """The standard deviation s of the logarithm, for a given ratio of standard deviation to mean."""
    return float(np.sqrt(np.log1p(variation**2)))


@dataclass(frozen=True, eq=False)
class Lognormal:
    """κ(x, θ) = exp(Σ aₖ(x) θₖ − ½ Σ aₖ(x)²), whose mean is 1 at every point, whatever the truncation."""

    amplitudes: np.ndarray  # aₖ = s √λₖ φₖ, as (points, terms)

    @classmethod
    def of(cls, variation: float, amplitudes: np.ndarray) -> "Lognormal":
        """Build it from the `amplitudes` √λₖ φₖ of a unit Gaussian field. A column of ones gives a plain variable."""
        return cls(log_deviation(variation) * amplitudes)

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Realisations at θ of shape (realisations, terms), as (points, realisations)."""
        exponent = self.amplitudes @ theta.T
        exponent -= 0.5 * np.sum(self.amplitudes**2, axis=1, keepdims=True)
        return np.exp(exponent, out=exponent)

    def chaos(self, basis: Basis) -> np.ndarray:
        """The exact chaos coefficients κ_α = Π aₖ^αₖ / √αₖ!, as (points, functions)."""
        from scipy.special import factorial

        columns = [np.prod(self.amplitudes**index / np.sqrt(factorial(index)), axis=1) for index in basis.indices]
        return np.stack(columns, axis=1)
