"""The projected problem, min ‖H y − β e₁‖² + λ ‖y‖², solved for every λ by one small SVD."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Singular values this far below the largest count as zero.
RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Spectrum:
    """The singular triplets that are not zero. The filter factors are s² / (s² + λ)."""

    values: np.ndarray  # s, descending
    coefficients: np.ndarray  # of the right-hand side, on the left singular vectors
    directions: np.ndarray  # the right singular vectors, as rows
    unreachable: float  # norm of the part of the right-hand side that no solution removes
    condition: float

    @classmethod
    def of(cls, small: np.ndarray, rhs_norm: float, scale: float = 0.0) -> "Spectrum":
        """`scale` is the size that the matrix would have were it healthy, if that is known."""
        left, values, right = np.linalg.svd(small)
        largest = values.max(initial=scale)
        rank = np.count_nonzero(values > RANK_TOLERANCE * largest)
        coefficients = rhs_norm * left[0]
        condition = largest / values[-1] if 0 < rank == len(values) else np.inf
        unreachable = np.linalg.norm(coefficients[rank:])
        return cls(values[:rank], coefficients[:rank], right[:rank], float(unreachable), float(condition))

    def solution(self, parameter: float) -> np.ndarray:
        return (self.values * self.coefficients / (self.values**2 + parameter)) @ self.directions

    def residual_norm(self, parameter: ArrayLike) -> np.ndarray:
        column = np.asarray(parameter)[..., None]
        removable = np.linalg.norm(column * self.coefficients / (self.values**2 + column), axis=-1)
        return np.hypot(removable, self.unreachable)

    def solution_norm(self, parameter: ArrayLike) -> np.ndarray:
        column = np.asarray(parameter)[..., None]
        return np.linalg.norm(self.values * self.coefficients / (self.values**2 + column), axis=-1)

    def trace(self, parameter: ArrayLike) -> np.ndarray:
        """The sum of the filter factors."""
        return (self.values**2 / (self.values**2 + np.asarray(parameter)[..., None])).sum(axis=-1)

    def log_parameters(self, per_decade: int, margin: float = 0.0) -> np.ndarray:
        """Evenly spaced ln λ, over the squared singular values and `margin` decades to either side."""
        low, high = 2 * np.log(self.values[[-1, 0]]) + np.log(10) * np.array([-margin, margin])
        return np.linspace(low, high, max(9, int(per_decade * (high - low) / np.log(10))))
