"""The one loop that drives any analysis."""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from plastx.analyses.analysis import Outcome, Pause, Status, Step
from plastx.meshing import Domain
from plastx.results import signals
from plastx.results.builder import ResultBuilder
from plastx.results.files.folder import Folder
from plastx.results.files.writer import FolderWriter
from plastx.results.kept_fields import KeptFields
from plastx.results.result import Result

type Recovery = Callable[[], dict[str, Function]]
type Move = Callable[[Domain, Recovery, list[np.ndarray]], tuple[Recovery, list[np.ndarray]]]


class Driver:
    """Runs the builder's analysis, writing to `path` if there is one. `folder` is None but on rank 0. Collective.

    A `later_pass` writes over what the folder holds, and does not set it aside.
    """

    def __init__(
        self,
        builder: ResultBuilder,
        comm: MPI.Comm,
        path: Path | None,
        folder: Folder | None,
        resume: bool,
        progress: Callable[[float, str], object] | None,
        later_pass: bool = False,
    ) -> None:
        self.builder = builder
        self._comm = comm
        self._path = path
        self._progress = progress
        self._stop = signals.StopRequest()
        self._writer = FolderWriter(builder, path, folder, comm, later_pass) if path else None
        if self._writer and resume:
            self._writer.resume()
        self._items = builder.analysis.steps()

    def advance(self, *, one_row: bool = False, move: Move | None = None) -> Result | None:
        """Go to the end, and give the result. With `one_row`, give None if a row comes first.

        `move` puts the result's fields on another mesh.
        """
        builder, writer, received = self.builder, self._writer, 0
        with ExitStack() as stack:
            if writer:
                stack.enter_context(signals.deferred(self._stop))
                stack.enter_context(writer.noting_failure())
            for item in self._items:
                self._take(item)
                if writer and (received := self._comm.allreduce(self._stop.signal, MPI.MAX)):
                    outcome = Outcome(Status.INTERRUPTED)
                    writer.interrupt(item, outcome)
                    break
                if one_row and isinstance(item, Step):
                    return None
            else:
                outcome = builder.conclude()
                if writer:
                    writer.finish(outcome)
        if received:  # the run is safe now, and the signal was meant for the whole program
            self._comm.barrier()
            signal.raise_signal(received)
        return self._result(outcome, move)

    def _take(self, item: Step | Pause) -> None:
        if isinstance(item, Step):
            self.builder.add(item)
        if self._progress:
            self._progress(item.progress, _label(item, len(self.builder.history) - 1))
        if self._writer:
            self._writer.record(item)

    def _result(self, outcome: Outcome, move: Move | None) -> Result:
        builder = self.builder
        summary = self._comm.bcast(builder.summary(outcome))
        history, records = builder.history.arrays(), builder.records(outcome)
        materials = [region.cells for region in builder.analysis.body.state.regions]
        recover: Recovery = builder.fields
        if move:
            recover, materials = move(builder.analysis.body.domain, recover, materials)
        fields = KeptFields(recover, self._comm)
        return Result(summary, history, records, self._path, _fields=fields, _materials=materials)


def _label(item: Step | Pause, number: int) -> str:
    if isinstance(item, Pause):
        return item.label
    factors = [name for name in ("load_factor", "strength_factor") if name in item.columns]
    where = f"{factors[0].replace('_', ' ')} {item.columns[factors[0]]:.6g}" if factors else f"t = {item.t:.6g}"
    label = f"step {number}, {where}"
    return f"{label}, {item.iterations} iteration{'s' * (item.iterations > 1)}" if item.iterations else label
