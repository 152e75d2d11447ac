"""A run with `[accuracy]`: the whole case is solved again and again, on finer cells and steps.

Each pass writes to the folder as any run does, over the pass before it. `passes.json` keeps what the earlier passes
found and which cells they halved, from which a resumed run makes the present mesh again.
"""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from plastx.analyses.accuracy import findings
from plastx.analyses.accuracy.goals import Pass, summarize_pass
from plastx.analyses.accuracy.marking import Marking
from plastx.analyses.accuracy.plan import MOST_HALVINGS, Move, RefinementPlan
from plastx.analyses.accuracy.watch import ErrorWatch
from plastx.analyses.analysis import Analysis, Outcome, Step
from plastx.case import Case
from plastx.fem.snapshot import Snapshot
from plastx.meshing import Domain
from plastx.meshing.adaptive.refiner import Refiner
from plastx.meshing.distributed.topology import input_positions
from plastx.parallel import on_root, together
from plastx.results.builder import UNFINISHED, ResultBuilder
from plastx.results.checkpoints import compatibility
from plastx.results.driver import Driver
from plastx.results.files.folder import PASSES, Folder
from plastx.results.files.storage import read_json, write_json
from plastx.results.result import Result

_MAX_DOFS = {1: 10_000, 2: 300_000, 3: 500_000}
_GROWTHS = (1.7, 1.35, 1.15, 1.05)  # of the cells that are marked; the first that fits the budget is taken
_RESOLUTION = 0.1  # of the tolerance: left to the analysis's own search for a collapse load
_ELEMENT = {"degree": 2, "element": "lagrange", "integration": "selective"}


@dataclass
class _Record:
    """The passes that are done, and the one to come."""

    passes: list[Pass] = field(default_factory=list)
    singular: list[str] = field(default_factory=list)
    refinements: list[str] = field(default_factory=list)  # for each new mesh, how often each old cell was halved
    halvings: int = 0
    seconds: float = 0.0


class Passes:
    """Every method is collective."""

    def __init__(
        self,
        case: Case,
        domain_of: Callable[[Case], Domain],
        build: Callable[[Case, Domain], Analysis],
        from_file: bool,
    ) -> None:
        assert case.accuracy
        self._case, self._accuracy, self._build = case, case.accuracy, build
        domain = domain_of(self._case_of(0))
        source = case.mesh if from_file else None
        self._comm, self._refiner = domain.mesh.comm, Refiner(domain, source)
        if case.mesh.refine and self._refiner.on_geometry and self._refiner.is_curved:
            # `mesh.refine` has left its nodes on the coarse cells, from where no later node could find the geometry.
            unrefined = case.mesh.model_copy(update={"refine": 0})
            self._refiner = Refiner(domain_of(self._case_of(0).model_copy(update={"mesh": unrefined})), source)
            for _ in range(case.mesh.refine):
                self._refiner.refine_uniformly()
            domain = self._refiner.domain
        self._signature = compatibility.mesh_signature(domain, input_positions(domain.mesh))
        self._budget = case.accuracy.max_dofs or _MAX_DOFS[case.model.dimension]
        self._record = _Record()
        self._has_next_pass = False

    def run(
        self,
        started: float,
        path: Path | None,
        folder: Folder | None,
        *,
        resume: bool,
        progress: Callable[[float, str], object] | None,
    ) -> Result:
        if resume and path:
            self._load(path / PASSES)
        record, earlier = self._record, self._record.seconds
        while True:
            analysis = self._build(self._case_of(record.halvings), self._refiner.domain)
            heading = f"pass {len(record.passes) + 1}, {analysis.model.dofs:,} unknowns: "
            builder = _PassBuilder(self._case, analysis, started, earlier, self._conclude)
            show = progress and partial(_show, progress, heading)
            self._has_next_pass, meshes = False, len(record.refinements)
            result = Driver(builder, self._comm, path, folder, resume, show, later_pass=bool(record.passes)).advance()
            assert result is not None
            if not self._has_next_pass:
                return result
            started, earlier, resume = builder.started, 0.0, False
            record.seconds = time.monotonic() - started
            self._save(folder)
            del analysis, builder, result
            if len(record.refinements) > meshes:
                self._refiner.refine(_decoded(record.refinements[-1]))

    def _case_of(self, halvings: int) -> Case:
        """The case that a pass solves."""
        case, tolerance = self._case, self._accuracy.tolerance

        def tightened(settings: Any) -> Any:
            own = getattr(settings, "tolerance", None)
            return settings.model_copy(update={"tolerance": min(own, _RESOLUTION * tolerance)}) if own else settings

        changes = {
            "analysis": tightened(case.analysis),
            "stage": list(map(tightened, case.stage)),
            "accuracy": self._accuracy.with_step_halvings(halvings),
            "model": case.model.model_copy(update=_ELEMENT),
            "solver": case.solver.model_copy(update={"tolerance": min(case.solver.tolerance, tolerance / 1000)}),
        }
        return case.model_copy(update=changes)

    def _conclude(self, builder: "_PassBuilder") -> Outcome:
        """Choose the next pass, or else add the findings to the outcome."""
        record, analysis, tolerance = self._record, builder.analysis, self._accuracy.tolerance
        history, mesh = builder.history.arrays(), len(record.refinements)
        last, found = summarize_pass(analysis, history, builder.watch, mesh, record.halvings)
        passes = [*record.passes, self._comm.bcast(last)]
        plan = RefinementPlan(passes, record.singular, tolerance, self._case.model.dimension)
        move, obstacle = plan.move(), f"The steps have been halved {MOST_HALVINGS} times. Raise analysis.steps."
        if move == Move.REFINE_MESH:
            halvings = self._within_budget(Marking(analysis.model, found, plan.urgency(), tolerance), last.dofs)
            if halvings is None:
                move = plan.move(may_refine=False)
                obstacle = (
                    f"A finer mesh would exceed the budget of {self._budget:,} unknowns. Raise accuracy.max_dofs."
                )
            else:
                record.refinements.append((halvings + ord("0")).astype(np.uint8).tobytes().decode())
                record.halvings = plan.halvings()
        record.halvings += move == Move.HALVE_STEPS
        record.passes, record.singular, self._has_next_pass = passes, plan.singular, move != Move.STOP

        outcome = analysis.outcome
        details = outcome.details | {"accuracy": findings.summarize(passes, plan, tolerance)}
        if self._has_next_pass:
            return replace(UNFINISHED, details=details, records=outcome.records)
        builder.findings = [
            f"model.{key} has no effect: [accuracy] always solves with quadratic cells of the default kind."
            for key, value in _ELEMENT.items()
            if getattr(self._case.model, key) != value
        ] + list(findings.warnings(passes, plan, tolerance, obstacle, self._refiner.on_geometry))
        if plan.estimates and not self._refiner.on_geometry and self._refiner.is_curved:
            builder.findings.append(findings.FIXED_SHAPE)
        message = builder.summary(outcome)["message"] + findings.verdict(passes, plan)
        return replace(outcome, message=message, details=details)

    def _within_budget(self, marking: Marking, dofs: int) -> np.ndarray | None:
        for growth in _GROWTHS:
            halvings = marking.halvings(growth)
            if dofs < self._case.model.dimension * self._refiner.nodes_after(halvings) <= self._budget:
                return halvings
        return None

    def _save(self, folder: Folder | None) -> None:
        """The checkpoint goes first: without it the last pass is only solved again, and it fits no other pass."""
        with together(self._comm):
            if folder:
                folder.discard("checkpoint/checkpoint")
                folder.discard("records/")
                problem = {"case": self._case.model_dump(mode="json"), "mesh": self._signature}
                write_json(folder.claim(PASSES), problem | asdict(self._record), durable=True)

    def _load(self, path: Path) -> None:
        stored = on_root(self._comm, lambda: read_json(path) if path.exists() else None)
        if stored is None:
            return
        compatibility.require_same_case(stored, self._case, self._signature)
        passes = [Pass.from_dict(one) for one in stored["passes"]]
        self._record = _Record(passes, *(stored[key] for key in ("singular", "refinements", "halvings", "seconds")))
        for refinement in self._record.refinements:
            self._refiner.refine(_decoded(refinement))


class _PassBuilder(ResultBuilder):
    """The results of one pass, with the indicators that it gathers on the way."""

    def __init__(
        self, case: Case, analysis: Analysis, started: float, earlier: float, judge: Callable[["_PassBuilder"], Outcome]
    ) -> None:
        """`earlier` is the time that passes took before the run was resumed."""
        super().__init__(case, analysis, started - earlier)
        self.watch, self._judge, self._earlier = ErrorWatch(analysis), judge, earlier

    def add(self, step: Step) -> None:
        super().add(step)
        self.watch.observe(step.progress, self.history.last())

    def conclude(self) -> Outcome:
        return self._judge(self)

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        self.watch.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.watch.restore(snapshot)
        self.started += self._earlier  # the checkpoint's time includes it


def _show(progress: Callable[[float, str], object], heading: str, done: float, label: str) -> object:
    return progress(done, heading + label)


def _decoded(refinement: str) -> np.ndarray:
    return np.frombuffer(refinement.encode(), np.uint8).astype(int) - ord("0")
