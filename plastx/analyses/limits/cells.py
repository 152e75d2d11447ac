"""Motions that the cells, or the normals of their facets, misjudge."""

from collections.abc import Iterator

import basix
import numpy as np

from plastx.fem.elements.gradient import Gradient, as_mandel, whole_gradient
from plastx.fem.model import Model
from plastx.fem.plastic_flow import work

_HIDDEN = 100  # the square of the strain between the points, over that at them
_SAMPLE = 500  # cells of each rank
_ROUNDING = 1e-5  # of the displacement over the body's size: a smaller strain is none
_HINDERED = 0.5  # of the body's work; the measure is an upper bound


def hourglass(model: Model) -> Iterator[str]:
    discretization = model.discretization
    if not (discretization.serendipity and model.case.model.integration == "reduced"):
        return
    kinematics, displacement = discretization.kinematics, model.displacement.x.array
    cells = discretization.cells[:: 1 + len(discretization.cells) // _SAMPLE]
    squares = []
    for points in (discretization.reference_points, basix.make_quadrature(discretization.mesh.basix_cell(), 4)[0]):
        gradient = Gradient(kinematics, discretization.space, points, cells).of(displacement)
        squares.append((as_mandel(whole_gradient(gradient), kinematics.size) ** 2).sum() / len(points))
    seen, hidden = model.comm.allreduce(np.array(squares))
    if hidden > _HIDDEN * seen and hidden > _least_strain(model) ** 2:
        yield (
            "model.integration: the cells deform mostly in hourglass modes, which reduced integration does not resist, "
            "so the displacements are wrong. Put at least two cells through the thickness, or integrate them in full."
        )


def faceted_sleeve(model: Model) -> Iterator[str]:
    """A support along the normals of flat facets hinders the sliding on the round surface that they stand for."""
    links, state = model.supports.links, model.state.committed
    if links is None or not any("normal" in table.expressions for table in model.case.displacement):
        return
    doubtful = links.doubtful_work(model.displacement.x.array, model.reaction)
    total = work(model, abs(state.stress), abs(state.strain))
    noise = _least_strain(model) * work(model, abs(state.stress), np.ones_like(state.strain))
    if doubtful > _HINDERED * total and total > noise:
        yield (
            "displacement: the body slides along a curved face that is held by the normals of its facets. They are "
            "not the true ones, and may hinder it with false stresses. Use radial = 0 on a cylinder, or curved cells."
        )


def _least_strain(model: Model) -> float:
    return _ROUNDING * max(model.comm.allgather(abs(model.displacement.x.array).max(initial=0))) / model.domain.extent
