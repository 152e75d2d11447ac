"""A sequence of analyses on one body, whose cells, supports and loads change between them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from dolfinx.fem import Function

from plastx.analyses.analysis import Analysis, Pause, Status, Step
from plastx.analyses.registry import analysis_class
from plastx.analyses.shakedown import StagedShakedown
from plastx.case.stages.phases import changes_body, interrupts_motion
from plastx.case.stages.settings import Stage
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.stages.construction import Construction
from plastx.fem.stages.handover import hand_over, remember_displacement, take_over

_FORMAT = 1
_OF_STAGE = ("number", "name", "type", "start", "t", "status", "message", "probes")  # the rest are its analysis's
_MODAL = ("frequency", "buckling")  # their one row counts as a step, so that it has a time and a frame of its own
_CONSTRUCTIONS: WeakKeyDictionary[Model, Construction] = WeakKeyDictionary()  # the samples of a model share one


def construction_of(model: Model) -> Construction:
    if model not in _CONSTRUCTIONS:
        _CONSTRUCTIONS[model] = Construction(model)
    return _CONSTRUCTIONS[model]


class Staged(Analysis):
    """`model` is the whole mesh, with the materials and no loads. `body` is the model of the present stage."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._construction = construction_of(model)
        self._phases = self._construction.phases
        self.outcome.warnings += self._construction.warnings
        self._ends: list[float] = []  # the time or load factor at which each finished phase ended
        self._before: Snapshot | None = None  # on the whole mesh
        self._start = self._t = self._reached = 0.0  # the history's t at the phase's start and now; its own
        self._has_rows = False
        self._reports: list[dict[str, Any]] = []
        self._shakedown = StagedShakedown(model, self._construction, lambda: self._body)
        for index, phase in enumerate(self._phases):
            if interrupts_motion(model.case, phase.stage) and changes_body(model.case, phase.stage) and phase.changes:
                self.outcome.warnings.append(
                    f"The cells, supports or loads change in {self._construction.title(index)}, so it brings the body "
                    "to rest, and the next dynamic stage starts with no velocity. To keep it, change them there."
                )
        self._enter()

    @property
    def present(self) -> Analysis:
        return self._analysis

    def steps(self) -> Iterator[Step | Pause]:
        while True:
            yield from self._steps_of_phase()
            if not self._phases[self._index].silent:
                yield Pause(self._progress(1.0), f"{self._title} has ended", frame=True)
            if not self._close():
                return
            self._enter()

    def extra_fields(self) -> dict[str, Function]:
        return self._analysis.extra_fields()

    def snapshot(self) -> Snapshot:
        snapshot = self._body.embedding.lift(self._analysis.snapshot())
        snapshot.enclose("before", self._before or Snapshot())
        self._shakedown.save(cycles := Snapshot())
        snapshot.enclose("stage_cycles", cycles)
        records = {name: arrays for name, arrays in self.outcome.records.items() if not name.startswith(self._prefix)}
        snapshot.shared.update({f"{name}/{key}": a for name, arrays in records.items() for key, a in arrays.items()})
        snapshot.scalars["stage"] = self._phases[self._index].stage
        snapshot.scalars["stages"] = {
            "format": _FORMAT,
            "outline": self._construction.outline(self._index),
            "ends": self._ends[: self._index],
            "times": [self._start, self._t, self._reached],
            "has_rows": self._has_rows,
            "warnings": self._analysis.outcome.warnings,
            "reports": [report for report in self._reports if report["number"] < self._phases[self._index].stage],
            "records": {name: list(arrays) for name, arrays in records.items()},
        }
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        saved = snapshot.scalars["stages"]
        if saved["outline"] != self._construction.outline(len(saved["ends"])):
            raise InputError(
                "stage: the later stages have changed what the earlier ones are (a region that they add is absent "
                "at first, and a strength_reduction that others follow is prepared apart), so --resume cannot go on "
                "from there. Undo the change, or start again with --overwrite."
            )
        self._ends, self._has_rows, self._reports = list(saved["ends"]), saved["has_rows"], saved["reports"]
        self._start, self._t, self._reached = saved["times"]
        for name, keys in saved["records"].items():
            self.outcome.records[name] = {key: snapshot.shared[f"{name}/{key}"] for key in keys}
        if self._ends:
            self._before = snapshot.enclosed("before")
            self._enter()
        if "stage_cycles" in snapshot.scalars:  # release 2 kept none
            self._shakedown.restore(snapshot.enclosed("stage_cycles"))
        self._analysis.restore(self._body.embedding.restrict(snapshot))
        self._analysis.outcome.warnings[:0] = saved["warnings"]

    def _enter(self) -> None:
        """Set up the first phase that has not ended."""
        self._index = index = len(self._ends)
        phase, construction = self._phases[index], self._construction
        self._title, self._prefix = construction.title(index), f"stage_{phase.stage}_"
        self._body = body = construction.body(index, self._ends)
        with construction.naming(index, body.source):
            if self.model.case.stochastic:
                body.realise(self.model)
            if self._before:
                stage = self.model.case.stage[phase.stage] if phase.changes else Stage()
                take_over(body.model, body.embedding.restrict(self._before), body.added, stage)
            self._analysis = analysis_class(phase.analysis.type)(body.model)
        self._counted = dict.fromkeys(vars(self.counters), 0)

    def _steps_of_phase(self) -> Iterator[Step | Pause]:
        phase = self._phases[self._index]
        with self._construction.naming(self._index, self._body.source):
            for item in self._analysis.steps():
                self._gather()
                if isinstance(item, Pause):
                    yield Pause(self._progress(item.progress), f"{self._title}: {item.label}")
                    continue
                if self._index == 0 and item.t == 0:
                    self._shakedown.note(0)
                self._reached = item.columns.get("load_factor", item.t)
                t = float(self._has_rows) if phase.analysis.type in _MODAL else item.t
                if not phase.silent and (t > 0 or not self._has_rows):  # the last stage's row has this time
                    self._t, self._has_rows = self._start + t, True
                    columns = {**self._body.blanks, "stage": phase.stage, **item.columns}
                    yield replace(item, t=self._t, progress=self._progress(item.progress), columns=columns)
        self._gather()

    def _progress(self, share: float) -> float:
        phase = self._phases[self._index]
        return (phase.stage + share * (not phase.silent)) / len(self.model.case.stage)

    def _gather(self) -> None:
        """Take up the work and the warnings of the present phase so far."""
        for name, count in vars(self._analysis.counters).items():
            setattr(self.counters, name, getattr(self.counters, name) + count - self._counted[name])
            self._counted[name] = count
        own = [f"In {self._title}: {warning}" for warning in self._analysis.outcome.warnings]
        for warning in (*self._body.warnings, *map(self._body.source.rename, own)):
            if warning not in self.outcome.warnings:
                self.outcome.warnings.append(warning)

    def _close(self) -> bool:
        """Note how the phase ended, and hand its state over. False if the run ends with it."""
        phase, own, outcome = self._phases[self._index], self._analysis.outcome, self.outcome
        held = own.status == Status.FINISHED
        if held:
            own.details = self._shakedown.end_phase(self._index) | own.details
        if not (phase.silent and held):
            outcome.records.update({self._prefix + name: arrays for name, arrays in own.records.items()})
            self._reports.append(self._report())
        if not held or self._index == len(self._phases) - 1:
            outcome.status, outcome.message = own.status, self._verdict()
            current = self._reports if held else self._reports[-1:]  # what earlier stages found no longer holds
            found = {key: value for report in current for key, value in report.items() if key not in _OF_STAGE}
            outcome.details = found | {"stages": self._reports}
            return False
        if not phase.branch:
            state = self._body.embedding.lift(hand_over(self.body, self._reached))
            remember_displacement(state, self._before, self._body.embedding.present_nodes())
            self._before = state
        self._ends.append(self._reached)
        self._start, self._reached = self._t, 0.0
        return True

    def _report(self) -> dict[str, Any]:
        """The stage's entry in the summary."""
        number, own = self._phases[self._index].stage, self._analysis.outcome
        stage = self.model.case.stage[number]
        readings = self._body.blanks | self._body.probes.read()
        return {
            "number": number,
            "name": stage.name,
            "type": stage.type,
            "start": self._start,
            "t": self._t,
            "status": str(own.status),
            "message": self._body.source.rename(own.message),
            "probes": {name: None if np.isnan(value) else value for name, value in readings.items()},
            **own.details,
        }

    def _verdict(self) -> str:
        """The messages of the stages. That of a stage which did not finish comes first."""
        parts = []
        for report in sorted(self._reports, key=lambda report: report["status"] == Status.FINISHED):
            title = f'Stage "{report["name"]}"' if report["name"] else f"stage[{report['number']}]"
            if "t = " in report["message"] and report["start"]:
                title += f", counting t from its start at {report['start']:g}"
            parts += [f"{title}: {report['message']}"] * bool(report["message"])
        count = len(self._reports)
        return " ".join(parts) or f"Finished {count} stage{'s' * (count > 1)}, at t = {self._t:g}."
