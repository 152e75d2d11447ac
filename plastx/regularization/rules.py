"""Rules that choose the parameter λ from the projected problem. Each gives None where it has no answer."""

from collections.abc import Callable

import numpy as np

from plastx.regularization.spectrum import Spectrum


def gcv(spectrum: Spectrum, rows: int, weight: float = 1.0, greatest_trace: float = np.inf) -> float | None:
    """The minimum of ‖A d − r‖ / (rows − weight · Σ filter factors). A weight above 1 smooths more.

    Only those λ are tried whose filter factors sum to at most `greatest_trace`.
    """
    from scipy.optimize import minimize_scalar

    def score(logarithm: np.ndarray) -> np.ndarray:
        parameter = np.exp(logarithm)
        freedom = rows - weight * spectrum.trace(parameter)
        return spectrum.residual_norm(parameter) / np.maximum(freedom, 1e-12)

    grid = spectrum.log_parameters(per_decade=8, margin=2)
    grid = grid[spectrum.trace(np.exp(grid)) <= greatest_trace]
    best = score(grid).argmin()
    if not 0 < best < len(grid) - 1:
        return None
    return float(np.exp(minimize_scalar(score, bounds=grid[[best - 1, best + 1]], method="bounded").x))


def discrepancy(spectrum: Spectrum, noise_norm: float) -> float | None:
    """Morozov's principle: the λ that leaves a residual as large as the noise."""
    grid = spectrum.log_parameters(per_decade=1, margin=16)
    return _last_rise_through_zero(lambda parameter: spectrum.residual_norm(parameter) - noise_norm, grid)


def fixed_point(spectrum: Spectrum) -> float | None:
    """Bazán's rule: the largest attracting fixed point of λ ↦ ‖A d − r‖² / ‖d‖², a minimum of their product."""

    def excess(parameter: np.ndarray) -> np.ndarray:
        return np.sqrt(parameter) * spectrum.solution_norm(parameter) - spectrum.residual_norm(parameter)

    return _last_rise_through_zero(excess, spectrum.log_parameters(per_decade=8))


def residual(relative_residual: float, scale: float) -> float:
    """Strong far from the solution of a nonlinear problem, and vanishing at it, so that Newton stays fast."""
    return (scale * min(1.0, relative_residual)) ** 2


def _last_rise_through_zero(function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> float | None:
    from scipy.optimize import brentq

    values = function(np.exp(grid))
    (rises,) = np.nonzero((values[:-1] < 0) & (values[1:] > 0))
    if not len(rises):
        return None
    return float(np.exp(brentq(lambda logarithm: function(np.exp(logarithm)), *grid[rises[-1] : rises[-1] + 2])))
