"""Least-squares polynomial chaos, which gives a sampled run its sensitivities and its surrogate."""

from dataclasses import dataclass, replace

import numpy as np

from plastx.stochastic.chaos.basis import Basis

_MOST_FUNCTIONS = 500
_MOST_SAMPLES = 8192
_SAMPLES_PER_FUNCTION = 2
_FEWEST_TO_SCREEN = 32
_SIGNIFICANT = 1.0


@dataclass(frozen=True, eq=False)
class ChaosFit:
    """A chaos expansion fitted to sampled quantities, with its error estimates."""

    basis: Basis
    coefficients: np.ndarray  # (functions, ...)
    unexplained: np.ndarray  # the share of each variance that the fit misses, by leave-one-out cross-validation
    deviations: np.ndarray  # standard deviations, with what the fit misses
    errors: np.ndarray  # of the deviations: twice the relative standard error
    significance: np.ndarray  # of each function: its largest coefficient, in standard errors


def least_squares(basis: Basis, theta: np.ndarray, values: np.ndarray) -> ChaosFit:
    """Fit `values` (samples, ...) on the basis, with errors from the leave-one-out (LOO) residuals."""
    orthogonal, triangle = np.linalg.qr(basis(theta))
    shifted = (values - values[0]).reshape(len(values), -1)
    projected = orthogonal.T @ shifted
    leverage = np.sum(orthogonal**2, axis=1, keepdims=True)
    fitted, count = orthogonal @ projected, len(values)
    loo_residuals = (shifted - fitted) / np.maximum(1 - leverage, 1e-12)
    loo_variance, variance = np.mean(loo_residuals**2, axis=0), np.maximum(shifted.var(axis=0), 1e-300)
    inverse = np.linalg.inv(triangle)
    coefficients = inverse @ projected
    # The squares of the coefficients hold some of the noise already.
    total = np.sum(coefficients[1:] ** 2, axis=0) + loo_variance * max(1 - 2 * len(basis) / count, 0)
    terms = loo_residuals * (2 * (fitted - coefficients[0]) + loo_residuals)
    errors = np.maximum(terms.std(axis=0), 2 * np.sqrt(loo_variance * variance)) / np.sqrt(count) / variance
    scores = np.abs(coefficients) / np.maximum(np.outer(np.linalg.norm(inverse, axis=1), np.sqrt(loo_variance)), 1e-150)
    coefficients[0] += values[0].ravel()
    unexplained, deviations, errors = np.reshape(
        [loo_variance / variance, np.sqrt(total), errors], (3, *values.shape[1:])
    )
    coefficients = coefficients.reshape(len(basis), *values.shape[1:])
    return ChaosFit(basis, coefficients, unexplained, deviations, errors, scores.max(axis=1, initial=0))


def fit_chaos(theta: np.ndarray, values: np.ndarray, steering: np.ndarray) -> ChaosFit | None:
    """Fit `values` on the basis that best predicts `steering` (samples, quantities that vary).

    The basis grows while cross-validation gains by it. Functions that the samples cannot tell from zero are then
    dropped. None if the samples are too few for even a linear fit.
    """
    theta, values, steering = theta[:_MOST_SAMPLES], values[:_MOST_SAMPLES], steering[:_MOST_SAMPLES]
    basis, most = Basis.total_order(theta.shape[1], 1), len(theta) // _SAMPLES_PER_FUNCTION
    if len(basis) > most and len(theta) < _FEWEST_TO_SCREEN:
        return None
    if not steering.size:
        return least_squares(Basis(basis.indices[:most]), theta, values)
    steering = (steering - steering.mean(axis=0)) / steering.std(axis=0)
    needs_screening = len(theta) >= _FEWEST_TO_SCREEN and 2 * len(basis) > min(most * 4 // 3, _MOST_FUNCTIONS)
    fits = [
        _screen_variables(theta, steering, min(most * 2 // 3, 200))
        if needs_screening
        else least_squares(basis, theta, steering)
    ]
    basis = fits[0].basis
    for _ in range(12):
        basis = basis.grown(fits[-1].coefficients, min(most, _MOST_FUNCTIONS, 3 * len(basis) // 2))
        if len(basis) == len(fits[-1].basis):
            break
        fits.append(least_squares(basis, theta, steering))
        if len(fits) > 2 and fits[-3].unexplained.sum() <= min(fit.unexplained.sum() for fit in fits[-2:]):
            break
    best = min(fits, key=lambda fit: fit.unexplained.sum())
    full = least_squares(best.basis, theta, values)
    kept = np.maximum(best.significance, full.significance) > _SIGNIFICANT
    kept[0] = True
    # Selecting functions on the same samples biases cross-validation low, so report the errors of the full fit.
    sparse = least_squares(Basis(best.basis.indices[kept]), theta, values)
    return replace(sparse, unexplained=full.unexplained, errors=full.errors)


def _screen_variables(theta: np.ndarray, steering: np.ndarray, most: int) -> ChaosFit:
    """A linear fit in the variables that stand out from the noise, by orthogonal matching pursuit."""
    linear, chosen, residual = Basis.total_order(theta.shape[1], 1).indices, [0], steering
    while True:
        scores = np.max((theta.T @ (residual / np.maximum(residual.std(axis=0), 1e-12))) ** 2, axis=1) / len(theta)
        scores = np.append(0, scores)
        scores[chosen] = 0
        best = np.argsort(-scores, kind="stable")[: min(1 + len(chosen) // 3, most - len(chosen))]
        # Among d idle variables, the best scores about 2 ln d. The first is taken in any case.
        found = best[scores[best] > np.log(len(linear)) * (len(chosen) > 1)].tolist()
        chosen += found
        fit = least_squares(Basis(linear[chosen]), theta, steering)
        if not found:
            return fit
        residual = steering - fit.basis(theta) @ fit.coefficients
