"""What the passes have found, for the summary and in words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from plastx.analyses.accuracy.goals import Pass
from plastx.analyses.accuracy.plan import RefinementPlan

_FACETED = "A mesh's curved boundary has a slight corner between any two cells: give mesh.file the geometry instead"
FIXED_SHAPE = (
    "accuracy: the errors are those of the shape that the given mesh has, which finer cells keep. If its curved or "
    "faceted sides stand for a smooth body, the error of that shape is left out: give mesh.file the geometry instead."
)


def summarize(passes: Sequence[Pass], plan: RefinementPlan, tolerance: float) -> dict[str, Any]:
    """The summary's `accuracy`. An error that is not known is infinite here, and null there."""
    return {
        "tolerance": tolerance,
        "reached": bool(plan.estimates) and not plan.unmet,
        "errors": {name: estimate.total for name, estimate in plan.estimates.items()},
        "margins": {name: estimate.total * estimate.scale for name, estimate in plan.estimates.items()},
        "singular": plan.singular,
        "passes": [
            {
                "dofs": one.dofs,
                "steps": one.steps,
                "values": {name: goal.course[-1] for name, goal in one.goals.items()},
            }
            for one in passes
        ],
    }


def verdict(passes: Sequence[Pass], plan: RefinementPlan) -> str:
    """What follows the analysis's own words."""
    singular = "".join(f' "{name}" is singular: see the warning.' for name in plan.singular)
    worst = max((estimate.total for estimate in plan.estimates.values()), default=math.inf)
    if math.isinf(worst):
        return singular
    bound = _percent(worst) if len(plan.estimates) == 1 else f"at most {_percent(worst)}"
    return f" After {len(passes)} passes, the estimated error from cells and steps is {bound}.{singular}"


def warnings(
    passes: Sequence[Pass], plan: RefinementPlan, tolerance: float, obstacle: str, on_geometry: bool
) -> Iterator[str]:
    """`obstacle` says why refinement stopped, should the tolerance not be reached."""
    last = passes[-1]
    for name in plan.singular:
        if last.softened:
            cause = "the material softens and has no length scale. Trust only what comes before the peak load"
        else:
            cause = (
                "so it is with a stress at a sharp corner or at the edge of a support, and with a motion or a collapse "
                "load where a force or a support acts on a point. Round the corner, spread the force or the support "
                "over a face, or read the stress further away"
            )
            if last.goals[name].size is not None and not on_geometry:
                cause += f". {_FACETED}"
        yield f'"{name}" is singular, and its value means nothing. It does not settle as the mesh is refined: {cause}.'
    for name, estimate in plan.estimates.items():
        if estimate.about_zero and last.goals[name].typical * estimate.total > 0:
            yield f'"{name}" is as good as zero, so its error is given relative to the size of its whole field.'
    if plan.unmet and not last.resolved:
        yield "accuracy: a load or an initial value has a feature that is narrower than the cells of the last mesh."
    if plan.unmet:
        errors = ", ".join(f'{_percent(plan.estimates[name].total)} for "{name}"' for name in plan.unmet)
        yield f"accuracy.tolerance of {_percent(tolerance)} was not reached: the error is {errors}. {obstacle}"
    if not last.goals and len(passes) > 1:
        yield (
            f"accuracy: pass {len(passes)} has ended without a result, so no error is known. The coarser passes before "
            "it had results, which are in the summary's accuracy.passes and have not met the tolerance."
        )
    elif not last.goals:
        yield (
            "accuracy: this run has ended without a result to refine for, so no error is known. "
            'If the body collapses, ask for the load at which it does with analysis.type = "limit_load".'
        )


def _percent(error: float) -> str:
    return (
        "unknown" if math.isinf(error) else f"{np.format_float_positional(100 * error, 2, fractional=False, trim='-')}%"
    )
