"""Adaptive integration of a function that may jump, over curved lines, squares and cubes.

Each is a quadratic map of the unit cube, sampled on a grid of five Lobatto points along each axis. The quartic part of
the samples estimates the error along that axis, and the boxes with the largest errors are halved along their worst one.
A halved box is integrated line by line, on either side of a jump that bisection locates.

Samples alone can miss a narrow strip. A function may therefore name its switches, which change sign wherever it jumps
or bends. A box is halved too while a switch may vanish between its samples, while two different ones cross it,
or while it spans more than a period of the function.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, reduce

from mpi4py import MPI

import numpy as np
from numpy.polynomial import legendre, polynomial

from plastx.case.expressions import Periods
from plastx.parallel import together

type Function = Callable[[np.ndarray], np.ndarray]
type Switches = Callable[[np.ndarray], Iterable[np.ndarray]]

CONTROL = np.array([0.0, 0.5, 1.0])  # the points that define a map, along each axis
POINTS = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180

_TOLERANCES = {1: 1e-8, 2: 1e-5, 3: 3e-4}  # by dimension, relative to ∫ |f|
_BISECTIONS = {1: 40, 2: 24, 3: 16}
_MOST_PER_CUBE = 8  # boxes, on average, besides those of the spare samples
_MOST_ROUNDS = 100
_CHUNK = 2**17  # samples at a time
_LEGENDRE = np.linalg.inv(legendre.legvander(2 * POINTS - 1, 4))  # from samples to coefficients
_ERROR = _LEGENDRE[4] / 4  # about the error that a jump or a kink leaves
_BERNSTEIN = np.linalg.inv([[math.comb(4, k) * s**k * (1 - s) ** (4 - k) for k in range(5)] for s in POINTS])


def lagrange(nodes: np.ndarray, points: np.ndarray, derivative: int = 0) -> np.ndarray:
    """The Lagrange polynomials of `nodes` at `points`, on a new last axis."""
    coefficients = _coefficients(tuple(nodes), derivative)
    powers = polynomial.polyvander(points.ravel(), len(coefficients) - 1)
    return np.asarray(powers @ coefficients).reshape(*points.shape, len(nodes))


@cache
def _coefficients(nodes: tuple[float, ...], derivative: int) -> np.ndarray:
    return polynomial.polyder(np.linalg.inv(polynomial.polyvander(nodes, len(nodes) - 1)), derivative)


def tensor(factors: Iterable[np.ndarray]) -> np.ndarray:
    """What acts on a whole grid, from what acts along each of its axes."""
    return np.asarray(reduce(np.kron, factors))


class Cubature:
    """Integrates over the cubes of all ranks together."""

    def __init__(self, control: np.ndarray, sizes: np.ndarray, dimension: int, comm: MPI.Comm) -> None:
        """`control` has the axes (cube, control point, coordinate). `sizes` weigh the errors of the cubes."""
        self._sizes, self._dimension, self._comm = sizes, dimension, comm
        # Offsets keep a coordinate exact where it is constant, as a test such as y >= 50 needs.
        self._origins = control[:, 0]
        self._offsets = (control - control[:, :1]).reshape(len(control), *[3] * dimension, 3)
        self._grid = (5,) * dimension
        self._weights = tensor([WEIGHTS] * dimension)

    def project(self, function: Function, switches: Switches, samples: int) -> tuple[np.ndarray, float]:
        """Values on each cube's grid, with which its rule integrates the function times any quartic. Collective.

        The second result is the estimated error, relative to ∫ |f|. About so many `samples` may go into halved boxes.
        """
        comm, dimension, count = self._comm, self._dimension, len(self._sizes)
        tolerance = _TOLERANCES[dimension]
        cubes, corners, widths = np.arange(count), np.zeros((count, dimension)), np.ones((count, dimension))
        values, errors, may_hide = self._sample(function, switches, cubes, corners, widths, by_lines=False)
        budget = samples // len(self._weights) + _MOST_PER_CUBE * comm.allreduce(count)
        for remaining in range(_MOST_ROUNDS, -1, -1):
            sizes = self._sizes[cubes] * widths.prod(axis=1)
            means = np.abs(values) @ self._weights
            height = comm.allreduce(float(means.max(initial=0)), MPI.MAX) or 1.0
            seen, hidden = sizes[:, None] * errors, height * sizes[:, None] * may_hide
            # What hides may be far higher than all that has been seen.
            urgency = seen + hidden / math.sqrt(tolerance)
            sums = np.array([sizes @ means, seen.sum() + hidden.sum(), urgency.sum(), len(cubes)])
            total, error, urgent, boxes = comm.allreduce(sums)
            if urgent <= tolerance * total or boxes > budget or not remaining:
                break
            chosen = urgency.sum(axis=1) > 0.4 * urgent / boxes
            halved = np.eye(dimension)[_first_greatest(urgency[chosen])] * widths[chosen] / 2
            halves = (
                np.tile(cubes[chosen], 2),
                np.concatenate([corners[chosen], corners[chosen] + halved]),
                np.tile(widths[chosen] - halved, (2, 1)),
            )
            new = (*halves, *self._sample(function, switches, *halves, by_lines=True))
            cubes, corners, widths, values, errors, may_hide = (
                np.concatenate([old[~chosen], added])
                for old, added in zip((cubes, corners, widths, values, errors, may_hide), new, strict=True)
            )
        return self._gather(cubes, corners, widths, values), float(error / max(total, error)) if error else 0.0

    def _gather(self, cubes: np.ndarray, corners: np.ndarray, widths: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The values on the cubes' own grids that stand for those of their boxes."""
        whole = (widths == 1).all(axis=1)
        gathered = np.zeros((len(self._sizes), len(self._weights)))
        gathered[cubes[whole]] = values[whole]
        shares = (values[~whole] * self._weights * widths[~whole].prod(axis=1)[:, None]).reshape(-1, *self._grid)
        shapes = lagrange(POINTS, corners[~whole, :, None] + widths[~whole, :, None] * POINTS)
        shares = _transform(shapes.swapaxes(2, 3), shares).reshape(-1, len(self._weights))
        np.add.at(gathered, cubes[~whole], shares / self._weights)
        return gathered

    def _sample(
        self, function: Function, switches: Switches, *boxes: np.ndarray, by_lines: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each box: the values on its grid, their mean error along each axis, and `_may_hide`."""
        cubes, corners, widths = boxes
        values, errors, may_hide = np.empty((len(cubes), *self._grid)), np.empty_like(widths), np.empty_like(widths)
        step, axes = _CHUNK // len(self._weights), range(self._dimension)
        with together(self._comm):
            for part in (slice(start, start + step) for start in range(0, len(cubes), step)):
                shapes = lagrange(CONTROL, corners[part, :, None] + widths[part, :, None] * POINTS)
                points = _transform(shapes, self._offsets[cubes[part]])
                points += self._origins[cubes[part]].reshape(-1, *[1] * self._dimension, 3)
                values[part] = function(points.reshape(-1, 3)).reshape(-1, *self._grid)
                errors[part] = np.column_stack([_mean_along(_ERROR, values[part], axis) for axis in axes])
                may_hide[part] = self._may_hide(switches(points.reshape(-1, 3)), len(points))
                worst = _first_greatest(errors[part])
                for axis in axes if by_lines else ():
                    rough = np.flatnonzero((worst == axis) & (errors[part, axis] > 0))
                    if len(rough):
                        rows = part.start + rough
                        values[rows], errors[rows] = self._by_lines(function, points[rough], values[rows], axis)
        return values.reshape(-1, len(self._weights)), errors, may_hide

    def _by_lines(
        self, function: Function, points: np.ndarray, values: np.ndarray, axis: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values and errors of boxes whose lines along an axis are each cut where the function is steepest."""
        start, middle, end = np.moveaxis(points, axis + 1, 0)[::2].reshape(3, -1, 1, 3)
        slope, bend = 4 * (middle - start) - (end - start), 2 * (end - start) - 4 * (middle - start)

        def at(places: np.ndarray) -> np.ndarray:
            along = places[..., None]
            return function((start + along * (slope + along * bend)).reshape(-1, 3)).reshape(places.shape)

        lines = np.moveaxis(values, axis + 1, -1).reshape(-1, 5)
        steepest = _first_greatest(np.abs(np.diff(lines)))[:, None]
        low, high = POINTS[steepest], POINTS[steepest + 1]
        before, after = np.take_along_axis(lines, steepest, 1), np.take_along_axis(lines, steepest + 1, 1)
        for _ in range(_BISECTIONS[self._dimension]):
            cut = (low + high) / 2
            value = at(cut)
            below = np.abs(value - before) > 1.001 * np.abs(after - value)
            low, before = np.where(below, low, cut), np.where(below, before, value)
            high, after = np.where(below, cut, high), np.where(below, value, after)

        # The samples keep a little clear of the jump, lest rounding put one on its other side.
        cut, gap = (low + high) / 2, high - low
        lengths = np.stack([cut, 1 - cut], axis=1)
        places = np.hstack([cut * POINTS, cut + (1 - cut) * POINTS])
        clear = places.copy()
        clear[:, 4:6] = np.hstack([cut - gap, cut + gap]).clip(0, 1)
        samples = at(clear).reshape(-1, 2, 5) * lengths
        lines = np.einsum("lq,lqj->lj", (samples * WEIGHTS).reshape(-1, 10), lagrange(POINTS, places)) / WEIGHTS

        means = (lines @ WEIGHTS).reshape(len(values), *self._grid[1:])
        errors = [_mean_along(_ERROR, means, other) for other in range(self._dimension - 1)]
        errors.insert(axis, np.abs(samples @ _ERROR).reshape(len(values), -1).mean(axis=1) * 2)
        return np.moveaxis(lines.reshape(values.shape), -1, axis + 1), np.column_stack(errors)

    def _may_hide(self, switches: Iterable[np.ndarray], count: int) -> np.ndarray:
        """For each box in which the samples may miss something, 1 on the axis along which its switches vary most."""
        axes = range(self._dimension)
        uncertain, variation = np.zeros(count, bool), np.zeros((count, self._dimension))
        last = np.full((count, len(self._weights)), np.nan)  # the last switch that has come near zero
        for switch in switches:
            periodic = isinstance(switch, Periods)
            switch = np.nan_to_num(np.asarray(switch).reshape(count, -1), posinf=0, neginf=0)
            if periodic:
                spans = [np.ptp(switch.reshape(-1, *self._grid), axis=axis + 1).reshape(count, -1) for axis in axes]
                long = np.ptp(switch, axis=1) > 1
                uncertain |= long
                variation += long[:, None] * np.max(spans, axis=2).T
                continue
            rows = np.flatnonzero(np.abs(switch).min(axis=1) < np.ptp(switch, axis=1))
            if not len(rows):
                continue
            switch = switch[rows] / np.abs(switch[rows]).max(axis=1, keepdims=True)
            grid = switch.reshape(-1, *self._grid)
            hull = _transform(np.broadcast_to(_BERNSTEIN, (1, len(axes), 5, 5)), grid).reshape(switch.shape)
            margin = 4 * sum(_mean_along(row, grid, axis) for row in _LEGENDRE[3:] for axis in axes) - 1e-9
            near = (hull.min(axis=1) < margin) & (hull.max(axis=1) > -margin)
            rows, switch, grid = rows[near], switch[near], grid[near]
            other = np.abs(np.abs(switch) - last[rows]).max(axis=1) > 1e-9
            uncertain[rows] |= other | (switch.min(axis=1) >= 0) | (switch.max(axis=1) <= 0)
            last[rows] = np.abs(switch)
            for axis in axes:
                variation[rows, axis] += np.ptp(grid, axis=axis + 1).mean(axis=tuple(range(1, len(axes))))
        return np.asarray(np.eye(len(axes))[_first_greatest(variation)] * uncertain[:, None])


def _transform(matrices: np.ndarray, grids: np.ndarray) -> np.ndarray:
    """Apply matrices with the axes (box, axis, new point, old point) to grids with the axes (box, *grid, ...)."""
    for axis in range(matrices.shape[1]):
        moved = np.moveaxis(grids, axis + 1, 1)
        product = matrices[:, axis] @ moved.reshape(*moved.shape[:2], math.prod(moved.shape[2:]))
        grids = np.moveaxis(product.reshape(*product.shape[:2], *moved.shape[2:]), 1, axis + 1)
    return grids


def _mean_along(weights: np.ndarray, grids: np.ndarray, axis: int) -> np.ndarray:
    """For each box, the mean size of a weighted sum over each of its lines along an axis."""
    sums = np.abs(np.moveaxis(grids, axis + 1, -1) @ weights)
    return np.asarray(sums.mean(axis=tuple(range(1, sums.ndim))))


def _first_greatest(rows: np.ndarray) -> np.ndarray:
    """`argmax` of numbers that are not negative, in which rounding decides no tie."""
    return np.asarray((rows >= (1 - 1e-6) * rows.max(axis=1, keepdims=True)).argmax(axis=1))
