"""The body in a deformed shape: its finite strain, and the strain and force operators of a further small motion.

Everything refers to the undeformed mesh, and is local to a rank. With D = ∂E/∂F and the gradient operator G,

    B = D G,    K = ∫ Bᵀ C B + ∫ Gᵀ (T : ∂²E/∂F∂F) G

B-bar projects tr E, which is ln det F for the logarithmic strain, as it does a small dilatation. The projection is
linear, so the tangent stays exact.
"""

import numpy as np

from plastx.fem.elements.gradient import Gradient
from plastx.fem.finite_strain import logarithm, measures


class Deformation:
    """The shape at the displacement of the last `move`; at first, the undeformed one."""

    def __init__(self, gradient: Gradient, weights: np.ndarray, size: int, unknowns: int) -> None:
        """`weights` has a row for each cell, and `size` is the length of a Mandel vector."""
        self._gradient, self._weights = gradient, weights
        self.slopes = np.zeros((*gradient.shape, size))  # D
        self._frames = np.zeros((weights.size, *logarithm.FRAME))
        self.strain = np.zeros((weights.size, size))  # E, before any projection
        self.inverted = np.zeros(weights.size, dtype=bool)  # such a point is given no strain
        self.green = np.zeros(weights.size, dtype=bool)  # where E is Green and Lagrange's; set before any motion
        self.displacement = np.full(unknowns, np.nan)
        self.move(np.zeros(unknowns))

    def move(self, displacement: np.ndarray) -> None:
        if not np.array_equal(displacement, self.displacement):
            self.displacement[:] = displacement
            gradients, work = self._gradient.of(displacement), np.zeros(logarithm.WORK)
            logarithm.stretch(gradients, self.green, self.strain, self.slopes, self._frames, self.inverted, work)

    def impossible(self, strain: np.ndarray) -> np.ndarray:
        """Marks the points that are inverted, or whose `strain` across a plate or a bar leaves it no thickness."""
        return self.inverted | (self.green & (strain[:, 2] <= -0.5))

    def log_thickness(self, strain: np.ndarray) -> np.ndarray:
        """ln λ across a plate or a bar at each point, from the `strain` that the materials have found."""
        return measures.log_stretch(strain[:, 2], self.green)

    def thinning_rate(self, strain: np.ndarray) -> np.ndarray:
        """The derivative of `log_thickness` by the strain across."""
        return np.exp(-2 * self.green * self.log_thickness(strain))

    def rotation(self, displacement: np.ndarray) -> np.ndarray:
        """R of F = R U at each point, for this displacement. The present shape stays."""
        present = self.displacement.copy()
        self.move(displacement)
        axes, images = self._frames[:, :, 3:6], self._frames[:, :, 6:] / np.sqrt(1 + self._frames[:, :, :1])
        rotation = images.swapaxes(1, 2) @ axes
        self.move(present)
        return np.asarray(rotation)

    def strain_rate(self, velocity: np.ndarray) -> np.ndarray:
        """B v"""
        return np.asarray(np.einsum("pjin,pji->pn", self.slopes, self._gradient.of(velocity)))

    def force(self, stress: np.ndarray) -> np.ndarray:
        """∫ Bᵀ T, over this rank's cells."""
        nominal = np.einsum("pjin,pn->pji", self.slopes, self._weights.reshape(-1, 1) * stress)
        return self._gradient.spread(nominal, len(self.displacement))

    def cell_strain_operators(self, cells: np.ndarray) -> np.ndarray:
        """B of each cell, with the axes (cell, point, Mandel component, unknown of the cell)."""
        slopes = self.slopes.reshape(*self._weights.shape, *self.slopes.shape[1:])[cells]
        return self._gradient.operators(cells, np.moveaxis(slopes, -1, 2))

    def stress_moduli(self, points: np.ndarray, stress: np.ndarray, added_to: np.ndarray | None) -> np.ndarray:
        """T : ∂²E/∂F∂F at some points, with the axes (point, J, i, L, k)."""
        moduli = np.zeros((len(points), *self._gradient.shape[1:] * 2)) if added_to is None else added_to
        logarithm.add_stress_moduli(points, self.green, self._frames, stress, moduli, np.zeros(logarithm.WORK))
        return moduli
