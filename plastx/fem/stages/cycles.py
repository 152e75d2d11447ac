"""Find the static stages that put the body through the same loads again and again."""

import numpy as np

from plastx.fem.model import Model

_SHARES = (0.23, 0.41, 0.79, 1.0)  # of a stage's time, at which its loads are compared
_EQUAL = 1e-6  # of the largest load of its kind


class LoadSequence:
    """The loads of the static stages, each reduced to a few weighted sums. Collective."""

    def __init__(self) -> None:
        self._phases: list[int] = []
        self._series: list[int] = []  # stages of one series follow each other with no other change to the body
        self._sums: list[np.ndarray] = []  # for each stage: (time; force, displacement, heating or duration)
        self._breaks = 0
        self._supported: np.ndarray | None = None  # the displacement that the supports have added up to

    def interrupt(self) -> None:
        """Note a change that no cycle spans, such as other cells or another analysis."""
        self._breaks += 1
        self._supported = None

    def add(self, phase: int, model: Model) -> None:
        """Note the loads of a static phase, before it has taken over any state."""
        supports, end = model.supports, model.loading.ramp_end
        found = np.zeros(model.discretization.size) if self._supported is None else self._supported
        found = found - supports.allowed(found)
        kept = found - supports.absolute_part(found)
        sums = []
        for share in _SHARES:
            loads = model.loading.at(share * end)
            self._supported = loads.displacement + kept
            sums.append([*map(_weighted_sum, (loads.force, self._supported, loads.heating)), end])
        self._phases.append(phase)
        self._series.append(self._breaks)
        self._sums.append(model.comm.allreduce(np.array(sums)))

    def cycles(self) -> list[list[int]]:
        """The phases of each cycle, in the last run of two or more equal cycles. Empty if there is none."""
        if len(self._phases) < 2:
            return []
        sums, series = np.array(self._sums), np.array(self._series)
        tolerance = _EQUAL * np.abs(sums).max(axis=(0, 1))
        best, cycles = (0, 0), []
        for length in range(1, len(sums) // 2 + 1):
            repeats = (np.abs(sums[length:] - sums[:-length]) <= tolerance).all(axis=(1, 2))
            repeats &= series[length:] == series[:-length]
            for start, stop in np.flatnonzero(np.diff(repeats, prepend=False, append=False)).reshape(-1, 2):
                count = 1 + (stop - start) // length
                varies = (np.ptp(sums[start : start + length], axis=(0, 1)) > tolerance)[:-1].any()
                if count > 1 and varies and (stop + length, count * length) > best:
                    best = stop + length, count * length
                    cycles = np.reshape(self._phases[start : start + count * length], (count, length)).tolist()
        return cycles


def _weighted_sum(values: np.ndarray | float) -> float:
    """The weights are irregular, so that different arrays have different sums."""
    return float(np.ravel(values) @ (2 + np.sin(np.arange(np.size(values), dtype=float) ** 2)))
