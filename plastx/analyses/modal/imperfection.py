"""A mesh seeded with buckling modes."""

from collections.abc import Sequence

import numpy as np

from plastx.analyses.modal.analysis import REPEATED
from plastx.analyses.modal.buckling import Buckling
from plastx.case import Case
from plastx.case.stages.phases import phase_case, phases_of
from plastx.errors import InputError
from plastx.meshing import Domain
from plastx.physics.build import Source, build_model


def seed_imperfection(case: Case, domain: Domain, terms: Sequence[Source] = ()) -> None:
    """Move the nodes by the buckling modes of the case's loads. Collective."""
    if any(stage.add is not None or stage.remove is not None for stage in case.stage):
        raise InputError("imperfection: a body whose stages add or remove cells has no one shape to seed. Remove it.")
    last = case.stage[-1] if case.stage else case.analysis
    if case.model.strain != "finite" and last.type not in ("buckling", "frequency"):
        domain.warnings.append(
            "imperfection: at small strain the load does not amplify it, so the body cannot buckle. "
            'Set model.strain = "finite".'
        )
    buckling = _buckling(case, domain, terms)
    model = buckling.model
    modes, motion = buckling.extra_fields(), np.zeros(model.discretization.size)
    for index, table in enumerate(case.imperfection):
        if f"mode_{table.mode}" not in modes:
            raise InputError(
                f"imperfection[{index}].mode: the loads at the end of the analysis give {len(modes)} buckling modes. "
                f"{buckling.outcome.message} Choose a lower mode, or give loads that compress the body."
            )
        equal = 1 + np.flatnonzero(np.isclose(buckling.factors, buckling.factors[table.mode - 1], 2 * REPEATED, 0))
        if not set(equal) <= {each.mode for each in case.imperfection}:
            domain.warnings.append(
                f"imperfection[{index}].mode: modes {equal[0]} to {equal[-1]} buckle at the same load, so any mix of "
                "them is a mode too, and another mix may be weaker. Give each of them a table, to choose the mix."
            )
        motion += table.amplitude * modes[f"mode_{table.mode}"].x.array
    discretization, mesh = model.discretization, domain.mesh
    shapes = discretization.shape_functions(mesh.ufl_domain().ufl_coordinate_element().basix_element.points)
    offsets = np.zeros_like(mesh.geometry.x)
    by_cell = shapes @ motion.reshape(-1, discretization.dimension)[discretization.cell_nodes]
    offsets[mesh.geometry.dofmaps[0], : discretization.dimension] = by_cell
    try:
        domain.perturb(offsets)
    except InputError as error:
        raise InputError(f"imperfection: its amplitude is too large for the mesh: {error}") from None


def _buckling(case: Case, domain: Domain, terms: Sequence[Source]) -> Buckling:
    """The solved analysis of the last stage whose loads buckle the body. One that only holds them has no modes."""
    for index in reversed(range(len(phases_of(case)) or 1)):
        model = build_model(phase_case(case, index).case if case.stage else case, domain, terms)
        model.refuse_rigid_motion()
        buckling = Buckling(model, max(table.mode for table in case.imperfection))
        list(buckling.steps())
        if buckling.extra_fields():
            break
    return buckling
