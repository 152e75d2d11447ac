"""The `[[initial_stress]]` tables at the quadrature points, and their checks against yield and equilibrium."""

import math
from collections.abc import Iterator

import numpy as np

from plastx.case import Case
from plastx.fem.constraints.supports import Supports
from plastx.fem.elements.discretization import Discretization
from plastx.fem.elements.kinematics import AXES, COMPONENTS
from plastx.fem.points.state import State
from plastx.materials import FAILED
from plastx.meshing import Domain
from plastx.parallel import together

_WARNING_THRESHOLD = 1e-3  # of the stress or its nodal forces; less may be due to typed digits or curved sides


def initial_stress(case: Case, domain: Domain, discretization: Discretization) -> np.ndarray | None:
    """The sum of the tables, as Mandel vectors; None if there are none."""
    if not case.initial_stress:
        return None
    stress = np.zeros((len(discretization.weights), discretization.kinematics.size))
    for number, table in enumerate(case.initial_stress):
        points = discretization.points_of(domain.cells(table.region, f"initial_stress[{number}].region"))
        with together(discretization.comm):
            for name, expression in table.expressions.items():
                i, j = map(AXES.index, name)
                values = expression(discretization.point_coordinates[points])
                stress[points, COMPONENTS.index((i, j))] += values if i == j else math.sqrt(2) * values
    return stress


def initial_stress_warnings(
    state: State, discretization: Discretization, supports: Supports, preload: np.ndarray
) -> Iterator[str]:
    """Warnings of an initial stress that the material cannot bear, or that the `preload` forces do not balance."""
    stress, dimension = state.committed.stress, discretization.dimension
    state.update(np.zeros(discretization.size), math.inf, tangent=False)
    sizes = np.linalg.norm(stress, axis=1)
    excess = np.where(state.status == FAILED, sizes, np.linalg.norm(state.trial.stress - stress, axis=1))
    largest, _ = discretization.greatest(sizes, discretization.point_coordinates)
    worst, place = discretization.greatest(excess, discretization.point_coordinates)
    if worst > _WARNING_THRESHOLD * largest:
        weights = discretization.weights
        outside, volume = discretization.comm.allreduce(
            np.array([weights @ (excess > _WARNING_THRESHOLD * largest), weights.sum()])
        )
        yield (
            f"initial_stress: it lies outside the yield surface in {100 * outside / volume:.3g}% of the body, by up "
            f"to {worst:.4g} near {place}. The material flows there from the start. Check the ratio of the "
            "components, and the strength."
        )
    internal = discretization.force(stress)
    unbalanced = supports.free(internal - preload)
    norm, scale = discretization.norm(unbalanced), max(discretization.norm(internal), discretization.norm(preload))
    if norm > _WARNING_THRESHOLD * scale:
        lengths = np.linalg.norm(unbalanced.reshape(-1, dimension), axis=1)
        worst, place = discretization.greatest(lengths, discretization.node_coordinates)
        yield (
            f"initial_stress: it is out of balance by {100 * norm / scale:.3g}% of its nodal forces, and most at "
            f"{place}, where a force of {worst:.4g} is left. The body deforms before t = 0 to take that up. "
            "Set preload = true on the loads that hold this stress, such as gravity."
        )
