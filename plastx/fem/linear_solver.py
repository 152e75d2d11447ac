"""The linear solver for a model's matrices: what the mesh, the supports and the case tell `solvers.linear`."""

from functools import partial
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from petsc4py import PETSc

from plastx.fem.coarsening import bandwidth, prolongation, vertices_around
from plastx.fem.model import Model
from plastx.solvers.counters import Counters
from plastx.solvers.linear import garbage
from plastx.solvers.linear.automatic import AutomaticSolver
from plastx.solvers.linear.options import global_options
from plastx.solvers.linear.structure import Structure

if TYPE_CHECKING:
    from plastx.fem.constraints.links import Links
    from plastx.solvers.linear.reduction.matrix import Reduction
    from plastx.solvers.linear.reduction.plan import Plan

_PLANS: "WeakKeyDictionary[Links, Plan]" = WeakKeyDictionary()  # all matrices of a model share one


class LinearSolver(AutomaticSolver):
    """Solves with a matrix that has the pattern of the model's stiffness, as the case's `[solver]` asks."""

    def __init__(self, model: Model, matrix: PETSc.Mat, counters: Counters, *, symmetric: bool = True) -> None:
        space = model.discretization.space
        garbage.watch(model.discretization, matrix.size[0], space.mesh.comm, space.dofmap.index_map.comm)
        super().__init__(
            reduction_of(model, matrix) or matrix,
            structure_of(model),
            counters,
            model.warnings,
            symmetric=symmetric,
            method=model.case.solver.linear,
            options=global_options() | model.case.solver.petsc,
        )


def structure_of(model: Model) -> Structure:
    discretization, supports = model.discretization, model.supports
    dimension, owned = discretization.dimension, discretization.owned
    has_coarse_space = discretization.degree > 1 and dimension > 1
    return Structure(
        coordinates=discretization.node_coordinates[: owned // dimension, :dimension],
        constrained=(supports.held | supports.linked)[:owned],
        bandwidth=partial(bandwidth, discretization),
        vertices_around=partial(vertices_around, discretization, supports.links.numbers if supports.links else ()),
        coarse_space=partial(prolongation, discretization, supports.held, supports.linked)
        if has_coarse_space
        else None,
    )


def reduction_of(model: Model, matrix: PETSc.Mat) -> "Reduction | None":
    """`matrix` on the independent unknowns. None if no unknown is linked to others, so that it serves as it is."""
    supports = model.supports
    links, turning, faces = supports.links, supports.turning, supports.rigid_faces
    if not links:
        return None
    from plastx.solvers.linear.reduction.matrix import ConstraintMap, Reduction  # they load SciPy
    from plastx.solvers.linear.reduction.plan import Plan

    if links not in _PLANS:
        _PLANS[links] = Plan(matrix, links.numbers, links.dependent, links.matrix, turning.reach() if turning else None)
    constraints = ConstraintMap(
        restrict=supports.free,
        expand=lambda motion: supports.hold(motion, 0.0),
        present_expansion=turning.expansion if turning else None,
        stiffness=faces.stiffness if faces else None,
    )
    return Reduction(matrix, _PLANS[links], constraints, model.assembler.diagonal)


def refuse_bad_options(model: Model) -> None:
    """Set `solver.petsc` up once, so that PETSc's objections come before any step."""
    if global_options() or model.case.solver.petsc:
        LinearSolver(model, model.elastic_matrix, Counters()).preconditioner()
