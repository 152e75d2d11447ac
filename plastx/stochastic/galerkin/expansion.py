"""One Galerkin solution, on a fixed basis, through the whole history of loads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plastx.analyses.analysis import Pause, Status, Step
from plastx.analyses.static import Static
from plastx.fem.snapshot import Snapshot
from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.projection import ChaosProjection
from plastx.stochastic.ensemble.directions import BfgsDirection, NewtonDirection
from plastx.stochastic.ensemble.equations import EnsembleEquations, Solver
from plastx.stochastic.ensemble.preconditioner import Preconditioners
from plastx.stochastic.ensemble.stepper import EnsembleStepper
from plastx.stochastic.galerkin.limits import Budget
from plastx.stochastic.propagation import Propagation
from plastx.stochastic.sampling.designs import rule_for
from plastx.stochastic.sampling.sampler import row_at

PILOT_TOLERANCE = 1e-4
_MAX_STORED_NUMBERS = 2**24  # numbers in the corrections that are handed to the next basis


@dataclass(frozen=True, eq=False)
class ExpandedRow:
    """The expansion of the responses at one time."""

    coefficients: np.ndarray  # (functions, names)
    deviations: np.ndarray
    motion: np.ndarray  # the norm of each coefficient of the displacement
    iterations: int


class Expansion:
    """Solves E[Ψ_α r(u(θ), θ)] = 0 for all α of the basis. Every method is collective."""

    def __init__(
        self,
        run: Propagation,
        inverses: Preconditioners,
        budget: Budget,
        basis: Basis,
        tolerance: float,
        corrections: dict[float, np.ndarray],
        *,
        pilot: bool,
    ) -> None:
        """Set up the Galerkin system. A `pilot` expansion only ranks the variables, so it has no fields.

        `corrections` are the changes that the iterations of a smaller basis made at each time. This expansion uses them
        as first guesses, and replaces them by its own.
        """
        self._run, self._budget, self.basis = run, budget, basis
        rule = rule_for(basis, budget.points(len(basis), pilot=pilot), run.settings.seed)
        self.projection = ChaosProjection(basis, rule)
        self.ensemble, loading = run.inputs.ensemble(rule.points, self.projection)
        equations = EnsembleEquations(self.ensemble, inverses.elastic.matrix)

        def solver(kind: type[BfgsDirection | NewtonDirection]) -> Solver:
            return Solver(equations, kind(equations, inverses.mean_tangent, run.counters), tolerance, run.counters)

        first = solver(NewtonDirection if budget.newton else BfgsDirection)
        self._stepper = stepper = EnsembleStepper(equations, loading, inverses.elastic, first, run.counters)
        self._frame_rows = set() if pilot else run.fields.due(run.times)
        stepper.is_read = lambda t: row_at(run.times, t) is not None
        self._corrections, projection = corrections, self.projection
        stepper.hints = lambda t: projection.columns(corrections.pop(t)) if t in corrections else None
        if not budget.newton:
            stepper.fallback = lambda: solver(NewtonDirection) if budget.has_room_for_newton(len(basis)) else None
        self._analysis = Static(run.model, stepper, run.times)
        self.rows: list[ExpandedRow] = []
        self.failure = ""

    def take_steps(self) -> Iterator[Pause | ExpandedRow]:
        """Yield each new row, and a pause after any other attempt. Sets `failure` if the end cannot be reached."""
        run, analysis = self._run, self._analysis
        for item in analysis.steps():
            self._budget.newton = isinstance(self._stepper.solver.newton.direction, NewtonDirection)
            if isinstance(item, Step) and row_at(run.times, item.t) == len(self.rows):
                self.rows.append(self._row())
                if (
                    item.t
                    and run.settings.order is None
                    and len(self.rows) * len(self.basis) * run.model.dofs <= _MAX_STORED_NUMBERS
                ):
                    self._corrections[item.t] = self.projection.hermite(self._stepper.correction)
                yield self.rows[-1]
            else:
                yield item if isinstance(item, Pause) else Pause(item.progress, f"short step to t = {item.t:g}")
        if analysis.outcome.status != Status.FINISHED:
            self.failure = f"beyond t = {analysis.t:g}" if self.rows else "for the loads that act before t = 0"

    @property
    def coefficients(self) -> np.ndarray:
        """The Hermite coefficients, as (functions, rows, names)."""
        return np.stack([row.coefficients for row in self.rows], axis=1)

    @property
    def deviations(self) -> np.ndarray:
        return np.array([row.deviations for row in self.rows])

    def save(self, snapshot: Snapshot) -> None:
        for name, entries in vars(self._analysis.snapshot()).items():
            getattr(snapshot, name).update(entries)
        for name in ExpandedRow.__annotations__:
            snapshot.shared[f"row_{name}"] = np.array([getattr(row, name) for row in self.rows])

    def load(self, snapshot: Snapshot) -> None:
        columns = (snapshot.shared[f"row_{name}"] for name in ExpandedRow.__annotations__)
        self.rows = [ExpandedRow(*entries) for entries in zip(*columns, strict=True)]
        if not self.rows:  # the preloads are applied anew
            return
        if "last_push" in snapshot.nodal:  # as Release 1 stored it
            carried = self._stepper.loading.at(snapshot.scalars["t"])
            snapshot.scalars.update(started=True, aim=None)
            snapshot.shared.update(alive=self._stepper.alive)
            snapshot.nodal.update(carried_force=carried.force, carried_displacement=carried.displacement)
            snapshot.nodal.update(last_force=snapshot.nodal["last_push"])
        self._analysis.restore(snapshot)

    def _row(self) -> ExpandedRow:
        run, stepper, projection = self._run, self._stepper, self.projection
        realisations = stepper.take_realisations()
        if len(self.rows) in self._frame_rows:
            run.frames[len(self.rows)] = run.fields.of_expansion(realisations, projection)
        owned = projection.hermite(stepper.displacement[: run.model.discretization.owned])
        motion = np.sqrt(run.model.comm.allreduce(np.sum(owned**2, axis=1)))
        coefficients, deviations = projection.analyse(run.responses.read(realisations), run.responses.kinked)
        return ExpandedRow(coefficients, deviations, motion, stepper.iterations)
