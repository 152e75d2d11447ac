"""One run of a deck, with its results written as they come."""

from contextlib import ExitStack
from pathlib import Path

from mpi4py import MPI

from plastx.analyses.analysis import Analysis, Status
from plastx.analyses.analysis import Step as Increment
from plastx.api import prepare
from plastx.console.failure import Exit
from plastx.decks.output.writer import OutputWriter
from plastx.decks.translation import Translation, translate
from plastx.errors import InputError
from plastx.parallel import together
from plastx.results.builder import ResultBuilder

_SUFFIXES = (".dat", ".frd", ".sta")


def run(job: str, comm: MPI.Comm) -> Exit:
    """Solve JOB.inp. Collective."""
    source, outputs = Path(f"{job}.inp"), [Path(job + suffix) for suffix in _SUFFIXES]
    with together(comm):
        _remove(outputs if source.is_file() else [], comm)
    translation = translate(source, as_calculix=True)
    reword = translation.case.reword
    try:
        analysis = _solve(translation, outputs, comm)
    except InputError as error:
        _remove(outputs, comm)
        raise InputError(f"{source.name}: {reword(str(error))}") from None
    outcome = analysis.outcome
    held = outcome.status not in (Status.COLLAPSED, Status.NOT_CONVERGED)
    warnings = ResultBuilder(translation.case, analysis, 0.0).warnings()
    if comm.rank == 0:
        for warning in dict.fromkeys([*translation.deck.warnings, *map(reword, warnings)]):
            print(f" *WARNING: {warning}")
        print("\n Job finished\n" if held else f" *ERROR in plastx: {reword(outcome.message)}", flush=True)
    return Exit.FINISHED if held else Exit.NO_EQUILIBRIUM


def _solve(translation: Translation, outputs: list[Path], comm: MPI.Comm) -> Analysis:
    output = OutputWriter(translation, comm)
    analysis = prepare(translation.case, comm)
    with ExitStack() as stack:
        with together(comm):
            output.open(outputs, stack)
        for item in analysis.steps():
            if isinstance(item, Increment):
                output.add(analysis, item)
    return analysis


def _remove(outputs: list[Path], comm: MPI.Comm) -> None:
    """A front end must not show any results, its last run's included, for a deck that is refused."""
    for path in outputs if comm.rank == 0 else ():
        path.unlink(missing_ok=True)
