"""The one loop that drives any analysis."""

import signal
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from plastx.analyses.analysis import Outcome, Pause, Status, Step
from plastx.results import signals
from plastx.results.builder import ResultBuilder
from plastx.results.files.folder import Folder
from plastx.results.files.writer import FolderWriter
from plastx.results.result import Result


def drive(
    builder: ResultBuilder,
    comm: MPI.Comm,
    path: Path | None,
    folder: Folder | None,
    *,
    resume: bool,
    progress: Callable[[float, str], object] | None,
    later_pass: bool = False,
) -> Result:
    """Run the builder's analysis to its end, writing to `path` if there is one. `folder` is None but on rank 0.

    A `later_pass` writes over what the folder holds, and does not set it aside.
    """

    def take(item: Step | Pause) -> None:
        if isinstance(item, Step):
            builder.add(item)
        if progress:
            progress(item.progress, _label(item, len(builder.history) - 1))

    analysis = builder.analysis
    if path is None:
        for item in analysis.steps():
            take(item)
        outcome = builder.conclude()
    else:
        outcome = _record(builder, FolderWriter(builder, path, folder, comm, later_pass), comm, take, resume)
    summary = comm.bcast(builder.summary(outcome))
    history, records = builder.history.arrays(), builder.records(outcome)
    materials = [region.cells for region in analysis.body.state.regions]
    return Result(summary, history, records, path, _fields=builder.fields, _materials=materials)


def _record(
    builder: ResultBuilder, writer: FolderWriter, comm: MPI.Comm, take: Callable[[Step | Pause], None], resume: bool
) -> Outcome:
    analysis = builder.analysis
    if resume:
        writer.resume()
    with signals.deferred() as stop, writer.noting_failure():
        for item in analysis.steps():
            take(item)
            writer.record(item)
            if received := comm.allreduce(stop.signal, MPI.MAX):
                outcome = Outcome(Status.INTERRUPTED)
                writer.interrupt(item, outcome)
                break
        else:
            outcome, received = builder.conclude(), 0
            writer.finish(outcome)
    if received:
        # The run is safe now, and the signal was meant for the whole program.
        comm.barrier()
        signal.raise_signal(received)
    return outcome


def _label(item: Step | Pause, number: int) -> str:
    if isinstance(item, Pause):
        return item.label
    factors = [name for name in ("load_factor", "strength_factor") if name in item.columns]
    where = f"{factors[0].replace('_', ' ')} {item.columns[factors[0]]:.6g}" if factors else f"t = {item.t:.6g}"
    label = f"step {number}, {where}"
    return f"{label}, {item.iterations} iteration{'s' * (item.iterations > 1)}" if item.iterations else label
