"""The limit-load analysis: the multiple of a load pattern at which the body collapses."""

import math

import numpy as np

from plastx.analyses.analysis import Status, Step
from plastx.analyses.continuation.to_collapse import HELD_BACK, PathToCollapse
from plastx.analyses.stepping.controller import Stop
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import cannot_collapse
from plastx.parallel import anywhere
from plastx.solvers.newton import Convergence

_UNBOUNDED = 1e6  # times the load factor at general yield
_LARGEST_STRAIN = 1.0
_NONE = "There is no limit load: "


class LimitLoad(PathToCollapse):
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

    def commit(self, result: Convergence) -> Step:
        path = self.path
        if self.continuation.carries_nothing(path.factors, path.yield_factor):
            path.factors[:], path.exhausted = [0.0] * len(path.factors), True
        return super().commit(result)

    def ending(self) -> Stop | None:
        if stop := super().ending():
            return stop
        reason = self._why_no_limit()
        return Stop(message=f"{_NONE}{reason}") if reason else None

    def _why_no_limit(self) -> str | None:
        model, factor = self.model, self.path.factors[-1]
        if model.finite:  # any material may have a peak, so only the size of the strain ends the search
            if not anywhere(model.comm, np.abs(model.state.committed.strain).max(initial=0) > _LARGEST_STRAIN):
                return None
            return (
                f"the load factor still rises at {factor:.3g}, where a strain has passed {_LARGEST_STRAIN:g}. "
                "Small strain finds a first collapse."
            )
        if cannot_collapse(model):
            return "the material is elastic or hardens without bound. Give it a hardening that saturates, or none."
        if factor > _UNBOUNDED * self.path.yield_factor:
            return f"the body still stands at a load factor of {factor:.3g}. {HELD_BACK}"
        return None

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
