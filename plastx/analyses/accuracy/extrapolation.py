"""The error of a goal, from the way that it has changed over the passes.

Each pass differs from an earlier one in its mesh or in its steps, never in both, so the two errors are found apart and
added. Each is taken to fall as a power of some measure of coarseness: the sum of the indicators, or the step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from plastx.analyses.accuracy.goals import Goal, Pass

_SAFETY = 1.5
_ORDERS = np.linspace(0.4, 2, 81)  # as shares of the order in theory
_DEFAULT_ORDER = 0.5  # where the values show none
_COARSER = 1.3  # a pass must be so much coarser than the last for their difference to tell anything
_SMALL_END = 0.1  # a last value is judged against itself, or against this share of the peak if it is smaller
_ROUNDING = 1e-7  # of the field: a change that only the solver's tolerance explains
_UNCHANGED = 0.02  # of the tolerance
_CLOSER = 16  # by how much the cells at a point must shrink before growth there counts as without limit
_CLOSEST = 1000  # a value that has not settled on cells so many times smaller never will
_TINY = 2e-6  # of the body: a cell that is too small to divide
_UNSETTLED = 0.02  # of a value: its range over three passes
_PEAKS = ("limit_load", "safety_factor", "peak_load_factor")
_STUCK = 0.05  # of the indicator: too much for a cell that is too small to divide


@dataclass(frozen=True)
class ErrorBounds:
    """Relative errors. Infinity stands for one that cannot be told yet."""

    mesh: float
    steps: float
    resolution: float
    scale: float  # what they are relative to, at the last value
    about_zero: bool = False  # relative to the whole field, since the value itself is as good as zero

    @property
    def total(self) -> float:
        return self.mesh + self.steps + self.resolution


class Series:
    """One goal over the passes that have it, of which the last is judged."""

    def __init__(self, passes: Sequence[Pass], name: str, dimension: int) -> None:
        self._name = name
        self._dimension = dimension
        self._passes = [one for one in passes if name in one.goals]
        self._last = passes[-1]
        self._goal = passes[-1].goals[name]
        self._by_mesh = list({one.mesh: one for one in self._passes}.values())
        self._moments = list(set.intersection(*(set(one.goals[name].moments) for one in self._passes)))

    def estimate(self, tolerance: float, halvings: int | None = None) -> ErrorBounds:
        """The errors of the last pass, or those that its mesh has with other steps."""
        course, typical = np.abs(self._history(self._last)), self._goal.typical
        scale = np.append(np.full(len(course) - 1, course.max()), max(course[-1], _SMALL_END * course.max()))
        halvings = self._last.halvings if halvings is None else halvings

        def against(scale: np.ndarray, about_zero: bool) -> ErrorBounds:
            errors = self._mesh_error(scale, tolerance), self._step_error(scale, tolerance, halvings)
            return ErrorBounds(*errors, self._goal.resolution, float(scale[-1]), about_zero)

        if course.max() > _ROUNDING * typical:
            estimate = against(scale, False)
            if course.max() > tolerance * typical or estimate.total < 0.3:
                return estimate
        return against(np.full(len(course), typical or 1.0), bool(course.any()))

    def is_singular(self) -> bool:
        """Whether the goal shows no sign of a limit."""
        goals = [one.goals[self._name] for one in self._by_mesh if one.resolved]
        if not self._last.resolved:
            return False
        if self._last.softened and len(changes := self._changes("mesh", "halvings")[1]) >= 2:
            # Past the peak, a value may tend as the cell's width to that of a band which takes no work to break.
            slowest = 0.6 if self._name.endswith(_PEAKS) else 0.4
            return bool(np.abs(changes[-1]).max() > slowest * np.abs(changes[-2]).max())
        return len(goals) >= 4 and (self._grows_without_limit(goals) or self._has_point_load(goals))

    def _has_point_load(self, goals: Sequence[Goal]) -> bool:
        """A force through a point has infinite energy: the cell there adds the same error however small it gets."""
        last = goals[-1]
        earlier = [one for one in goals[:-2] if one.worst_size > 0.9 * _CLOSER * last.worst_size]
        if self._last.dynamic or not earlier or not last.worst_share > 0.5 * earlier[-1].worst_share:
            return False
        changes = np.diff(np.log([max(map(abs, goal.course)) or 1.0 for goal in goals[-4:]]))
        return bool(abs(np.sign(changes).sum()) == 3 and abs(changes[-1]) > 0.5 * abs(changes[0]))

    def _grows_without_limit(self, goals: Sequence[Goal]) -> bool:
        if any(goal.size is None for goal in goals):
            return False
        # Where the solution is smooth, the indicator falls with the cells.
        if not self._last.dynamic and goals[-1].indicator < 0.5 * goals[-3].indicator:
            return False
        sizes, peaks = np.array([[goal.size, max(map(abs, goal.course))] for goal in goals]).T
        if sizes[-1] < _TINY or (sizes[-1] < sizes[0] / _CLOSEST and np.ptp(peaks[-3:]) > _UNSETTLED * peaks[-1]):
            return True
        far = np.flatnonzero(sizes[:-3] > 0.9 * _CLOSER * sizes[-1])
        if not len(far) or (np.diff(peaks[far[-1] :]) <= 0).any():
            return False
        # Towards a limit, each halving of the cells would add less than the one before.
        first, middle = far[-1], (far[-1] + len(goals)) // 2
        early, late = (
            (peaks[b] - peaks[a]) / max(math.log(sizes[a] / sizes[b]), 0.1) for a, b in ((first, middle), (middle, -1))
        )
        return bool(late >= 0.75 * early)

    def _history(self, one: Pass) -> np.ndarray:
        """The values in the rows that all passes have, and then the last."""
        goal = one.goals[self._name]
        return np.append(np.array(goal.course)[np.isin(goal.moments, self._moments)], goal.course[-1])

    def _changes(self, varied: str, fixed: str) -> tuple[list[int], list[np.ndarray]]:
        """The last unbroken run of levels of mesh or steps, and the latest change seen from each level to the next."""
        table = {(getattr(one, varied), getattr(one, fixed)): one for one in self._passes}
        latest = {
            level: self._history(one) - self._history(table[level - 1, other])
            for (level, other), one in table.items()
            if (level - 1, other) in table
        }
        levels = [max(level for level, _ in table)]
        while levels[0] in latest:
            levels.insert(0, levels[0] - 1)
        return levels, [latest[level] for level in levels[1:]]

    def _mesh_error(self, scale: np.ndarray, tolerance: float) -> float:
        if self._goal.worst_size < _TINY and self._goal.worst_share > _STUCK * self._goal.indicator:
            return math.inf  # the value may stand still only because that cell is not divided any more
        if not self._last.resolved:
            return math.inf
        levels, changes = self._changes("mesh", "halvings")
        passes = self._by_mesh[-len(levels) :]
        by_dofs = np.array([one.dofs ** (-2 / self._dimension) for one in passes])
        by_indicator = np.array([one.goals[self._name].indicator for one in passes])
        coarseness = by_dofs if self._last.dynamic or self._dimension == 1 else by_indicator
        # A mesh that differs little from the next may leave the value as it is, however wrong.
        kept = [len(passes) - 1]
        for index in reversed(range(len(passes) - 1)):
            differs = (
                _COARSER * passes[index].dofs < passes[kept[0]].dofs or coarseness[index] > 2 * coarseness[kept[0]]
            )
            if differs and passes[index].resolved:
                kept.insert(0, index)
        changes = [np.sum(changes[start:end], axis=0) / scale for start, end in pairwise(kept)]
        error = extrapolate(coarseness[kept].tolist(), changes, _UNCHANGED * tolerance, needs=2)
        if self._goal.erratic and len(changes) >= 2:
            if math.isinf(error):  # the indicator of an extreme jumps with its place
                error = extrapolate(by_dofs[kept].tolist(), changes, 0.0, needs=2)
            error = max(error, float(np.abs([*changes[-2:], changes[-2] + changes[-1]]).max()))
        return max(error, self._goal.scatter / float(scale[-1])) + self._last.misfit

    def _step_error(self, scale: np.ndarray, tolerance: float, halvings: int) -> float:
        if not self._last.path_dependent:
            return 0.0
        levels, changes = self._changes("halvings", "mesh")
        changes = [change / scale for change in changes]
        # Flow and shocks reduce a second-order scheme to first order, which the range of orders covers.
        coarseness = [(0.25 if self._last.dynamic else 0.5) ** level for level in levels]
        beyond = sum(change for level, change in zip(levels[1:], changes, strict=True) if level > halvings)
        return float(np.abs(beyond).max()) + extrapolate(coarseness, changes, _UNCHANGED * tolerance, needs=1)


def extrapolate(coarseness: Sequence[float], changes: Sequence[np.ndarray], negligible: float, needs: int) -> float:
    """The largest error that is left after these changes, if errors go as a power of the coarseness.

    It `needs` so many earlier values. With two the order is observed. Values that settle faster than in theory may
    agree by chance, so that counts against them as much as settling more slowly.
    """
    if len(changes) < needs:
        return math.inf
    distances = np.cumsum(changes[::-1], axis=0)  # from each earlier value to the last, the latest first
    if np.abs(distances[:2]).max() <= negligible:
        return float(np.abs(distances[:2]).max())
    ratios: list[float] = []
    gaps, threshold = [], _COARSER * coarseness[-1]
    for earlier, distance in zip(coarseness[-2::-1], distances, strict=True):
        if earlier > threshold > 0 and len(ratios) < 2:
            ratios.append(earlier / coarseness[-1])
            gaps.append(distance)
            threshold = _COARSER * earlier
    if len(ratios) < needs:
        return math.inf
    sizes, order = np.abs(gaps).max(axis=1), _DEFAULT_ORDER
    if len(ratios) == 2 and sizes[1] > sizes[0] > 0 and gaps[0] @ gaps[1] > 0:
        order = float(np.interp(sizes[1] / sizes[0], (ratios[1] ** _ORDERS - 1) / (ratios[0] ** _ORDERS - 1), _ORDERS))
        order = min(order, 1 / order)
    return _SAFETY * float(max(sizes / (np.array(ratios) ** order - 1)))
