"""Total Sobol indices: the share of the variance that is left when every other input is known.

    S_i = E[Var(y | x_~i)] / Var y

It is zero for an input that the response does not use, however that input is correlated with others (Kucherenko,
Tarantola and Annoni, 2012).
"""

from collections.abc import Mapping

import numpy as np

from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.surrogate import evaluate
from plastx.stochastic.sampling.designs import draw

_POINTS = 8192
_DETERMINED = 1e-6  # the distance of an input from the span of the others, below which they fix it


def total_indices(
    basis: Basis, coefficients: np.ndarray, variables: Mapping[str, slice], mixing: np.ndarray
) -> dict[str, float | None]:
    """The index of each input; None for one that the others determine. The inputs' Gaussians are `mixing` times θ."""
    parts = list(variables.values())
    indices: dict[str, float | None] = {}
    for number, name in enumerate(variables):
        if np.count_nonzero(mixing[number]) == 1:
            indices[name] = float(basis.total_shares(coefficients, parts[number]))
            continue
        others = np.delete(mixing, number, axis=0)
        own = mixing[number] - mixing[number] @ np.linalg.pinv(others, rtol=_DETERMINED) @ others
        length = np.linalg.norm(own)
        indices[name] = _share_along(basis, coefficients, parts, own / length) if length > _DETERMINED else None
    return indices


def _share_along(basis: Basis, coefficients: np.ndarray, parts: list[slice], direction: np.ndarray) -> float:
    """Jansen's estimate, from pairs of points that differ only along a unit `direction` among the inputs' variables."""
    weighted = [(weight, part) for weight, part in zip(direction, parts, strict=True) if abs(weight) > _DETERMINED]
    terms = weighted[0][1].stop - weighted[0][1].start
    fresh, theta = np.split(draw("sobol", _POINTS, terms + basis.dimension, 0), [terms], axis=1)
    change = fresh - sum(weight * theta[:, part] for weight, part in weighted)
    moved = theta.copy()
    for weight, part in weighted:
        moved[:, part] += weight * change
    difference = evaluate(basis, coefficients, moved) - evaluate(basis, coefficients, theta)
    return float(np.mean(difference**2) / 2 / np.sum(coefficients[1:] ** 2))
