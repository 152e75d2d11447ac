"""The limit-load analysis: the multiple of a load pattern at which the body collapses."""

import math

import numpy as np

from plastx.analyses.analysis import Status
from plastx.analyses.continuation.path_following import Ending
from plastx.analyses.continuation.plateau import Plateau
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import cannot_collapse
from plastx.parallel import anywhere

_UNBOUNDED = 1e6  # times the load factor at general yield
_LARGEST_STRAIN = 1.0
_NONE = "There is no limit load: "


class LimitLoad(Plateau):
    """Every step is an equilibrium, so the highest load factor is a lower bound. The path ends where it levels off."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        norm, force = model.discretization.norm, self._pattern.force
        if norm(model.supports.free(force)) <= 1e-12 * norm(force):
            raise InputError(
                "analysis.type: limit_load scales forces, and this case has none but preloads and forces on supports. "
                "A prescribed displacement has no limit: replace it with a force, or read its reaction in a static run."
            )
        self.outcome.details["limit_load"] = None

    def _note(self) -> None:
        super()._note()
        path = self.path
        if self._continuation.carries_nothing(path.factors, path.yield_factor):
            path.factors[:], path.exhausted = [0.0] * len(path.factors), True

    def _judge(self) -> Ending | None:
        path, factor = self.path, self.path.factors[-1]
        if self.model.finite:
            return super()._judge() or self._judge_strain()
        if not path.exhausted and cannot_collapse(self.model):
            remedy = "Give it a hardening that saturates, or none."
            return Status.FINISHED, f"{_NONE}the material is elastic or hardens without bound. {remedy}"
        if not path.exhausted and factor > _UNBOUNDED * path.yield_factor:
            cause = "Every mechanism is held back by the supports, or by a part that is elastic or keeps hardening."
            return Status.FINISHED, f"{_NONE}the body still stands at a load factor of {factor:.3g}. {cause}"
        return super()._judge()

    def _judge_strain(self) -> Ending | None:
        """At finite strain any material may have a peak, so only the size of the strain ends the search."""
        if not anywhere(self.model.comm, np.abs(self.model.state.committed.strain).max(initial=0) > _LARGEST_STRAIN):
            return None
        return Status.FINISHED, (
            f"{_NONE}the load factor still rises at {self.path.factors[-1]:.3g}, where a strain has passed "
            f"{_LARGEST_STRAIN:g}. Small strain finds a first collapse."
        )

    def _conclude(self) -> None:
        outcome, peak = self.outcome, max(self.path.factors)
        if outcome.message.startswith(_NONE):
            outcome.warnings.append(outcome.message)
        elif outcome.status == Status.FINISHED or self.path.factors[-1] < peak * (1 - self._tolerance):
            digits = max(6, 1 - math.floor(math.log10(self._tolerance)))
            ending = outcome.message and f" After that peak: {outcome.message[0].lower()}{outcome.message[1:]}"
            outcome.status, outcome.message = Status.FINISHED, f"The limit load factor is {peak:.{digits}g}.{ending}"
            outcome.details["limit_load"] = peak
        elif outcome.status == Status.CRITICAL_DAMAGE:
            outcome.message += " That is the limit load: no peak came before it."
            outcome.details["limit_load"] = peak
        else:
            outcome.message += f" The limit load factor is at least {peak:.6g}."
        if any(
            not (region.law.symmetric or region.law.material.friction_angle is None)
            for region in self.model.state.regions
        ):
            outcome.warnings.append(
                "With a dilatancy angle below the friction angle the limit load is not unique: it depends on the "
                "way there and on the mesh, and is at most that of associated flow."
            )
