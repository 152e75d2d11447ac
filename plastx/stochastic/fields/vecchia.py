"""A Gaussian field on any points, from white noise, in time and memory that are linear in the points.

Vecchia's approximation, or sequential Gaussian simulation: the points are visited in a random order, and each is drawn
given its nearest neighbours among those before it. That is a sparse factor of the inverse covariance, g = L z.
"""

import numpy as np

from plastx.materials.kernels.compilation import Cached
from plastx.stochastic.fields.karhunen_loeve import Correlation

_NEIGHBOURS = {1: 16, 2: 40, 3: 50}
_NUGGET = 1e-3  # a share of the variance that is white, which keeps the conditioning of a smooth field stable
_BLOCK = 1024


def visiting_order(points: np.ndarray) -> np.ndarray:
    """A shuffle that depends on where the points are, and not on how they are numbered."""
    along = np.argsort(points @ np.sqrt([2, 3, 5])[: points.shape[1]], kind="stable")
    return along[np.random.default_rng(0).permutation(len(points))]


class Vecchia:
    """The factor L for points that are in their `visiting_order`. Arrays are (points, any)."""

    def __init__(self, correlation: Correlation, points: np.ndarray) -> None:
        self._neighbours = _earlier_neighbours(points, _NEIGHBOURS[points.shape[1]])
        self._weights, self._deviations = np.empty(self._neighbours.shape), np.empty(len(points))
        identity = np.eye(self._neighbours.shape[1])
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            real, offsets = self._neighbours[block] >= 0, points[self._neighbours[block]] - points[block, None]
            squares = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in np.moveaxis(offsets, 2, 0))
            among = (1 - _NUGGET) * correlation.at(np.sqrt(squares)) * (real[:, :, None] & real[:, None])
            towards = (1 - _NUGGET) * correlation.at(np.linalg.norm(offsets, axis=2)) * real
            self._weights[block] = np.linalg.solve(np.maximum(among, identity), towards[..., None])[..., 0]
            self._deviations[block] = np.sqrt(1 - np.vecdot(self._weights[block], towards))

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        """L z"""
        return _forward(self._neighbours, self._weights, np.ascontiguousarray(self._deviations[:, None] * noise))

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """Lᵀ v"""
        return self._deviations[:, None] * _backward(self._neighbours, self._weights, np.array(values, order="C"))

    def leading_modes(self, weights: np.ndarray, count: int) -> np.ndarray:
        """The orthonormal directions of the noise that carry most of ∫ g², by subspace iteration.

        They need not be exact: any such directions split the field into two independent parts.
        """
        generator = np.random.default_rng(0)
        weights = (weights * generator.uniform(0.999, 1.001, len(weights)))[:, None]  # breaks the ties of a symmetry
        modes = generator.standard_normal((len(weights), count))
        for _ in range(3):
            modes = np.linalg.qr(self.transposed(weights * self(modes)))[0]
        fields = self(modes)
        modes = modes @ np.linalg.eigh(fields.T @ (weights * fields))[1][:, ::-1]
        return modes * np.sign(generator.standard_normal(len(weights)) @ modes)


def _earlier_neighbours(points: np.ndarray, count: int) -> np.ndarray:
    """The nearest earlier points of each point, as (points, count), padded with −1."""
    from scipy.spatial import KDTree

    # Without this jitter, rounding would choose among the equal distances of a regular mesh.
    points = points + 1e-7 * np.ptp(points, axis=0).max() * np.random.default_rng(0).random(points.shape)
    neighbours, start = np.empty((len(points), count), dtype=np.int32), 0
    while start < len(points):
        stop = min(max(2 * count, 5 * start // 4), len(points))
        tree = KDTree(points[:stop])
        for rows in np.array_split(np.arange(start, stop), 1 + (stop - start) // (16 * _BLOCK)):
            near = tree.query(points[rows], 2 * count)[1]
            near = np.take_along_axis(near, np.argsort(near >= rows[:, None], axis=1, kind="stable")[:, :count], axis=1)
            neighbours[rows] = np.where(near < rows[:, None], near, -1)
        start = stop
    return neighbours


@Cached
def _forward(neighbours: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    for point in range(len(values)):
        for slot in range(neighbours.shape[1]):
            other = neighbours[point, slot]
            if other >= 0:
                weight, target, source = weights[point, slot], values[point], values[other]
                for column in range(len(target)):
                    target[column] += weight * source[column]
    return values


@Cached
def _backward(neighbours: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    for point in range(len(values) - 1, 0, -1):
        for slot in range(neighbours.shape[1]):
            other = neighbours[point, slot]
            if other >= 0:
                weight, target, source = weights[point, slot], values[other], values[point]
                for column in range(len(target)):
                    target[column] += weight * source[column]
    return values
