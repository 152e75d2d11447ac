"""The one loop that drives any analysis."""

import signal
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from plastx.fem.analysis import Outcome, Pause, Status, Step
from plastx.results import signals
from plastx.results.folder import Folder
from plastx.results.journal import Journal
from plastx.results.recorder import Recorder
from plastx.results.result import Result


def drive(
    journal: Journal,
    comm: MPI.Comm,
    path: Path | None,
    folder: Folder | None,
    *,
    resume: bool,
    progress: Callable[[float, str], object] | None,
) -> Result:
    """Run the journal's analysis to its end, writing to `path` if there is one. `folder` is None but on rank 0."""

    def take(item: Step | Pause) -> None:
        if isinstance(item, Step):
            journal.add(item)
        if progress:
            progress(item.progress, _label(item, len(journal.history) - 1))

    analysis = journal.analysis
    if path is None:
        for item in analysis.steps():
            take(item)
        outcome = analysis.outcome
    else:
        outcome = _record(journal, Recorder(journal, path, folder, comm), comm, take, resume)
    summary = comm.bcast(journal.summary(outcome))
    if path and journal.case.output.report and outcome.status != Status.INTERRUPTED:
        summary["warnings"] += _report(folder, comm)
    return Result(summary, journal.history.arrays(), journal.records(outcome), path, _fields=journal.fields)


def _record(
    journal: Journal, recorder: Recorder, comm: MPI.Comm, take: Callable[[Step | Pause], None], resume: bool
) -> Outcome:
    analysis = journal.analysis
    if resume:
        recorder.resume()
    with signals.deferred() as stop, recorder.noting_failure():
        for item in analysis.steps():
            take(item)
            recorder.record(item)
            if received := comm.allreduce(stop.signal, MPI.MAX):
                outcome = Outcome(Status.INTERRUPTED)
                recorder.interrupt(item, outcome)
                break
        else:
            outcome, received = analysis.outcome, 0
            recorder.finish(outcome)
    if received:
        # The run is safe now, and the signal was meant for the whole program.
        comm.barrier()
        signal.raise_signal(received)
    return outcome


def _label(item: Step | Pause, number: int) -> str:
    if isinstance(item, Pause):
        return item.label
    factor = item.columns.get("load_factor")
    label = f"step {number}, " + (f"t = {item.t:.6g}" if factor is None else f"load factor {factor:.6g}")
    return f"{label}, {item.iterations} iteration{'s' * (item.iterations > 1)}" if item.iterations else label


def _report(folder: Folder | None, comm: MPI.Comm) -> list[str]:
    """Write the report, and return what went wrong with it: the results stand whatever happens here."""
    notes = []
    if folder:
        try:
            from plastx.results.report import write_report

            notes = write_report(folder)
        except Exception as error:
            notes = [f"The report could not be written ({error}). Try again with: plastx report DIR"]
    drawn = comm.Ibarrier()
    while not drawn.Test():  # MPI's own waiting would keep the cores from those who draw
        time.sleep(0.02)
    return comm.bcast(notes)
