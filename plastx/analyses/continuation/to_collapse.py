"""A path that is followed until its factor levels off: what limit loads and safety factors share."""

import weakref

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from plastx.analyses.continuation.path_following import PathFollowing
from plastx.analyses.continuation.step_size import DOUBLING, StepTargets, tracing_targets
from plastx.analyses.policies.plateau import Plateau
from plastx.case import LimitLoadSettings, StrengthReductionSettings
from plastx.fem.model import Model
from plastx.fem.plastic_flow import may_peak
from plastx.fem.snapshot import Snapshot

HELD_BACK = "Every mechanism is held back by the supports or a term, or by a part that is elastic or keeps hardening."


class PathToCollapse(PathFollowing):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, LimitLoadSettings | StrengthReductionSettings)
        self._tolerance = settings.tolerance
        plateau = Plateau(weakref.proxy(self), self._tolerance)
        self.policies.append(plateau)
        self._mechanism = plateau.mechanism

    def targets(self) -> StepTargets:
        if may_peak(self.model):
            return tracing_targets(self.model, self.path, self._tolerance, has_target=True)
        return DOUBLING

    @property
    def progress(self) -> float:
        return 1 - 0.9 ** (len(self.path.factors) - 1)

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
