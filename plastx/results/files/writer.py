"""Keeps the output folder in step with a run."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple
from functools import cached_property
from pathlib import Path
from typing import Any

from mpi4py import MPI

from plastx.analyses.analysis import Outcome, Pause, Step
from plastx.parallel import on_root, together
from plastx.results.builder import UNFINISHED, ResultBuilder
from plastx.results.checkpoints import compatibility
from plastx.results.checkpoints.files import Checkpoint, Checkpoints
from plastx.results.files.fields import DEFAULT_FRAMES, FieldSeries, Frame
from plastx.results.files.folder import CASE, CHECKPOINT, HISTORY, REPORT, SUMMARY, Folder
from plastx.results.files.provenance import provenance
from plastx.results.files.storage import read_json, write_arrays, write_json
from plastx.results.history import History


class FolderWriter:
    """Writes a run's files as they fall due. Every method is collective, and `folder` is None except on rank 0.

    Nothing in the folder is touched before the analysis has given its first item, since bad input can show until then.
    """

    def __init__(
        self, builder: ResultBuilder, path: Path, folder: Folder | None, comm: MPI.Comm, later_pass: bool = False
    ) -> None:
        self._builder, self._path, self._folder, self._comm = builder, path, folder, comm
        self._analysis, self._output = builder.analysis, builder.case.output
        self._series = FieldSeries(path, folder, comm, [])
        self._checkpoints = Checkpoints(path, folder, comm, self._analysis.model.space)
        self._begun, self._resumed = False, later_pass
        self._saved = time.monotonic()
        self._frame_interval: int | None = None  # which of the DEFAULT_FRAMES parts of the run the last row lay in

    def resume(self) -> None:
        """Restore the run from its checkpoint, if there is one."""
        notes = self._checkpoints.notes()
        if notes is None:
            return
        builder, analysis = self._builder, self._analysis
        compatibility.require_same_problem(notes, builder.case, self._signature)
        checkpoint = self._checkpoints.load()
        if builder.case.stage:  # a stochastic run needs all of them as they were
            reached = checkpoint.snapshot.scalars.get("stage", len(notes["case"]["stage"]))
            compatibility.require_same_stages(notes, builder.case, reached)
        else:
            compatibility.require_same_past(notes, builder.case, analysis.model.domain, checkpoint.history["t"])
        builder.restore(checkpoint.snapshot)
        vars(analysis.counters).update(notes["tally"])
        analysis.outcome.warnings[:0] = notes["warnings"]
        builder.history, builder.effort = History(checkpoint.history), History(checkpoint.effort)
        builder.started -= notes["seconds"]
        # Frames may have been deleted to make room on a full disk.
        frames = [Frame(*frame) for frame in notes["frames"]]
        self._series.frames = on_root(self._comm, lambda: [frame for frame in frames if frame.is_whole(self._path)])
        self._resumed, self._frame_interval = True, notes["stage"]

    def record(self, item: Step | Pause) -> None:
        """Write what is due after `item`, which the builder has taken."""
        if self._begun and isinstance(item, Step):
            self._on_root(lambda folder: self._builder.history.write_last(folder.path / HISTORY))  # `_begin` claims it
        self._begin()
        if isinstance(item, Step):
            part, every = int(item.progress * DEFAULT_FRAMES + 1e-6), self._output.every
            if (len(self._builder.history) - 1) % every == 0 if every else part != self._frame_interval:
                self._write_frame()
            self._frame_interval = part
        elif item.frame:
            self._write_last_frame()
        interval = self._output.checkpoint
        if interval is not False and self._comm.bcast(time.monotonic() - self._saved >= interval):
            self._save()
            self._write_summary(UNFINISHED)

    def interrupt(self, item: Step | Pause, outcome: Outcome) -> None:
        """Save an interrupted run. The checkpoint comes first, as a kill may soon follow the signal."""
        self._save()
        self._write_summary(outcome)
        if isinstance(item, Step) and not self._has_last_frame():
            self._write_frame()
        self._series.tidy()

    def finish(self, outcome: Outcome) -> None:
        self._begin()
        self._write_last_frame()
        for name, arrays in self._builder.records(outcome).items():
            self._on_root(lambda folder: write_arrays(folder.claim(f"records/{name}.npz"), arrays))  # noqa: B023
        if self._builder.history:
            self._save()
        self._series.tidy()
        self._write_summary(outcome)

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Mark the summary as failed if the block raises before the first checkpoint, as the run cannot resume."""
        try:
            yield
        except Exception as error:
            if self._folder and self._begun and not (self._path / CHECKPOINT).exists():
                with suppress(Exception):  # the disk may be full
                    failure = {"status": "failed", "message": f"Failed: {error}"}
                    write_json(self._path / SUMMARY, read_json(self._path / SUMMARY) | failure)
            raise

    def _begin(self) -> None:
        if self._begun:
            return
        if not self._resumed:
            self._on_root(Folder.set_aside)
        self._write_summary(UNFINISHED)
        self._begun = True
        with together(self._comm):
            if self._folder:
                self._folder.discard(REPORT)
                self._folder.discard("pictures/")
                ramp_end = self._analysis.model.loading.ramp_end
                write_json(self._folder.claim(CASE), provenance(self._builder.case, self._comm, ramp_end))
                self._builder.history.write(self._folder.claim(HISTORY))
        self._series.tidy()

    def _has_last_frame(self) -> bool:
        frames = self._series.frames
        return bool(frames) and frames[-1].t == self._builder.history.last().get("t")

    def _write_last_frame(self) -> None:
        # An analysis may know a field, such as the mechanism, only at its end.
        if self._output.fields is not False and (self._analysis.extra_fields() or not self._has_last_frame()):
            self._write_frame()

    def _write_frame(self) -> None:
        if self._output.fields is not False and self._builder.history:
            materials = [region.cells for region in self._analysis.body.state.regions]
            self._series.write(self._builder.history.last()["t"], self._builder.fields(), materials)

    def _write_summary(self, outcome: Outcome) -> None:
        self._on_root(lambda folder: write_json(folder.claim(SUMMARY), self._builder.summary(outcome)))

    def _save(self) -> None:
        if self._output.checkpoint is False:
            return
        builder = self._builder
        notes = {
            "tally": asdict(self._analysis.counters),
            "warnings": list(dict.fromkeys([*self._analysis.model.warnings, *self._analysis.outcome.warnings])),
            "seconds": time.monotonic() - builder.started,
            "frames": [astuple(frame) for frame in self._series.frames],
            "stage": self._frame_interval,
            "mesh": self._signature,
            "case": builder.case.model_dump(mode="json"),
        }
        self._checkpoints.save(Checkpoint(builder.snapshot(), builder.history.arrays(), builder.effort.arrays(), notes))
        self._saved = time.monotonic()

    @cached_property
    def _signature(self) -> dict[str, Any]:
        return compatibility.mesh_signature(self._analysis.model.domain, self._checkpoints.order.numbers)

    def _on_root(self, write: Callable[[Folder], object]) -> None:
        with together(self._comm):
            if self._folder:
                write(self._folder)
