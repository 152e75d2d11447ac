"""The stochastic Galerkin analysis: solve on a basis, check against true solves, and grow the basis if need be."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.fem import Function

from plastx.analyses.analysis import Pause, Status, Step
from plastx.errors import InputError
from plastx.fem.probes.quantities import Solution
from plastx.fem.snapshot import Snapshot
from plastx.parallel import anywhere
from plastx.stochastic import statistics
from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.surrogate import evaluate
from plastx.stochastic.ensemble.preconditioner import Preconditioners
from plastx.stochastic.field_statistics import YIELDED
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.galerkin.error_estimate import ErrorEstimate
from plastx.stochastic.galerkin.expansion import PILOT_TOLERANCE, ExpandedRow, Expansion
from plastx.stochastic.galerkin.limits import USE_SAMPLING, Budget, GalerkinUnsuitable
from plastx.stochastic.methods import GALERKIN_KEYS, galerkin_objection, given_keys
from plastx.stochastic.propagation import BAND, TRUSTED_ERROR, Propagation
from plastx.stochastic.sampling.sampler import RowRequest, Sampler
from plastx.stochastic.truncation import TruncationCost

_CAPTURED = (0.9, 0.97, 0.99, 1.0)  # the shares of a whole field's variance that are tried in turn
_TRUNCATION_SAMPLES = 8  # realisations, each solved three times, that measure a truncation
_MOST_VARIABLES = 40  # beyond them sampling is the faster
_COUNTING_TOLERANCE = 1e-4
_MAX_COLLAPSE_PROBABILITY = 0.01  # a probability of collapse at which no basis will do
_BAND_SAMPLES = 4096  # realisations of the surrogate behind the quantiles of the history


class Galerkin(Propagation):
    """Solves an `Expansion` and checks it with an `ErrorEstimate`, on larger bases until the tolerance is met."""

    def __init__(self, sampler: Sampler, inputs: Inputs, method: str) -> None:
        """`inputs` are the requested inputs. `self.inputs` keeps only the leading terms of their whole fields."""
        super().__init__(sampler, inputs, method)
        case = self.model.case
        if objection := galerkin_objection(case):
            raise InputError(f'stochastic.method: "galerkin" {objection}. Sampling takes any: {USE_SAMPLING}.')
        self._may_fall_back = not given_keys(case) & {"method", *GALERKIN_KEYS}
        self._budget = Budget(self, newton=self.settings.solver == "newton" or not self.model.symmetric)
        self._estimate = ErrorEstimate(self)
        self._probes = self.responses.probes

        self._requested = inputs
        self._order = 1 if self.settings.order is None else self.settings.order
        self._basis_is_final = self.settings.order is not None  # rows are emitted only then
        self._cost: TruncationCost | None = None  # of `self.inputs` against those that were asked for
        self._verified_rows = 0  # rows of the present basis
        self._rounds: list[dict[str, Any]] = []
        self._terms_chosen = False
        self._tolerance = case.solver.tolerance
        self._corrections: dict[float, np.ndarray] = {}
        self._truncate(_CAPTURED[0])

    def _truncate(self, captured: float) -> None:
        self._captured, self.inputs = captured, self._requested.truncated(captured)
        if not self._has_room_for(self.inputs.dimension):
            self._fall_back_to_sampling(f"the inputs have {self.inputs.dimension} variables, too many for it")
            self._budget.refuse_too_large(self._order)
        self._basis = Basis.total_order(self.inputs.dimension, self._order)
        self._pilot = not self._basis_is_final and self.inputs.dimension > 0

    def _has_room_for(self, dimension: int) -> bool:
        few = dimension <= _MOST_VARIABLES or not self._may_fall_back
        return few and self._budget.fits(math.comb(dimension + self._order, dimension))

    def _fall_back_to_sampling(self, reason: str) -> None:
        if self._may_fall_back and not self.rows_emitted:
            raise GalerkinUnsuitable(reason)

    def _choose_terms(self) -> Iterator[Pause]:
        """Add terms to the whole fields until the omitted ones change no probe by half the tolerance."""
        while self.inputs.width < self._requested.width:
            self._cost = cost = self.cost_of_truncation(self.inputs, self._requested, _TRUNCATION_SAMPLES)
            controlled = self.responses.controlled([name for name in self.responses.names if cost.error(name).any()])
            error = max((cost.error(name).max() for name in controlled), default=0.0)
            if error <= self.settings.tolerance / 2 and not cost.lost:
                break
            wider = [c for c in _CAPTURED if self._requested.truncated(c).dimension > self.inputs.dimension]
            if not (wider and self._has_room_for(self._requested.truncated(wider[0]).dimension)):
                if error > self.settings.tolerance or cost.lost:
                    self._fall_back_to_sampling("the fields need more terms than it can take")
                break
            self._truncate(wider[0])
            self._cost = None
            yield Pause(0.0, f"{self.inputs.dimension} variables")
        self._terms_chosen = True

    @cached_property
    def _inverses(self) -> Preconditioners:
        return Preconditioners(self.model, self.counters)

    @cached_property
    def expansion(self) -> Expansion:
        tolerance = max(self._tolerance, PILOT_TOLERANCE) if self._pilot else self._tolerance
        return Expansion(
            self, self._inverses, self._budget, self._basis, tolerance, self._corrections, pilot=self._pilot
        )

    def steps(self) -> Iterator[Step | Pause]:
        if not self._terms_chosen:
            yield from self._choose_terms()
        while True:
            label = f"{len(self._basis)} polynomials"
            yield from self._emit_rows()
            for item in self.expansion.take_steps():
                if isinstance(item, ExpandedRow) and self._basis_is_final:
                    yield from self._emit_rows()
                else:
                    yield item if isinstance(item, Pause) else Pause(len(self.expansion.rows) / len(self.times), label)
            if self._pilot:
                self._finish_pilot()
                continue
            if self._verified_rows < len(self.expansion.rows):
                self._rounds.append({"basis": len(self._basis), "points": len(self.expansion.projection.theta)})
                yield self._verify()
            if self.expansion.failure or self._estimate.collapse_probability:
                self._fall_back_to_sampling(
                    "its equations had no solution" if self.expansion.failure else "some realisations fail"
                )
            if self._basis_is_final or not self._grow():
                break
        while not self._basis_is_final and self.expansion.rows and self._estimate.needs_more_checks(self.expansion):
            yield self._verify()
        if self._rounds and (error := self._rounds[-1]["error"]) > max(self.settings.tolerance, TRUSTED_ERROR):
            self._fall_back_to_sampling(f"{len(self._basis)} polynomials left an error of {error:.0%}")
        self._basis_is_final = True
        yield from self._emit_rows()
        if self.expansion.failure:
            self.outcome.status = Status.NOT_CONVERGED
            self.outcome.message = (
                f"No solution of the Galerkin equations was found {self.expansion.failure}. "
                f"{self._estimate.evidence()}Sampling solves each realisation by itself: {USE_SAMPLING}."
            )
        if self.expansion.rows:
            self._summarise()

    def extra_fields(self) -> dict[str, Function]:
        """The fields of the last row.

        The yield probability is counted on true solves, because a Galerkin stress is in equilibrium only on average.
        """
        frame, column = self.frames.get(self.rows_emitted - 1), self.fields.channels.index(YIELDED)
        if frame is None:
            return {}
        frame = frame.copy()
        if self.inputs.dimension and anywhere(
            self.model.comm, frame[:, 0, column].any() or self.inputs.width < self._requested.width
        ):
            frame[:, 0, column] = self._yield_probabilities.get(self.rows_emitted - 1, frame[:, 0, column])
        return self.fields.functions(frame)

    @cached_property
    def _yield_probabilities(self) -> dict[int, np.ndarray]:
        """The nodal probability of yielding, by row. Only plastic zones are counted, so the solves may be loose."""
        sums: dict[int, Any] = defaultdict(float)
        counts: Counter[int] = Counter()

        def take(row: int, realisations: Solution) -> None:
            sums[row] += self.fields.yielded(realisations).sum(axis=0)
            counts[row] += len(realisations.response.stress)

        sampler, seed = self.sampler, self.settings.seed + 3
        count = 2 ** (self._budget.min_points.bit_length() - 1)
        theta = self._requested.with_noise(self._requested.design("sobol", count, seed), 0, seed)
        previous, sampler.tolerance = sampler.tolerance, max(sampler.tolerance, _COUNTING_TOLERANCE)
        sampler.solve_all(self._requested, theta, self.times, RowRequest(self.fields.due(self.times), take))
        sampler.tolerance = previous
        return {row: sums[row] / counts[row] for row in counts}

    def _emit_rows(self) -> Iterator[Step]:
        while self._basis_is_final and self.rows_emitted < len(self.expansion.rows):
            row = self.expansion.rows[self.rows_emitted]
            moments = {
                name: (max(row.coefficients[0, i], self.responses.floor(name)), row.deviations[i])
                for i, name in enumerate(self._probes)
            }
            yield self.emit_row(moments, int(row.iterations))

    def _verify(self) -> Pause:
        error = self._rounds[-1]["error"] = self._estimate.verify(self.expansion)
        self._verified_rows = len(self.expansion.rows)
        return Pause(1.0, f"{len(self._basis)} polynomials: error {error:.2%} by {self._estimate.solves} solves")

    def _finish_pilot(self) -> None:
        if not self.expansion.failure:
            self._basis = self._estimate.grown(self.expansion, self._budget.next_size(len(self._basis)))
            self._tolerance = self._estimate.sufficient_tolerance(self.expansion)
        self._pilot = False
        del self.expansion

    def _grow(self) -> bool:
        """Move to a larger basis. Returns False if this one is good enough, or if a larger one cannot help."""
        if self.expansion.failure or self._estimate.collapse_probability > _MAX_COLLAPSE_PROBABILITY:
            return False
        if self._rounds[-1]["error"] <= self.settings.tolerance:
            return False
        basis = self._estimate.grown(self.expansion, self._budget.next_size(len(self._basis)))
        if len(basis) == len(self._basis):
            return False
        self._basis, self._verified_rows = basis, 0
        del self.expansion
        return True

    def _summarise(self) -> None:
        expansion, estimate, basis = self.expansion, self._estimate, self._basis
        coefficients = expansion.coefficients[..., : len(self._probes)]
        errors, noise = estimate.errors(expansion), estimate.noise(expansion)
        last, polynomials = evaluate(basis, coefficients[:, -1], estimate.pool), basis(estimate.pool[:_BAND_SAMPLES])
        probes, bands, densities = {}, [], []
        for i, name in enumerate(self._probes):
            deviation, floor = expansion.deviations[-1, i], self.responses.floor(name)
            values, varies = np.maximum(last[:, i], floor), bool(deviation > noise[i])
            probes[name] = {"mean": max(coefficients[0, -1, i], floor), "std": deviation, "error": errors[-1, i]}
            probes[name] |= statistics.shape(values, self.responses.thresholds(name), varies, noise[i])
            polynomial = np.linalg.norm(coefficients[1:, -1, i]) > noise[i]
            probes[name]["sensitivity"] = self.sensitivities((basis, coefficients[:, -1, i]) if polynomial else None)
            bands.append(np.maximum(np.percentile(polynomials @ coefficients[..., i], BAND, axis=0).T, floor))
            densities.append(statistics.density(values, varies))
        self.keep_surrogate(basis, coefficients, self._probes)
        if estimate.checks:
            self.outcome.records["verification"] = estimate.record(expansion, len(self._probes))
        diagnostics = estimate.warnings(expansion)
        self.outcome.warnings += diagnostics
        complete = True
        if self._requested.is_truncated:
            cost = self.cost_of_truncation(self.inputs, self._requested.whole, _TRUNCATION_SAMPLES)
            self.note_truncation(probes, cost, max(self.settings.tolerance, TRUSTED_ERROR))
        elif self.inputs.width < self._requested.width:
            cost = self._cost or self.cost_of_truncation(self.inputs, self._requested, _TRUNCATION_SAMPLES)
            complete = self.note_truncation(probes, cost, self.settings.tolerance)
        about = {
            "solver": "newton" if self._budget.newton else "bfgs",
            "order": basis.order,
            **self._rounds[-1],
            "trusted": complete and not diagnostics,
            "true_solves": estimate.solves,
            "failure_probability": estimate.collapse_probability,
            "rounds": self._rounds,
        }
        self.conclude(probes, bands, densities, about)

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.scalars.update(settled=self._basis_is_final, verified=self._verified_rows, rounds=self._rounds)
        snapshot.scalars.update(pilot=self._pilot, newton=self._budget.newton, frames=list(self.frames))
        snapshot.scalars.update(captured=self._captured, terms_chosen=self._terms_chosen, tolerance=self._tolerance)
        if not self._terms_chosen:
            return snapshot
        snapshot.shared["indices"] = self._basis.indices
        for row, frame in self.frames.items():
            self.fields.nodal.store(snapshot, f"frame{row}", frame)
        self.expansion.save(snapshot)
        self._estimate.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        changed, scalars = self.restore_rows(snapshot), snapshot.scalars
        self._truncate(scalars.get("captured", 1.0))
        self._terms_chosen = scalars.get("terms_chosen", True)
        self._tolerance = scalars.get("tolerance", self._tolerance)
        if not self._terms_chosen:
            return
        self._basis, self._basis_is_final = Basis(snapshot.shared["indices"]), scalars["settled"]
        self._rounds, self._pilot = scalars["rounds"], scalars["pilot"]
        self._budget.newton |= scalars.get("newton", False)
        if not changed or (self.rows_emitted and scalars["t"] <= self.times[self.rows_emitted - 1]):
            self.expansion.load(snapshot)
        if not changed:
            self._verified_rows = scalars["verified"]
            self.frames = {row: self.fields.nodal.stored(snapshot, f"frame{row}") for row in scalars["frames"]}
            self._estimate.load(snapshot)
