"""Where a strength rests on something that the case does not say."""

from collections.abc import Iterator

import numpy as np

from plastx.case.sections.loads import Displacement, Force
from plastx.fem.model import Model
from plastx.fem.points.state import Region
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN, PLASTIC_STRAIN
from plastx.materials.parts import TabulatedHardening, VoceHardening
from plastx.materials.schema import MaterialSchema
from plastx.materials.temperature import knots_of
from plastx.parallel import anywhere

_PAST = 1.01  # times a table's last strain; a test that is pulled just to its end is no cause for a warning
_BEYOND = 0.01  # of the plastic strain's integral, so that a singular corner counts for little
_SMALL_STRAIN = 0.05
_LATE = 0.05  # of the strength
_AT_POINT = 0.25  # of the plastic strain's integral
_CONCENTRATION = 5  # of the plastic strain at a point, over that in the rest of the body


def of_materials(model: Model, variables: np.ndarray | None = None) -> Iterator[str]:
    """For the committed internal `variables`, or for those of an ensemble, as (realisation, point, variable)."""
    variables = model.state.committed.variables[None] if variables is None else variables
    yield from _end_of_table(model, variables)
    yield from _unmatched_cone(model, variables)


def _end_of_table(model: Model, variables: np.ndarray) -> Iterator[str]:
    for number, region in enumerate(model.state.regions):
        material = region.law.material
        if not isinstance(material.isotropic, TabulatedHardening):
            continue
        rows = material.isotropic.points[-2:]
        if rows[0][1] == rows[-1][1]:
            continue
        # With damage, the hardening has a variable of its own, after the plastic strain.
        column = PLASTIC_STRAIN + model.discretization.kinematics.size if material.damage else EQUIVALENT_PLASTIC_STRAIN
        strain = variables[:, region.points, column]
        flow = model.discretization.weights[region.points] * strain
        beyond, total = model.comm.allreduce(np.array([flow[strain > _PAST * rows[-1][0]].sum(), flow.sum()]))
        if beyond > _BEYOND * total:
            yield (
                f"material[{number}].isotropic: the plastic strain passes {rows[-1][0]:g}, where the hardening curve "
                "ends, and the strength stays constant from there. Extend the curve, with a level row if that is meant."
            )


def _unmatched_cone(model: Model, variables: np.ndarray) -> Iterator[str]:
    for number, region in enumerate(model.state.regions):
        material = region.law.material
        unmatched = getattr(material, "criterion", None) == "drucker_prager" and material.match is None
        if unmatched and model.case.model.hypothesis != "plane_strain" and _has_yielded(model, region, variables):
            yield (
                f"material[{number}].match: by default the cone matches Mohr–Coulomb in plane strain, which this model "
                'is not. It is much weaker in triaxial compression. Give "compression", "extension" or "plane_strain".'
            )


def late_hardening(model: Model) -> Iterator[str]:
    """Of a collapse load at small strain, which uses up all hardening."""
    for number, region in enumerate(model.state.regions):
        material = region.law.material
        if material.strength is None or region.law.hardens_without_bound or region.law.softens:
            continue
        variants = [material.at_temperature(each) for each in knots_of(material)] or [material]
        late = any(_strength(each, _SMALL_STRAIN) < (1 - _LATE) * _strength(each, np.inf) for each in variants)
        if late and _has_yielded(model, region, model.state.committed.variables):
            yield (
                f"material[{number}]: the collapse load uses all of its hardening, though over {_LATE:.0%} of that "
                f"strength comes only beyond a strain of {_SMALL_STRAIN:g}. The body has another shape by then, and "
                'may neck or buckle sooner. Use a limit_load analysis with model.strain = "finite".'
            )


def non_associated_flow(model: Model) -> Iterator[str]:
    """Of a body that has collapsed. A limit load and a safety factor have their own words for this."""
    if model.case.analysis.type in ("limit_load", "strength_reduction"):
        return
    soils = [region for region in model.state.regions if region.law.material.friction_angle is not None]
    variables = model.state.committed.variables
    if any(not region.law.symmetric and _has_yielded(model, region, variables) for region in soils):
        yield (
            "With a dilatancy angle below the friction angle the collapse load is not unique: it depends on the "
            "steps and on the mesh, and is at most that of associated flow."
        )


def point_forces(model: Model) -> Iterator[str]:
    """Of a body that has collapsed."""
    discretization, case = model.discretization, model.case
    volumes = discretization.by_cell(discretization.weights)
    strain = discretization.by_cell(model.state.committed.variables[:, EQUIVALENT_PLASTIC_STRAIN])
    amounts = np.array([(volumes * strain).sum(axis=1), volumes.sum(axis=1)])
    reactions = abs(model.reaction).reshape(-1, discretization.dimension).max(axis=1)
    least = 1e-3 * discretization.norm(model.reaction)
    for key, table in case.loads():
        if not isinstance(table, Force | Displacement) or model.supports.references.find(table.on):
            continue
        entities = model.domain.entities(table.on, f"{key}.on")
        if max(entities) > discretization.dimension - 2:
            continue
        nodes = discretization.nodes_on(entities)
        near = np.isin(discretization.cell_nodes, nodes).any(axis=1)
        (flow, other_flow), (volume, other_volume) = model.comm.allreduce(amounts @ np.column_stack([near, ~near]))
        pushes = isinstance(table, Force) or anywhere(model.comm, (reactions[nodes] > least).any())
        dense = flow * other_volume > _CONCENTRATION * other_flow * volume
        if pushes and dense and flow > _AT_POINT * (flow + other_flow):
            yield (
                f"{key}.on: the body fails in the cells at this place, which has no area. The stress there is "
                "unbounded, so a finer mesh collapses sooner. Spread the force, or make the cells around it elastic."
            )


def _has_yielded(model: Model, region: Region, variables: np.ndarray) -> bool:
    return anywhere(model.comm, variables[..., region.points, EQUIVALENT_PLASTIC_STRAIN].any())


def _strength(material: MaterialSchema, strain: float) -> float:
    """In monotonic flow, of a material whose hardening is bounded."""
    strength = material.strength or 0.0
    match material.isotropic:
        case TabulatedHardening(points=points):
            strength = np.interp(strain, *np.transpose(points))
        case VoceHardening(saturation=saturation, rate=rate):
            strength -= saturation * np.expm1(-rate * strain)
    recalled = [term for term in material.kinematic if term.recall]
    return float(strength - sum(term.modulus / term.recall * np.expm1(-term.recall * strain) for term in recalled))


def late_stiffening(model: Model) -> Iterator[str]:
    """A nonlinear term may take hold only after the motion at which the search ended."""
    if any(term.elastic_part() and not term.linear for term in model.problem.further):
        yield (
            "The collapse is the first peak or plateau of the path. A term that stiffens after a larger motion, as a "
            "stop beyond a gap does, could carry more."
        )
