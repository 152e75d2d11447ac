"""The two measures of finite strain: the logarithmic one, ½ ln C, and Green and Lagrange's, ½ (C − 1).

Linear elasticity in the first is Hencky's law, and in the second St Venant and Kirchhoff's.
"""

import numpy as np

from plastx.fem.elements.gradient import as_mandel, as_matrices


def is_green(material: object) -> bool:
    """Whether a material is given Green–Lagrange strain. Only one of a case can ask for it."""
    return getattr(material, "strain_measure", None) == "green_lagrange"


def of_elongation(elongation: np.ndarray, material: object) -> np.ndarray:
    """The strain of a thermal elongation. It counts as logarithmic, or else as the change of length over length."""
    return elongation + elongation**2 / 2 if is_green(material) else elongation


def log_stretch(strain: np.ndarray, green: np.ndarray | bool) -> np.ndarray:
    """ln λ, from principal strains of which some are `green`."""
    return np.where(green, np.log1p(np.maximum(2 * strain, -1 + 1e-12)) / 2, strain)


def as_logarithmic(strain: np.ndarray) -> np.ndarray:
    """From Mandel vectors of Green–Lagrange strain."""
    values, axes = np.linalg.eigh(as_matrices(strain))
    return as_mandel(axes * log_stretch(values, True)[..., None, :] @ axes.swapaxes(-1, -2), strain.shape[-1])


def as_green(strain: np.ndarray) -> np.ndarray:
    """From Mandel vectors of logarithmic strain."""
    values, axes = np.linalg.eigh(as_matrices(strain))
    return as_mandel(axes * np.expm1(2 * values)[..., None, :] / 2 @ axes.swapaxes(-1, -2), strain.shape[-1])
