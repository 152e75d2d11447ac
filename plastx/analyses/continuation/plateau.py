"""A path that is followed until its factor levels off: what limit loads and safety factors share."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from plastx.analyses.analysis import Status
from plastx.analyses.continuation.path_following import Ending, PathFollowing
from plastx.analyses.continuation.step_size import DOUBLING, StepTargets, tracing_targets
from plastx.case import LimitLoadSettings, StrengthReductionSettings
from plastx.fem.model import Model
from plastx.fem.plastic_flow import may_peak
from plastx.fem.snapshot import Snapshot
from plastx.solvers.bordered import has_levelled

_FALLEN = 0.8  # of the peak
_MOST_STEPS = 2000


class Plateau(PathFollowing):
    """It ends where the factor rises no more, and keeps the motion there as the mechanism."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, LimitLoadSettings | StrengthReductionSettings)
        self._tolerance = settings.tolerance
        self._mechanism = np.zeros_like(self.motion)

    def _targets(self) -> StepTargets:
        if may_peak(self.model):
            return tracing_targets(self.model, self.path, self._tolerance, has_target=True)
        return DOUBLING

    def _progress(self) -> float:
        return 1 - 0.9 ** (len(self.path.factors) - 1)

    def _note(self) -> None:
        path, factor, peak = self.path, self.path.factors[-1], max(self.path.factors)
        accuracy = self._tolerance * peak
        if factor >= peak - accuracy:
            self._mechanism[:] = self._continuation.motion
        levelled = factor < _FALLEN * peak or has_levelled(path.lengths, path.factors, accuracy)
        path.exhausted = levelled and factor + self._continuation.reserve() <= peak + accuracy / 4
        if (
            not self.model.problem.stable and factor < peak - accuracy
        ):  # under the first peak's load the body would jump
            path.exhausted = True

    def _judge(self) -> Ending | None:
        if self.path.exhausted:
            return Status.FINISHED, ""
        if len(self.path.factors) > _MOST_STEPS:
            return Status.NOT_CONVERGED, f"The {self.factor_name} had not levelled off after {_MOST_STEPS} steps."
        return None

    def extra_fields(self) -> dict[str, fem.Function]:
        """The motion at the highest factor so far, scaled to a greatest length of 1."""
        mechanism = fem.Function(self.model.space, name="mechanism")
        lengths = np.linalg.norm(self._mechanism.reshape(-1, self.model.discretization.dimension), axis=1)
        mechanism.x.array[:] = self._mechanism / (self.model.comm.allreduce(lengths.max(initial=0), MPI.MAX) or 1)
        return {"mechanism": mechanism}

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.nodal["mechanism"] = self._mechanism.reshape(-1, self.model.discretization.dimension)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._mechanism[:] = snapshot.nodal["mechanism"].ravel()
