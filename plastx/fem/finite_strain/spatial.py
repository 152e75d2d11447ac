"""What is reported at finite strain: Cauchy's stress, and logarithmic strains that have turned with the body.

The laws work in the undeformed axes. With F = R U, and in the principal axes of E = ln U with the values e_a,

    ln V = R E Rᵀ,    σ = F S Fᵀ / det F = exp(−tr E) R [T_ab (e_a − e_b) / sinh(e_a − e_b)] Rᵀ

The stress that does work on Green–Lagrange strain is S itself, so its factor is exp(e_a + e_b).
"""

import numpy as np

from plastx.fem.elements.gradient import as_mandel, as_matrices
from plastx.fem.finite_strain.measures import log_stretch


def rotated(tensor: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """R tensor Rᵀ, for Mandel vectors and 3 × 3 matrices."""
    return as_mandel(rotation @ as_matrices(tensor) @ rotation.swapaxes(-1, -2), tensor.shape[-1])


def cauchy_stress(stress: np.ndarray, strain: np.ndarray, rotation: np.ndarray, *, green: bool = False) -> np.ndarray:
    """`strain` has the projected dilatation and the thinning, which F lacks."""
    values, axes = np.linalg.eigh(as_matrices(strain))
    values = log_stretch(values, green)
    gaps = np.abs(values[..., :, None] - values[..., None, :]).clip(1e-9)
    factors = np.exp(values[..., :, None] + values[..., None, :]) if green else gaps / np.sinh(gaps)
    principal = axes.swapaxes(-1, -2) @ as_matrices(stress) @ axes * factors
    axes = rotation @ axes
    kirchhoff = as_mandel(axes @ principal @ axes.swapaxes(-1, -2), stress.shape[-1])
    return np.asarray(kirchhoff * np.exp(-values.sum(axis=-1, keepdims=True)))


def nearest_rotation(matrices: np.ndarray) -> np.ndarray:
    """Of rotations that have been interpolated."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)
