"""What the equation of motion leaves out, or damps though it should not."""

from collections.abc import Iterator

import numpy as np

from plastx.case import DynamicSettings
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import work

_BRAKING = 0.02  # of a rigid velocity, over the whole run
_STIFFNESS_CHANGE = 0.1


def coriolis(model: Model) -> Iterator[str]:
    for number in range(len(model.case.centrifugal)):
        yield (
            f"centrifugal[{number}]: the motion has no Coriolis force. Beside the inertia of a vibration, that force "
            "is up to twice the speed of the spin over the angular frequency of the vibration."
        )


def braking(model: Model) -> Iterator[str]:
    settings = model.case.analysis
    assert isinstance(settings, DynamicSettings)
    if settings.damping.coefficients().mass * settings.end < _BRAKING:
        return
    opening = "analysis.damping.mass: the mass term of the damping acts on the whole velocity, so it"
    if any(value.curve or value.expression.uses_time for value in model.supports.values):
        yield (
            f"{opening} also drags on a body that only follows its moving supports. Give the motion of the ground as "
            "a [[base_acceleration]], or use stiffness damping alone."
        )
    try:
        model.refuse_rigid_motion()
    except InputError:
        yield f"{opening} also brakes the rigid motion that this body is free to make. Use stiffness damping alone."


def heated_damping(model: Model) -> Iterator[str]:
    settings, state = model.case.analysis, model.state
    assert isinstance(settings, DynamicSettings)
    damping = settings.damping.coefficients()
    if damping.tangent or not (damping.stiffness and any(region.law.elastic_tables for region in state.regions)):
        return
    strain = state.committed.strain
    initial = work(model, state.elastic_stress(strain), strain)
    present = work(model, np.einsum("pij,pj->pi", state.moduli(), strain), strain)
    if abs(present - initial) > _STIFFNESS_CHANGE * initial:
        yield (
            "analysis.damping.stiffness: the damping keeps the stiffness of the initial temperature, and that of the "
            f"body has changed by over {_STIFFNESS_CHANGE:.0%}. With damping.tangent = true it follows."
        )
