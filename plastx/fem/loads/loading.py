"""All loads and supports of a case, as a function of time."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from plastx.case import Case
from plastx.fem.constraints.supports import Supports
from plastx.fem.loads import breakpoints
from plastx.fem.loads.cycles import cycle_ends
from plastx.fem.loads.forces import Forces
from plastx.fem.loads.temperature import Heating, Temperatures
from plastx.fem.term import FollowingLoad

_SAMPLED_TIMES = 40


@dataclass(frozen=True)
class Loads:
    """What acts at one instant, as arrays over the unknowns."""

    force: np.ndarray  # on the undeformed body
    displacement: np.ndarray  # zero where there is no support
    intensities: np.ndarray | float = 0.0  # of the loads that follow the body, with a row for each cell
    heating: Heating = 0.0

    def __add__(self, other: "Loads") -> "Loads":
        return Loads(*map(operator.add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: "Loads") -> "Loads":
        return Loads(*map(operator.sub, vars(self).values(), vars(other).values()))

    def __rmul__(self, factor: float) -> "Loads":
        return Loads(*(factor * part for part in vars(self).values()))

    def any(self) -> bool:
        """Whether anything acts on this rank."""
        return any(np.any(part) for part in vars(self).values())


class Loading:
    """In arc-length and limit-load analyses, `t` is the load factor."""

    def __init__(
        self,
        case: Case,
        supports: Supports,
        forces: Forces,
        following: Sequence[FollowingLoad],
        temperatures: Temperatures | None,
        comm: MPI.Comm,
        warnings: list[str],
    ) -> None:
        self._supports, self._forces, self._type = supports, forces, case.analysis.type
        self._following, self._temperatures = following, temperatures
        self._values = values = supports.values + forces.values + (temperatures.values if temperatures else [])
        self._comm, self._warnings, self._times = comm, warnings, getattr(case.analysis, "times", [])
        self._names = {key: load.name for key, load in case.loads() if load.name}
        self.scales: Mapping[str, float] = {}
        self._step_times: dict[tuple[float, int], np.ndarray] = {}
        self.ramp_end: float = getattr(case.analysis, "end", 1.0)  # a resumed run keeps its original one
        self._kept: np.ndarray | None = None  # where a stage found its supports
        self._released: Loads | None = None  # what acts at a stage's start and is taken off over it
        self.preload = self._loads(0.0, preload_only=True)
        self.start = 0 * self.preload  # what the body carries before the preload
        self.rest_force: np.ndarray | float = 0.0  # of the terms on the undeformed body, if the run starts there
        self.largest_force = 0.0  # the norm of the largest force that it has carried

        corners = breakpoints.corners(value.curve for value in values)
        times = breakpoints.step_times(self.ramp_end, getattr(case.analysis, "steps", 1), corners)
        times = times[np.unique(np.linspace(0, len(times) - 1, _SAMPLED_TIMES).astype(int))]
        supports.refuse_conflicts([*times[::-1], *(0.618 * times[:-1] + 0.382 * times[1:])], self._ramp)
        for value in values:  # an expression such as 1 / (1 - t) should fail now, not after hours
            for t in times:
                value.factor(t, 1.0)

    def at(self, t: float) -> Loads:
        """The preloads and all other loads at time `t`."""
        loads = self._loads(t, preload_only=False)
        return loads if self._released is None else loads + self._remaining(t) * self._released

    def force(self, t: float) -> np.ndarray:
        """`at(t).force`, without the supports."""
        force = self._forces.force(t, self._ramp(t))
        return force if self._released is None else force + self._remaining(t) * self._released.force

    def intensities(self, t: float, *, preload_only: bool = False) -> np.ndarray | float:
        """`at(t).intensities`."""
        parts = [load.intensity(t, self._ramp(t), preload_only=preload_only) for load in self._following]
        return np.hstack(parts) if parts else 0.0

    def heating(self, t: float) -> Heating:
        """`at(t).heating`."""
        if self._temperatures is None:
            return 0.0
        found = None if self._released is None else self.start.heating
        return self._temperatures.heating(t, self._ramp(t), found, self._remaining(t))

    def displacement(self, t: float) -> np.ndarray:
        """`at(t).displacement`, without the forces."""
        displacement = self._supports.displacement(t, self._ramp(t))
        return displacement if self._kept is None else displacement + self._kept

    def take_over(self, carried: Loads, displacement: np.ndarray) -> None:
        """Start from an earlier stage, which left the body at `displacement` under the `carried` loads.

        Whatever the preloads lack of those is released in proportion to time, or at once if there is no time.
        """
        supports, self.rest_force = self._supports, 0.0
        found = displacement - supports.allowed(displacement)
        self.start, self._kept = replace(carried, displacement=found), found - supports.absolute_part(found)
        self.preload = self._loads(0.0, preload_only=True)
        if self._type in ("static", "dynamic"):
            ramped = supports.absolute_part(found, ramped=True) * (self._type == "static")
            self._released, self.preload = (
                replace(self.start - self.preload, displacement=ramped, heating=0.0),
                self.start,
            )

    def reweigh(self) -> None:
        """Take the densities that the regions have now."""
        self._forces.reweigh()
        self.preload = self._loads(0.0, preload_only=True)

    def scale(self, factors: Mapping[str, float]) -> None:
        """Multiply the loads of these names by a factor each, and all others by 1."""
        if factors or self.scales:
            self.scales = factors
            for value in self._values:
                value.scale = factors.get(self._names.get(value.key.partition(".")[0], ""), 1.0)
            self.preload = self._loads(0.0, preload_only=True)

    def step_times(self, end: float, steps: int) -> np.ndarray:
        """The equal divisions of [0, end], and the times between them at which a load bends, turns or jumps."""
        if (end, steps) not in self._step_times:  # each sample of a stochastic run asks again
            times = breakpoints.of_loads(self._values, end, steps, self._comm, self._warnings)
            self._step_times[end, steps] = (
                breakpoints.step_times(end, steps, [*times, *self._times]) if self._times else times
            )
        return self._step_times[end, steps]

    def cycle_ends(self, times: np.ndarray) -> np.ndarray:
        """Those of the steps' `times` between which all loads go through the same cycle; none if they do not."""
        places = [breakpoints.places(value, self._comm) for value in self._values]
        ends = self._comm.bcast(cycle_ends(self._values, places, times))
        if not len(ends):
            return ends
        # A load that is ramped, or that a stage takes off, has no course of its own.
        cycle = [vars(self.at(t)).values() for t in np.linspace(ends[-2], ends[-1], 8)]
        for parts in zip(*cycle, strict=True):
            sizes = np.abs(parts[-1] - parts[0]), np.abs(parts)
            change, size = self._comm.allreduce(np.array([np.max(each, initial=0) for each in sizes]), np.maximum)
            if change > 1e-4 * size:
                return ends[:0]
        return ends

    def _ramp(self, t: float) -> float:
        if self._type == "static":
            return min(t / self.ramp_end, 1.0)
        return 1.0 if self._type == "dynamic" else t

    def _remaining(self, t: float) -> float:
        return max(1 - t / self.ramp_end, 0.0)

    def _loads(self, t: float, *, preload_only: bool) -> Loads:
        ramp = self._ramp(t)
        loads = Loads(
            self._forces.force(t, ramp, preload_only=preload_only),
            self._supports.displacement(t, ramp, preload_only=preload_only),
            self.intensities(t, preload_only=preload_only),
            self._temperatures.preload if preload_only and self._temperatures else self.heating(t),
        )
        return loads if self._kept is None else replace(loads, displacement=loads.displacement + self._kept)
