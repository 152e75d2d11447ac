"""From a case to its mesh and its analysis."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from plastx.analyses.analysis import Analysis
from plastx.analyses.registry import analysis_class
from plastx.case import Case
from plastx.errors import InputError
from plastx.meshing import Domain, take_mesh
from plastx.parallel import together
from plastx.physics.build import Source, build_model
from plastx.simulation.last_mesh import remembered_mesh
from plastx.simulation.live_values import with_live_values


def domain_of(case: Case, comm: MPI.Comm, mesh: Any) -> Domain:
    """The case's mesh file, or the caller's `mesh`. Collective."""
    if case.imperfection and case.accuracy:
        raise InputError("imperfection: [accuracy] refines the body as it was drawn. Remove one of the two.")
    if mesh is not None:
        if case.imperfection:
            raise InputError("imperfection: it would move the nodes of the mesh that you passed. Give a mesh.file.")
        return take_mesh(mesh, case.mesh, case.model)
    if case.stochastic and _samples(case):
        with together(comm):  # each rank solves its own samples, on the whole mesh
            return remembered_mesh(case.mesh, case.model, MPI.COMM_SELF)
    return remembered_mesh(case.mesh, case.model, comm)


def analysis_of(case: Case, domain: Domain, comm: MPI.Comm, terms: Sequence[Source] = ()) -> Analysis:
    """With the further `terms`. An imperfection moves the domain's nodes. Collective."""
    if case.imperfection:
        from plastx.analyses.modal.imperfection import seed_imperfection

        seed_imperfection(case, domain, terms)
    case = with_live_values(case, domain)
    model, build = build_model(case, domain, terms), analysis_class(case.analysis.type)
    if not case.stochastic:
        return build(model)
    from plastx.stochastic.study import Study

    # Samples are spread over the ranks if each has the whole mesh. Otherwise all ranks solve each sample.
    return Study(model, build, comm if model.comm.size == 1 else MPI.COMM_SELF)


@contextmanager
def reworded(case: Case) -> Iterator[None]:
    """Let a complaint about a case that is a deck speak of the deck's own lines."""
    try:
        yield
    except InputError as error:
        error.args = (case.reword(str(error)),)
        raise


def _samples(case: Case) -> bool:
    from plastx.stochastic.methods import first_method

    return first_method(case) != "galerkin"
