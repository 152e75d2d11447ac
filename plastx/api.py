"""The way in from Python: a case, through its mesh, model and analysis, to results."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plastx.case import Case
from plastx.opening import load_case
from plastx.results.result import Result

if TYPE_CHECKING:
    from mpi4py import MPI

    from plastx.analyses.analysis import Analysis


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
    case = case if isinstance(case, Case) else load_case(case)  # a bad one need not wait for DOLFINx to load

    from plastx.simulation.simulation import Simulation

    options = {"resume": resume, "overwrite": overwrite}
    return Simulation(case, mesh, comm, out, **options, progress=progress, answered=answered).run()


def prepare(case: Case, comm: "MPI.Comm", mesh: Any = None) -> "Analysis":
    """Read the mesh and set the analysis up, which finds most of what can be wrong with a case. Collective."""
    from plastx.simulation.setup import analysis_of, domain_of, reworded

    with reworded(case):
        return analysis_of(case, domain_of(case, comm, mesh), comm)
