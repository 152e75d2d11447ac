"""Hermite chaos: orthonormal polynomials Ψ_α(θ) = Π He_{α_k}(θ_k) / √α_k! of independent standard normal θ."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_DECAY = 0.5  # the assumed ratio between the norms of successive orders
_MAX_ORDER = 12  # order that a basis grows to


def hermite(theta: np.ndarray, degree: int) -> np.ndarray:
    """The orthonormal Hermite polynomials up to `degree`, along a new first axis."""
    norms = np.sqrt([float(math.factorial(n)) for n in range(degree + 1)])
    return np.moveaxis(np.polynomial.hermite_e.hermevander(theta, degree) / norms, -1, 0)


@dataclass(frozen=True, eq=False)
class Basis:
    """A set of multi-indices α that starts with the constant."""

    indices: np.ndarray  # (functions, variables)

    @classmethod
    def total_order(cls, dimension: int, order: int) -> "Basis":
        """All polynomials of degree up to `order` in `dimension` variables, the lowest first."""
        products = [
            np.bincount(np.array(factors, dtype=int), minlength=dimension)
            for degree in range(order + 1)
            for factors in itertools.combinations_with_replacement(range(dimension), degree)
        ]
        return cls(np.array(products, dtype=np.int16))

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def dimension(self) -> int:
        return self.indices.shape[1]

    @property
    def order(self) -> int:
        return int(self.indices.sum(axis=1).max())

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Ψ at points θ of shape (points, variables), as (points, functions)."""
        used = np.flatnonzero(self.indices.any(axis=0))
        table = dict(zip(used, hermite(theta.T[used], int(self.indices.max(initial=0))).swapaxes(0, 1), strict=True))
        values = np.ones((len(self), len(theta)))
        for row, factors in zip(values, self._factors, strict=True):
            for variable, degree in factors:
                row *= table[variable][degree]
        return values.T

    @cached_property
    def _factors(self) -> list[list[tuple[int, int]]]:
        return [[(int(k), int(index[k])) for k in np.flatnonzero(index)] for index in self.indices]

    def total_shares(self, coefficients: np.ndarray, variables: slice) -> np.ndarray:
        """The total Sobol index of a group of variables: the share of the variance in the terms that hold one."""
        involved = self.indices[:, variables].any(axis=1)
        return np.sum(coefficients[involved] ** 2, axis=0) / np.sum(coefficients[1:] ** 2, axis=0)

    def grown(self, coefficients: np.ndarray, size: int) -> "Basis":
        """Extend this basis by the functions most likely to matter next, up to `size` in all.

        `coefficients` (functions, quantities) are those of the quantities to be resolved, each scaled by the weight
        it should have. The coefficient of α + e_k is forecast as that of α times the influence of θ_k, which is how
        the coefficients of a product of lognormal factors fall off.
        """
        magnitude = np.abs(coefficients).max(axis=1)
        influence = np.sqrt((self.indices > 0).T @ magnitude**2)
        if not influence.any():
            return self
        influence *= _DECAY / np.linalg.norm(influence)
        magnitude[0] = magnitude[1:].max() / influence.max()
        known = {
            tuple(k for k, degree in factors for _ in range(degree)): float(value)
            for factors, value in zip(self._factors, magnitude, strict=True)
        }
        active = np.flatnonzero(influence > 1e-6 * influence.max()).tolist()
        forecasts: dict[tuple[int, ...], float] = {}
        newcomers = list(known)
        while len(known) < size:
            for product in {tuple(sorted((*parent, k))) for parent in newcomers for k in active} - known.keys():
                parents = [(product[:i] + product[i + 1 :], k) for i, k in enumerate(product)]
                if len(product) <= _MAX_ORDER and all(parent in known for parent, _ in parents):
                    forecasts[product] = sum(known[parent] * influence[k] for parent, k in parents) / len(parents)
            if not forecasts:
                break
            best = max(forecasts, key=lambda product: (forecasts[product], product))
            known[best] = forecasts.pop(best)
            newcomers = [best]
        return Basis(np.array([np.bincount(np.array(p, dtype=int), minlength=self.dimension) for p in known], np.int16))
