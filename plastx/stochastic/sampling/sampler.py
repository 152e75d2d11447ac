"""True solves of single realisations, on one model that is never meshed or compiled again."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Analysis, Outcome, Status, Step
from plastx.analyses.static import Static
from plastx.case.stages.phases import IN_TIME
from plastx.errors import InputError
from plastx.fem.ensemble import Collocation
from plastx.fem.model import Model
from plastx.fem.plastic_flow import general_yield
from plastx.fem.probes.quantities import Solution
from plastx.parallel import together
from plastx.solvers.counters import Counters
from plastx.stochastic.ensemble.directions import BfgsDirection
from plastx.stochastic.ensemble.equations import EnsembleEquations, Solver
from plastx.stochastic.ensemble.preconditioner import Preconditioners
from plastx.stochastic.ensemble.stepper import EnsembleStepper
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.responses import LOAD_FACTORS, MODAL_FINDINGS, MOTION, Responses

if TYPE_CHECKING:
    from plastx.fem.stages.construction import Body
    from plastx.stochastic.ensemble.banded import BandedStiffness

_MOST_BAND_WORK = 2e7  # of a factorization; beyond it a sparse one is faster
_BATCH_RETURNS = 2**19  # points times samples in a batch
_WORK_BETWEEN_PAUSES = 2**21  # unknowns times steps, for samples that are solved one by one

type Build = Callable[[Model], Analysis]


@dataclass(frozen=True, eq=False)
class RowRequest:
    """A request to call `take` with the realisations at each of some rows of the history."""

    rows: Collection[int] = ()
    take: Callable[[int, Solution], None] = lambda row, realisations: None


@dataclass(frozen=True, eq=False)
class SolvedSamples:
    """The responses of some samples, and how each ended."""

    values: dict[str, np.ndarray]  # by name, (samples, rows); NaN in the rows that a sample did not reach
    reached: np.ndarray  # the time at which each ended
    statuses: np.ndarray
    warnings: list[str] = field(default_factory=list)

    def first(self, count: int) -> "SolvedSamples":
        values = {name: array[:count] for name, array in self.values.items()}
        return SolvedSamples(values, self.reached[:count], self.statuses[:count], self.warnings)

    @classmethod
    def joined(cls, parts: Sequence["SolvedSamples"]) -> "SolvedSamples":
        names = dict.fromkeys(name for part in parts for name in part.values)
        blanks = [np.full_like(part.values[MOTION], np.nan) for part in parts]
        return cls(
            {name: np.vstack([p.values.get(name, b) for p, b in zip(parts, blanks, strict=True)]) for name in names},
            np.concatenate([part.reached for part in parts]),
            np.concatenate([part.statuses for part in parts]),
            list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        )


def row_at(times: np.ndarray, t: float) -> int | None:
    """The row at exactly the time t, or None. Steps land exactly on the times of rows."""
    row = int(np.searchsorted(times, t))
    return row if t in times[row : row + 1] else None


def add_work(total: Counters, work: Counters) -> None:
    for name, count in vars(work).items():
        setattr(total, name, getattr(total, name) + count)


def _band_for_limit_loads(model: Model) -> "BandedStiffness | None":
    from plastx.stochastic.ensemble.banded import BandedStiffness  # compiles
    from plastx.stochastic.ensemble.limit_loads import suits

    band = BandedStiffness(model) if suits(model) else None
    return band if band and band.work <= _MOST_BAND_WORK else None


def _last_stage(model: Model) -> "Body":
    from plastx.analyses.stages import construction_of

    construction = construction_of(model)
    body = construction.body(len(construction.phases) - 1, ())
    for number, probe in enumerate(model.case.probe):
        if probe.name in body.unread:
            raise InputError(
                f'probe[{number}]: with [[random]], probes are read at the end of the last stage, and "{probe.name}" '
                "has nothing to read there. Remove it."
            )
    return body


class Sampler:
    """Solves realisations. Every method is collective on the model's ranks, and `solve_all` on the `team` too.

    Static samples of a material with a convex potential go in batches: each has its own BFGS iteration, and all share
    the factorization of their mean tangent. So do the limit loads of perfect plasticity on a small mesh. Any other
    sample, and any that fails in a batch, is given to the deterministic analysis, with its cutbacks and its diagnosis.
    """

    def __init__(self, model: Model, build: Build, team: MPI.Comm) -> None:
        self.model, self.build, self.team = model, build, team
        last = _last_stage(model) if model.case.stage else None
        self.body = last.model if last else model  # on which the responses are read
        self.embedding = last.embedding if last else None
        self.responses = Responses(self.body)
        self._counters = Counters()
        self._inverses = Preconditioners(model, self._counters)
        self.tolerance = model.case.solver.tolerance  # of the batches
        kind = model.case.analysis.type
        self.in_time = kind in IN_TIME
        convex = model.symmetric and not (model.finite or any(r.law.softens for r in model.state.regions))
        self._band = _band_for_limit_loads(model) if kind == "limit_load" else None
        self.batched = (kind == "static" and convex) or self._band is not None
        if self.batched:
            self.batch = int(np.clip(_BATCH_RETURNS // model.comm.allreduce(len(model.discretization.weights)), 4, 256))
        else:
            steps = getattr(model.case.analysis, "steps", 50)
            self.batch = int(np.clip(_WORK_BETWEEN_PAUSES // ((model.dofs + 1000) * steps * 10), 1, 8))

    def solve_all(
        self,
        inputs: Inputs,
        theta: np.ndarray,
        times: np.ndarray,
        request: RowRequest | None = None,
        size: int | None = None,
    ) -> SolvedSamples:
        """Solve in batches of at most `size`, shared among the team. Each rank's `request` sees its own samples."""
        team = self.team
        size = size or min(self.batch, max(32, math.ceil(len(theta) / 4)))
        batches = [theta[start : start + size] for start in range(0, len(theta), size)]
        with together(team):
            own = [
                self.solve(inputs, batch, times, request or RowRequest()) for batch in batches[team.rank :: team.size]
            ]
        gathered = team.allgather(own)
        return SolvedSamples.joined([gathered[i % team.size][i // team.size] for i in range(len(batches))])

    def parameters(self, inputs: Inputs, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each random parameter, as (realisations, points of `body`)."""
        points = self.embedding.points if self.embedding else slice(None)
        return {name: values[:, points] for name, values in inputs.values(theta).items()}

    def transfer_counters(self, counters: Counters) -> None:
        """Add the team's work since the last call to `counters`."""
        for work in self.team.allgather(self._counters):
            add_work(counters, work)
        vars(self._counters).update(vars(Counters()))

    def solve(self, inputs: Inputs, theta: np.ndarray, times: np.ndarray, request: RowRequest) -> SolvedSamples:
        blank = np.full((len(theta), len(times)), np.nan)
        values = defaultdict(blank.copy, {name: blank.copy() for name in self.responses.names})
        solved = SolvedSamples(
            values, np.full(len(theta), times[-1]), np.full(len(theta), Status.FINISHED, dtype="U16")
        )
        rows = np.zeros(len(theta), dtype=int)
        if self.batched:
            rows = (self._solve_limit_load_batch if self._band else self._solve_static_batch)(
                inputs, theta, times, request, solved
            )
        for sample in np.flatnonzero(rows < len(times)).tolist():
            inputs.realise(theta[sample])
            self._solve_alone(sample, times, set(request.rows) - set(range(rows[sample])), request, solved)
        if rows.min() < len(times):
            inputs.realise(None)
        return SolvedSamples(dict(values), solved.reached, solved.statuses, solved.warnings)

    def _stepper(self, inputs: Inputs, theta: np.ndarray) -> EnsembleStepper:
        ensemble, loading = inputs.ensemble(theta, Collocation(len(theta)))
        equations = EnsembleEquations(ensemble, self._inverses.elastic.matrix)
        direction = BfgsDirection(equations, self._inverses.mean_tangent, self._counters)
        solver = Solver(equations, direction, self.tolerance, self._counters)
        stepper = EnsembleStepper(equations, loading, self._inverses.elastic, solver, self._counters)
        stepper.cutback = False
        return stepper

    def _keep_row(
        self, row: int, realisations: Solution, alive: np.ndarray, request: RowRequest, solved: SolvedSamples
    ) -> None:
        realisations = realisations.select(slice(None) if alive.all() else alive)
        for name, readings in zip(self.responses.names, self.responses.read(realisations).T, strict=True):
            solved.values[name][alive, row] = readings
        if row in request.rows:
            request.take(row, realisations)

    def _solve_static_batch(
        self, inputs: Inputs, theta: np.ndarray, times: np.ndarray, request: RowRequest, solved: SolvedSamples
    ) -> np.ndarray:
        """Solve a batch of static samples. Returns the number of rows that each reached."""
        stepper = self._stepper(inputs, theta)
        stepper.is_read = lambda t: row_at(times, t) is not None
        rows = np.zeros(len(theta), dtype=int)
        for step in Static(self.model, stepper, times).steps():
            if not isinstance(step, Step):
                continue
            if step.t > 0:
                self._counters.steps += int(stepper.alive.sum()) - 1  # the analysis has counted one
            if (row := row_at(times, step.t)) is not None:
                rows += stepper.alive
                self._keep_row(row, stepper.take_realisations(), stepper.alive, request, solved)
        return rows

    def _solve_limit_load_batch(
        self, inputs: Inputs, theta: np.ndarray, _: np.ndarray, request: RowRequest, solved: SolvedSamples
    ) -> np.ndarray:
        from plastx.stochastic.ensemble.limit_loads import find_limit_loads

        assert self._band
        model, stepper = self.model, self._stepper(inputs, theta)
        base, force = stepper.loading.preload.force, stepper.loading.at(1.0).force
        if not stepper.apply(stepper.loading.preload, "the preload", Outcome()):
            return np.zeros(len(theta), dtype=int)
        self._keep_row(0, stepper.take_realisations(), stepper.alive, request, solved)
        standing, start, pattern = stepper.alive, stepper.displacement.copy(), force - base
        first = np.where(standing, self._first_force, np.nan) / np.linalg.norm(model.supports.free(pattern), axis=0)
        ends = find_limit_loads(stepper.ensemble, self._band, start, (base, pattern), first, self._counters)
        found = np.isfinite(ends.factors)
        if found.any():
            stepper.adopt(ends.displacement, base + np.nan_to_num(ends.factors) * pattern, math.inf, found)
            self._keep_row(1, stepper.take_realisations(), found, request, solved)
        total = np.linalg.norm(pattern.reshape(-1, model.discretization.dimension, len(theta)), axis=1).sum(axis=0)
        moved = np.column_stack([np.vecdot(pattern.T, u.T) / total for u in (start, ends.displacement)])
        factors = np.column_stack([np.zeros(len(theta)), ends.factors])
        solved.values.update(load_factor=factors, load_displacement=moved, limit_load=factors.copy())
        return standing.astype(int) + found

    @cached_property
    def _first_force(self) -> float:
        """The norm of a pattern under which the mean body begins to flow in general."""
        force = self.model.effective_force(self.model.loading.at(1.0) - self.model.loading.preload)
        factor = general_yield(self.model, self._inverses.elastic(force[:, None])[:, 0])
        return (factor or math.nan) * float(np.linalg.norm(force))

    def _solve_alone(
        self, sample: int, times: np.ndarray, due: set[int], request: RowRequest, solved: SolvedSamples
    ) -> None:
        analysis, staged = self.build(self.model), bool(self.model.case.stage)
        steps: list[float] = []
        readings: list[dict[str, float]] = []
        modal: dict[str, float] = {}  # of any stage

        def offer(row: int) -> None:
            if row in due:
                due.remove(row)
                request.take(row, Solution.of(analysis.body).select(None))

        def read(step: Step) -> dict[str, float]:
            values = self.responses.read(Solution.of(analysis.body).select(None))[0]
            columns = {name: value for name, value in step.columns.items() if not (staged and name == "stage")}
            return dict(zip(self.responses.names, values, strict=True)) | columns

        for step in analysis.steps():
            if isinstance(step, Step):
                steps.append(step.t)
                modal |= {name: value for name, value in step.columns.items() if name.startswith(MODAL_FINDINGS)}
                last, row = step, int(np.abs(times - step.t).argmin())
                if not staged:
                    readings.append(read(step))
                    if abs(times[row] - step.t) <= 1e-9 * times[-1] and (self.in_time or row == 0):
                        offer(row)
        outcome, ended = analysis.outcome, _has_ended(analysis)
        add_work(self._counters, analysis.counters)
        solved.statuses[sample], solved.reached[sample] = outcome.status, steps[-1] if steps else 0.0
        solved.warnings.extend(outcome.warnings)
        for name in solved.values:
            solved.values[name][sample] = np.nan
        if self.in_time:
            for name in readings[0] if readings else ():
                history = [reading[name] for reading in readings]
                solved.values[name][sample] = np.interp(times * (1 - 1e-14), steps, history, right=np.nan)
            return
        for name, value in readings[0].items() if readings else ():
            solved.values[name][sample, 0] = value
        if ended and steps:
            offer(len(times) - 1)
            for name in LOAD_FACTORS:
                if outcome.details.get(name) is not None:
                    solved.values[name][sample, :-1], solved.values[name][sample, -1] = 0.0, outcome.details[name]
            for name, value in (modal | read(last) if staged else readings[-1]).items():
                solved.values[name][sample, -1] = value


def _has_ended(analysis: Analysis) -> bool:
    """Whether the analysis reached its goal. Critical damage completes a path, but cuts a history or a stage short."""
    outcome, stages = analysis.outcome, analysis.model.case.stage
    if outcome.status != Status.CRITICAL_DAMAGE:
        return outcome.status == Status.FINISHED
    return analysis.body.case.analysis.type not in IN_TIME and len(outcome.details.get("stages", ())) == len(stages)
