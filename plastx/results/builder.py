"""What a run has found so far, in memory: its history, its fields and its summary."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import plastx
from plastx.analyses.accuracy.screening import COLLAPSE_LOADS, Screening
from plastx.analyses.analysis import Analysis, Outcome, Status, Step
from plastx.case import Case
from plastx.decks.mesh import ONLY_THE_MESH
from plastx.errors import InputError
from plastx.fem.probes.fields import NodalFields
from plastx.fem.probes.probe import Probes
from plastx.fem.snapshot import Snapshot
from plastx.results.files.storage import FORMAT, plain
from plastx.results.highlights import Highlights
from plastx.results.history import History

if TYPE_CHECKING:
    from dolfinx.fem import Function

# The summary of a run that has not ended is that of one killed just then.
UNFINISHED = Outcome(Status.INTERRUPTED, "The run has not ended: it is still going, or it was stopped.")
_MESH_LEFT_OUT = "Its tolerance leaves out the error of the mesh, which accuracy.tolerance controls."
_MESH_LEFT_OUT_OF_SAMPLES = "The error of the mesh is left out: accuracy.tolerance finds it for the mean case."


class ResultBuilder:
    def __init__(self, case: Case, analysis: Analysis, started: float, own_terms: Sequence[str] = ()) -> None:
        """`own_terms` tell apart the forms that the caller has added."""
        self._own_terms = list(own_terms)
        self.case, self.analysis = case, analysis
        self.started = started  # by time.monotonic
        self.history = History()
        self.effort = History()  # the solver's, for each row of the history
        # A stochastic analysis gives the probes' statistics as columns of its own.
        self._volume = analysis.model.volume  # collective, unlike the summary
        self._touching = analysis.model.domain.touching_but_for(
            [case.face_of(place) for tie in case.tie for place in (tie.on, tie.to)]
        )
        if case.equation:  # they may join the parts, which only their author knows
            self._touching = []
        self._body = analysis.body
        self._probes = None if case.stochastic else Probes(self._body)
        self._screening = None if case.stochastic or case.accuracy else Screening(analysis, may_refine=not own_terms)
        self._highlights = None if case.stochastic else Highlights()
        self.findings: list[str] = []  # warnings of the error, which a resumed run makes anew

    def add(self, step: Step) -> None:
        """Collective."""
        self._follow_body()
        probes = self._probes.read() if self._probes else {}
        for index, name in enumerate(probes):
            if name == "t" or name in step.columns:
                raise InputError(
                    f'probe[{index}].name: the history has a column "{name}" already. Choose another name.'
                )
        if self._highlights:
            self._highlights.add(self._body, step, self.history.last())
        in_order = {probe.name: np.nan for probe in self.case.probe if self._probes}  # a stage may lack some
        self.history.append({"t": step.t, **in_order, **probes, **step.columns})
        if self._screening:
            self._screening.observe()
        self.effort.append({"t": step.t, "iterations": step.iterations, "cutbacks": self.analysis.counters.cutbacks})

    def conclude(self) -> Outcome:
        """The outcome, once the analysis has given its last step. Collective."""
        outcome = self.analysis.outcome
        self.findings = list(self._screening.warnings()) if self._screening else []
        if any(outcome.details.get(key) for key in COLLAPSE_LOADS):
            caveat = _MESH_LEFT_OUT_OF_SAMPLES if self.case.stochastic else _MESH_LEFT_OUT
            return replace(outcome, message=f"{outcome.message} {caveat}")
        return outcome

    def snapshot(self) -> Snapshot:
        snapshot = self.analysis.snapshot()
        snapshot.scalars["own_terms"] = self._own_terms
        if self._highlights:
            snapshot.scalars["highlights"] = self._highlights.entries
        if self._screening:
            self._screening.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        if (saved := snapshot.scalars.get("own_terms", [])) != self._own_terms:
            raise InputError(
                f"--resume: the run had {len(saved)} terms of its own, and these differ. Resume it from the program "
                "that added them, with the same forms, or start again with --overwrite."
            )
        self.analysis.restore(snapshot)
        # Release 1 kept none, and the rest of a run does not tell what came first.
        self._highlights = Highlights(snapshot.scalars["highlights"]) if "highlights" in snapshot.scalars else None
        if self._screening:
            self._screening.restore(snapshot)

    def fields(self) -> dict[str, "Function"]:
        """The fields of the last converged step. Collective."""
        self._follow_body()
        own = {} if self.case.stochastic else self._nodal_fields.functions(self.case.output.fields or None)
        return own | self.analysis.extra_fields()

    @cached_property
    def _nodal_fields(self) -> NodalFields:
        return NodalFields(self._body)

    def _follow_body(self) -> None:
        """Each stage has a model of its own."""
        if self._body is not self.analysis.body:
            self._body = self.analysis.body
            self._probes = Probes(self._body)
            vars(self).pop("_nodal_fields", None)

    def records(self, outcome: Outcome) -> dict[str, dict[str, np.ndarray]]:
        return outcome.records | {"steps": self.effort.arrays()}

    def warnings(self) -> list[str]:
        model = self.analysis.model
        of_mesh = [warning for warning in model.domain.warnings if warning not in model.domain.touching]
        if self.case.source and self.case.source.resolve() == self.case.mesh.file:  # a deck that is run whole
            of_mesh = [warning for warning in of_mesh if not warning.startswith(ONLY_THE_MESH)]
        found = [*self.case.warnings, *of_mesh, *self._touching, *model.warnings, *self.analysis.outcome.warnings]
        return [self.case.reword(warning) for warning in (*dict.fromkeys(found), *self.findings)]

    def summary(self, outcome: Outcome) -> dict[str, Any]:
        model, last = self.analysis.model, self.history.last()
        topology = model.domain.mesh.topology
        summary = {
            "format": FORMAT,
            "plastx": plastx.__version__,
            "title": self.case.title,
            "status": str(outcome.status),
            "message": self.case.reword(outcome.message or _plain_verdict(outcome.status, last.get("t"))),
            "t": last.get("t"),
            "dofs": model.dofs,
            **asdict(self.analysis.counters),
            "seconds": round(time.monotonic() - self.started, 3),
            "limit_load": None,
            "warnings": self.warnings(),
            "mesh": {
                "dimension": topology.dim,
                "cells": topology.index_map(topology.dim).size_global,
                "volume": self._volume,
                "groups": list(model.domain.groups),
            },
            "probes": {probe.name: last[probe.name] for probe in self.case.probe if probe.name in last},
        }
        summary |= {"own_terms": len(self._own_terms)} if self._own_terms else {}
        return plain(summary | (self._highlights.entries if self._highlights else {}) | outcome.details)


def _plain_verdict(status: Status, t: float | None) -> str:
    verdict = status.replace("_", " ").capitalize()
    return f"{verdict} before the first step." if t is None else f"{verdict} at t = {t:.6g}."
