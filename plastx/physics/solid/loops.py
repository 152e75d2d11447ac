"""Compiled stand-ins for the solid's UFL forms, which a test holds equal to them.

FFCx's kernels multiply out the moduli for every pair of shape functions. These loops form Bᵀ (C B) instead.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from plastx.fem.elements.discretization import Discretization
from plastx.fem.term import StressIntegrals
from plastx.native import library

_BATCH = 2**16  # numbers in a batch of cell matrices: about what a core's cache holds
_SOURCE = Path(__file__).with_suffix(".c")


class SolidLoops(StressIntegrals):
    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        self._width = discretization.cell_nodes.shape[1] * discretization.dimension

    def force(self, stress: np.ndarray, mean_stress: np.ndarray | None = None) -> np.ndarray:
        return self._discretization.nodal_force(stress, mean_stress)

    def matrices(
        self,
        cells: np.ndarray,
        moduli: np.ndarray | None,
        stress: np.ndarray | None = None,
        bulk: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        size = max(1, _BATCH // self._width**2)
        by_strain = stress is None and not self._discretization.deformation
        for start in range(0, max(len(cells), 1), size):  # at least once, since the first use compiles on all ranks
            batch = cells[start : start + size]
            arrays = [None if array is None else array[start : start + size] for array in (moduli, stress, bulk)]
            yield batch, self._by_strain(batch, arrays[0]) if by_strain else self._by_gradient(batch, *arrays)

    def _by_strain(self, cells: np.ndarray, moduli: np.ndarray | None) -> np.ndarray:
        """∫ Bᵀ C B"""
        assert moduli is not None
        discretization = self._discretization
        b = np.ascontiguousarray(discretization.cell_strain_operators(cells))
        count, points, size, width = b.shape
        weights = discretization.by_cell(discretization.weights)[cells]
        moduli = np.ascontiguousarray(np.broadcast_to(moduli, (count, points, size, size)))
        matrices = np.empty((count, width, width))
        loops = library(_SOURCE, N=discretization.dimension, NODES=discretization.cell_nodes.shape[1])
        loops.integrate(count, points, size, b, weights, moduli, matrices)
        return matrices

    def _by_gradient(
        self, cells: np.ndarray, moduli: np.ndarray | None, stress: np.ndarray | None, bulk: np.ndarray | None
    ) -> np.ndarray:
        """∫ Gᵀ (D C Dᵀ + the stress's moduli) G, with the gradient operator G and D = ∂E/∂F."""
        discretization, gradient = self._discretization, self._discretization.gradient
        weights = discretization.by_cell(discretization.weights)[cells]
        nominal = None
        if moduli is not None:
            assert discretization.deformation
            slopes = discretization.deformation.slopes[discretization.points_of(cells)]
            moduli = weights[..., None, None] * moduli
            nominal = gradient.pull_back(slopes, moduli)
        if stress is not None:
            nominal = discretization.stress_moduli(cells, weights[..., None] * stress, nominal)
        assert nominal is not None
        matrices = gradient.cell_matrices(cells, nominal)
        if discretization.dilatation and moduli is not None:
            slopes = slopes.reshape(*weights.shape, slopes.shape[1] * slopes.shape[2], slopes.shape[3])
            matrices += self._projection(cells, slopes, moduli, 0.0 if bulk is None else weights * bulk[:, None])
        return matrices

    def _projection(
        self, cells: np.ndarray, slopes: np.ndarray, moduli: np.ndarray, bulk: np.ndarray | float
    ) -> np.ndarray:
        """B̄ᵀ C B̄ − Bᵀ C B. With B̄ = B + 1 v it is vᵀ (1 C B̄) + (B C 1)ᵀ v, which needs three rows of B, not all."""
        gradient, dilatation = self._discretization.gradient, self._discretization.dilatation
        assert dilatation
        unit = (np.arange(moduli.shape[-1]) < 3).astype(float)
        rows = np.stack([np.broadcast_to(unit / 3, moduli.shape[:3]), unit @ moduli, moduli @ unit], axis=2)
        factors = (rows @ slopes.swapaxes(2, 3)).reshape(*rows.shape[:3], *gradient.shape[1:])
        mean, left, right = np.moveaxis(gradient.operators(cells, factors), 2, 0)
        v = dilatation.change(mean, cells)
        left = left + (rows[:, :, 1] @ unit + 9 * bulk)[..., None] * v
        return np.asarray(np.concatenate([v, right], axis=1).swapaxes(1, 2) @ np.concatenate([left, v], axis=1))
