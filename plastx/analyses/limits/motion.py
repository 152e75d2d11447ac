"""What the equation of motion leaves out, and where it has too much damping or too little."""

from collections.abc import Iterator

import numpy as np

from plastx.case import DynamicSettings
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import work
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN, INELASTIC
from plastx.parallel import anywhere

_BRAKING = 0.02  # of a rigid velocity, over the whole run
_STIFFNESS_CHANGE = 0.1
_FRONT = 0.25  # of the stress in flow: the change of an elastic stress while a wave crosses the cell
_CROSSINGS = 10  # a plastic strain that takes more of them to form is not that of a front
_ENOUGH_DAMPING = 0.05  # of the time of a crossing
_UNDAMPED_RADIUS = 0.95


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


def ringing_front(model: Model) -> Iterator[str]:
    """Cells ring behind a front that they cannot resolve, and flow makes each overshoot permanent."""
    settings, state, discretization = model.case.analysis, model.state, model.discretization
    assert isinstance(settings, DynamicSettings)
    smooths = settings.scheme == "generalized_alpha" and settings.spectral_radius <= _UNDAMPED_RADIUS
    flows = state.status == INELASTIC
    if smooths or settings.scheme == "product_formula" or not anywhere(model.comm, flows.any()):
        return
    vertices = discretization.node_coordinates[
        discretization.cell_nodes[:, : model.domain.mesh.ufl_cell().num_vertices]
    ]
    sizes = np.linalg.norm(vertices[:, 1:] - vertices[:, :1], axis=2).min(axis=1)
    moduli = state.elastic[:, 0, 0]
    crossing = (sizes * np.sqrt(state.cell_densities())).repeat(discretization.points_per_cell) / np.sqrt(moduli)
    change = crossing * np.linalg.norm(discretization.strain(model.velocity.x.array), axis=1)
    plastic = state.committed.variables[:, EQUIVALENT_PLASTIC_STRAIN]
    damping = settings.damping.coefficients()
    undamped = damping.tangent | (damping.stiffness < _ENOUGH_DAMPING * crossing)
    at_front = flows & undamped & (plastic > 0) & (plastic < _CROSSINGS * change)
    strength = np.linalg.norm(state.committed.stress[at_front], axis=1).max(initial=0)
    elastic_cells = ~discretization.by_cell(flows).any(axis=1)
    jump = discretization.by_cell(moduli * change)[elastic_cells].mean(axis=1).max(initial=0)
    strength, jump = model.comm.allreduce(np.array([strength, jump]), np.maximum)
    if strength and jump > _FRONT * strength:
        yield (
            "analysis.scheme: the body yields at a wave front, behind which this scheme lets the cells ring. The "
            'plastic strain there can be 30% too large or more, on any mesh. Use "generalized_alpha" with its default '
            "spectral_radius, or add stiffness damping."
        )
