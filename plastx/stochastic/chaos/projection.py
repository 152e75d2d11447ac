"""Conversion between the coefficients of a chaos expansion and its values at the points of a quadrature rule."""

import numpy as np

from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.sampling.designs import Rule


class ChaosProjection:
    """A `Projection` whose columns are the coefficients of a chaos expansion, and all coupled.

    The rule is not exact, so the Gram matrix G = Σ w Ψ Ψᵀ = L Lᵀ is not the identity. The columns therefore belong to
    the polynomials L⁻¹ Ψ, which span the same space and are orthonormal under the rule. Projecting on those is solving
    with G, and the preconditioner G⁻¹ ⊗ K⁻¹ becomes I ⊗ K⁻¹.
    """

    sets = 1

    def __init__(self, basis: Basis, rule: Rule) -> None:
        self.basis, self.theta, self.weights = basis, rule.points, rule.weights
        hermite = basis(rule.points)
        self._to_hermite = np.linalg.inv(np.linalg.cholesky(hermite.T @ (rule.weights[:, None] * hermite))).T
        self._polynomials = hermite @ self._to_hermite
        self._weighted = rule.weights[:, None] * self._polynomials
        self.constant = np.eye(1, len(basis))[0]

    def expand(self, columns: np.ndarray) -> np.ndarray:
        return self._polynomials @ columns.T

    def project(self, values: np.ndarray) -> np.ndarray:
        return values.T @ self._weighted

    def hermite(self, columns: np.ndarray) -> np.ndarray:
        """Convert (any, columns) to the coefficients (functions, any) of the Hermite polynomials."""
        return self._to_hermite @ columns.T

    def columns(self, coefficients: np.ndarray) -> np.ndarray:
        """Convert the coefficients of the first few Hermite polynomials to columns: the inverse of `hermite`."""
        return coefficients.T @ np.linalg.inv(self._to_hermite)[:, : len(coefficients)].T

    def analyse(self, values: np.ndarray, kinked: np.ndarray | bool) -> tuple[np.ndarray, np.ndarray]:
        """The Hermite coefficients (functions, any) of `values` (realisations, any), and their standard deviations.

        What the polynomials miss of a stress is mostly the Galerkin method's own error. What they miss of a `kinked`
        quantity, a plastic strain that is zero in many realisations, is real, and counts towards its deviation.
        """
        mean = self.weights @ values
        centred = values - mean
        columns = self.project(centred)
        coefficients = self.hermite(columns)
        coefficients[0] += mean
        variance = np.sum(coefficients[1:] ** 2, axis=0)
        if np.any(kinked):
            variance += kinked * np.maximum(self.weights @ centred**2 - np.sum(columns**2, axis=1), 0)
        return coefficients, np.sqrt(variance)
