"""Whether a body under cyclic loads shakes down, cycles or ratchets, judged by the cycles that have been solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from plastx.case.stages.phases import BRANCHES
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.stages.construction import Body, Construction
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN
from plastx.parallel import anywhere

_NO_FLOW = 1e-5  # of the largest plastic strain that any cycle has added
_NO_GROWTH = 1e-3  # of the cycle's own plastic strain
_STEADY = 0.95  # what shrinks faster than this from cycle to cycle may yet die away


class Shakedown:
    """Compares the body at the end of each cycle with what it was at the start. Collective."""

    def __init__(self, model: Model, times: np.ndarray) -> None:
        self._model = model
        self._ends = self._cycle_ends(times)
        self._since: float | None = None  # the time of `_start`
        self._start = Snapshot()
        self._cycles: list[list[float]] = []  # the largest plastic strain, strain and displacement that each has added

    def note(self, t: float) -> None:
        """Take the model's converged step at `t`."""
        if t not in self._ends:
            return
        index, now = int(np.searchsorted(self._ends, t)), self._state()
        if index and self._since is not None and abs(self._since - self._ends[index - 1]) < 1e-6 * t:
            flow, strain = (np.abs(now.cellwise[name] - self._start.cellwise[name]) for name in now.cellwise)
            moved = np.linalg.norm(now.nodal["cycle_displacement"] - self._start.nodal["cycle_displacement"], axis=1)
            changes = [change.max(initial=0) for change in (flow, strain, moved)]
            self._cycles.append(self._model.comm.allreduce(np.array(changes), np.maximum).tolist())
        else:
            self._cycles = []
        self._since, self._start = t, now

    def details(self) -> dict[str, Any]:
        """The summary's entry, once two cycles have been solved."""
        if len(self._cycles) < 2 or len(self._ends) < 2:
            return {}
        flow, growth, drift = np.transpose(self._cycles)
        flowing = np.flatnonzero(flow > _NO_FLOW * flow.max())
        last = int(flowing[-1]) + 1 if len(flowing) else 0
        if last < len(flow):
            behaviour = (
                "shakedown" if anywhere(self._model.comm, self._start.cellwise["cycle_flow"].any()) else "elastic"
            )
        elif growth[-1] <= _NO_GROWTH * flow[-1]:
            behaviour = "alternating" if len(flow) < 3 or flow[-1] >= _STEADY * flow[-2] else "undecided"
        else:  # the first cycle starts from another state than the later ones, and tells nothing of a trend
            # With no hardening the strain may gather in another place each time, while the body grows steadily.
            moves = drift[-1] > _NO_GROWTH * growth[-1] * self._model.domain.extent
            steady = growth[-1] >= _STEADY * growth[-2] or (moves and drift[-1] >= _STEADY * drift[-2])
            behaviour = "ratcheting" if len(flow) > 2 and steady else "undecided"
        cycles = {"behaviour": behaviour, "period": float(self._ends[-1] - self._ends[-2]), "count": len(flow)}
        measures = {"plastic_strain": flow, "strain_growth": growth, "displacement_growth": drift}
        return {
            "cycles": cycles | {"last_yielding": last} | {name: each[-2:].tolist() for name, each in measures.items()}
        }

    def save(self, snapshot: Snapshot) -> None:
        if self._since is not None:
            snapshot.scalars["cycles"] = {"since": self._since, "added": self._cycles}
            snapshot.nodal.update(self._start.nodal)
            snapshot.cellwise.update(self._start.cellwise)

    def restore(self, snapshot: Snapshot) -> None:
        if saved := snapshot.scalars.get("cycles"):
            self._since, self._cycles, self._start = saved["since"], list(saved["added"]), self._state()
            for arrays, stored in ((self._start.nodal, snapshot.nodal), (self._start.cellwise, snapshot.cellwise)):
                arrays.update({name: stored[name].copy() for name in arrays})

    def _cycle_ends(self, times: np.ndarray) -> np.ndarray:
        return self._model.loading.cycle_ends(times)

    def _state(self) -> Snapshot:
        return _state_of(self._model)


class StagedShakedown(Shakedown):
    """For cycles that are made of stages. Its time is the number of phases that have ended."""

    def __init__(self, whole: Model, construction: Construction, body: Callable[[], Body]) -> None:
        """`whole` has the whole mesh, and `body` gives the part of it that is being solved."""
        cycles, phases = [] if whole.case.stochastic else construction.loads.cycles(), construction.phases
        ends = [cycle[-1] + 1 for cycle in cycles]
        if cycles:
            earlier = [index + 1 for index in range(cycles[0][0]) if phases[index].analysis.type not in BRANCHES]
            ends.insert(0, max(earlier, default=0))
            self._period = sum(phases[index].analysis.end for index in cycles[0])
        super().__init__(whole, np.array(ends))
        self._body = body

    def end_phase(self, index: int) -> dict[str, Any]:
        """Take the state at the end of this phase. Returns the summary's entry if the last cycle ends with it."""
        if self._since != index + 1 or index + 1 in self._ends[:1]:  # a resumed run ends its last phase again
            self.note(index + 1)
        found = self.details() if index + 1 in self._ends[-1:] else {}
        return {key: entry | {"period": self._period} for key, entry in found.items()}

    def _cycle_ends(self, times: np.ndarray) -> np.ndarray:
        return times

    def _state(self) -> Snapshot:
        return self._body().embedding.lift(_state_of(self._body().model))


def _state_of(model: Model) -> Snapshot:
    """A copy of the displacement, the strain and the equivalent plastic strain."""
    discretization, committed = model.discretization, model.state.committed
    strain = committed.strain / np.where(np.arange(discretization.kinematics.size) < 3, 1, np.sqrt(2))
    strain[:, discretization.kinematics.free] = 0  # these follow the stress, even where the supports forbid growth
    flow = committed.variables[:, [EQUIVALENT_PLASTIC_STRAIN]]
    return Snapshot(
        nodal={"cycle_displacement": model.displacement.x.array.reshape(-1, discretization.dimension).copy()},
        cellwise={"cycle_flow": discretization.by_cell(flow), "cycle_strain": discretization.by_cell(strain)},
    )
