"""The way in from Python: a case, through its mesh, model and analysis, to results."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plastx import launch
from plastx.analyses.analysis import Analysis, Status
from plastx.analyses.registry import analysis_class
from plastx.case import Case
from plastx.errors import InputError
from plastx.opening import load_case
from plastx.results.result import Result

if TYPE_CHECKING:
    from mpi4py import MPI

    from plastx.meshing import Domain
    from plastx.results.files.folder import Folder


def run(
    case: Case | str | Path,
    out: str | Path | None = None,
    comm: "MPI.Comm | None" = None,
    *,
    mesh: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float, str], object] | None = None,
    answered: Callable[[Result], object] | None = None,
) -> Result:
    """Solve a case, or the case in a file. Collective; raises InputError on all ranks if the input is bad.

    Nothing is written unless `out` names a folder; `resume` and `overwrite` then act as the command's options do.
    `comm` is all ranks by default. `mesh` takes the place of the case's mesh file: a DOLFINx mesh, Gmsh's MeshData,
    or a `plastx.meshing.Domain`. `progress` is called after each step, with the fraction done and a line of text.
    `answered` is called with the result once it is stored, before the report is drawn.
    """
    started = time.monotonic()
    if (resume and overwrite) or ((resume or overwrite) and out is None):
        raise InputError("resume and overwrite need a folder in `out`, and exclude each other.")
    case = case if isinstance(case, Case) else load_case(case)
    launch.require_dolfinx()
    comm = _communicator(comm, mesh)

    from plastx.parallel import together
    from plastx.results.files.folder import held

    with ExitStack() as stack:
        stack.enter_context(_reworded(case))
        path, folder = None if out is None else Path(out).expanduser().absolute(), None
        with together(comm):
            if path and comm.rank == 0:
                folder = stack.enter_context(held(path))
                folder.require_rerun(overwrite=resume or overwrite)
        if case.accuracy:
            from plastx.results.passes import Passes

            passes = Passes(case, partial(_domain, comm=comm, mesh=mesh), partial(_analysis, comm=comm), mesh is None)
            result = passes.run(started, path, folder, resume=resume, progress=progress)
        else:
            analysis = prepare(case, comm, mesh)

            from plastx.results.builder import ResultBuilder
            from plastx.results.driver import drive

            result = drive(ResultBuilder(case, analysis, started), comm, path, folder, resume=resume, progress=progress)
        if answered:
            answered(result)
        if path and case.output.report and result.status != Status.INTERRUPTED:
            result.summary["warnings"] += _report(folder, comm)
        return result


def prepare(case: Case, comm: "MPI.Comm", mesh: Any = None) -> Analysis:
    """Read the mesh and set the analysis up, which finds most of what can be wrong with a case. Collective."""
    with _reworded(case):
        return _analysis(case, _domain(case, comm, mesh), comm)


@contextmanager
def _reworded(case: Case) -> Iterator[None]:
    """Let a complaint about a case that is a deck speak of the deck's own lines."""
    try:
        yield
    except InputError as error:
        error.args = (case.reword(str(error)),)
        raise


def _domain(case: Case, comm: "MPI.Comm", mesh: Any) -> "Domain":
    from mpi4py import MPI

    from plastx.meshing import read_mesh, take_mesh
    from plastx.parallel import together

    if mesh is None and case.stochastic and _samples(case):
        with together(comm):  # each rank solves its own samples, on the whole mesh
            domain = read_mesh(case.mesh, case.model, MPI.COMM_SELF)
    elif mesh is None:
        domain = read_mesh(case.mesh, case.model, comm)
    else:
        domain = take_mesh(mesh, case.mesh, case.model)
    if case.imperfection:
        from plastx.analyses.modal.imperfection import seed_imperfection

        if case.accuracy:
            raise InputError("imperfection: [accuracy] refines the body as it was drawn. Remove one of the two.")
        if mesh is not None:
            raise InputError("imperfection: it would move the nodes of the mesh that you passed. Give a mesh.file.")
        seed_imperfection(case, domain)
    return domain


def _analysis(case: Case, domain: "Domain", comm: "MPI.Comm") -> Analysis:
    from plastx.fem.model import Model

    build = analysis_class(case.analysis.type)
    if case.stochastic:
        from plastx.stochastic import analysis_for

        return analysis_for(case, domain, build, comm)
    return build(Model(case, domain))


def _samples(case: Case) -> bool:
    from plastx.stochastic.methods import first_method

    return first_method(case) != "galerkin"


def _communicator(comm: "MPI.Comm | None", mesh: Any) -> "MPI.Comm":
    if mesh is None:
        return launch.world() if comm is None else comm
    own = getattr(getattr(mesh, "mesh", mesh), "comm", None)
    if own is None:
        raise InputError(
            f"mesh: a {type(mesh).__name__} is no DOLFINx mesh. A file's name belongs in the case's mesh.file."
        )
    if comm is not None and comm.size != own.size:
        raise InputError(f"comm has {comm.size} ranks, but the mesh lies on {own.size}. Leave comm out.")
    return own


def _report(folder: "Folder | None", comm: "MPI.Comm") -> list[str]:
    """Write the report, and return what went wrong with it: the results stand whatever happens here."""
    notes = []
    if folder:
        try:
            from plastx.report import write_report

            notes = write_report(folder)
        except Exception as error:
            notes = [f"The report could not be written ({error}). Try again with: plastx report DIR"]
    drawn = comm.Ibarrier()
    while not drawn.Test():  # MPI's own waiting would keep the cores from those who draw
        time.sleep(0.02)
    return comm.bcast(notes)
