"""Points in the space of standard normal variables: sample designs, and the Galerkin method's quadrature rule."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads each subpackage on first use

from plastx.stochastic.chaos.basis import Basis

SLICES = 16
POINTS_PER_FUNCTION = 2.75


def slices(samples: int) -> list[np.ndarray]:
    """Split a design into consecutive parts that are designs themselves. Their scatter measures its error."""
    return np.array_split(np.arange(samples), min(SLICES, samples))


def draw(method: str, samples: int, dimension: int, seed: int) -> np.ndarray:
    """Standard normal points (samples, dimension) of a `latin_hypercube`, `sobol` or `monte_carlo` design."""
    generator = np.random.default_rng(seed)
    if method == "monte_carlo" or dimension == 0:
        return generator.standard_normal((samples, dimension))
    uniform = {"latin_hypercube": _sliced_latin_hypercube, "sobol": _sobol}[method](samples, dimension, generator)
    return scipy.special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))


def _sobol(samples: int, dimension: int, generator: np.random.Generator) -> np.ndarray:
    return scipy.stats.qmc.Sobol(dimension, rng=generator).random_base2((samples - 1).bit_length())[:samples]


def _sliced_latin_hypercube(samples: int, dimension: int, generator: np.random.Generator) -> np.ndarray:
    """One point in each of `samples` equal strata of every variable, dealt so that each slice is stratified too."""
    count = len(slices(samples))
    strata = np.empty((samples, dimension))
    for column in strata.T:
        spare = generator.choice(samples, samples % count, replace=False)
        groups = generator.permuted(np.delete(np.arange(samples), spare).reshape(-1, count), axis=1).T
        column[:] = np.concatenate(
            [generator.permutation([*group, *spare[i : i + 1]]) for i, group in enumerate(groups)]
        )
    return (strata + generator.random(strata.shape)) / samples


@dataclass(frozen=True, eq=False)
class Rule:
    """E[f] ≈ Σ w_q f(θ_q), with positive weights that sum to one."""

    points: np.ndarray  # (points, variables)
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)


def rule_size(functions: int, least: int) -> int:
    """The size of a rule: about three points a function, rounded up to a count that balances Sobol points."""
    if functions == 1:
        return 1
    wanted = max(least, int(POINTS_PER_FUNCTION * functions))
    power = 1 << (wanted - 1).bit_length()
    return 3 * power // 4 if 3 * power // 4 >= wanted else power


def rule_for(basis: Basis, size: int, seed: int) -> Rule:
    """Scrambled Sobol points, spread as widely as the basis needs, and weighted back to the standard normal law.

    A polynomial of degree n has its mass at θ² ≈ 2n + 1, where plain points hardly ever fall, so each variable is
    given that variance, averaged over the basis. A linear basis with points to spare has them in mirrored pairs, which
    keeps the quadratic part of a response out of its slopes.
    """
    if size == 1:
        return Rule(np.zeros((1, basis.dimension)), np.ones(1))
    if basis.order == 1 and size >= 5 * len(basis):
        half = draw("sobol", size // 2, basis.dimension, seed)
        normal = np.vstack([half, -half])
    else:
        normal = draw("sobol", size, basis.dimension, seed)
    points = normal * np.sqrt(1 + 2 * basis.indices.mean(axis=0))
    log_weights = 0.5 * np.sum(normal**2 - points**2, axis=1)
    weights = np.exp(log_weights - log_weights.max())
    return Rule(points, weights / weights.sum())
