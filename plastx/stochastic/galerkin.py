"""The stochastic Galerkin analysis: solve on a basis, check against true solves, and grow the basis if need be."""

import math
from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from plastx.errors import InputError
from plastx.fem.analysis import Pause, Snapshot, Status, Step
from plastx.fem.model import Model
from plastx.stochastic import memory, statistics, verification
from plastx.stochastic.chaos import Basis
from plastx.stochastic.designs import draw, rule_size
from plastx.stochastic.expansion import Expansion, Row
from plastx.stochastic.observer import FLOW, MEASURES, MOTION, STRESS
from plastx.stochastic.operators import Operators
from plastx.stochastic.propagation import BAND, Propagation
from plastx.stochastic.sampler import Build, Watch
from plastx.stochastic.surrogate import evaluate
from plastx.stochastic.verification import Checks

MAX_FUNCTIONS = 5000
_SAMPLE = 'Use stochastic.method = "sobol" or "latin_hypercube".'
_TRUSTED = 0.03  # the error up to which an order that the user chose draws no warning
_HOPELESS = 0.01  # a probability of collapse at which no basis will do
_CHEAP_RETURNS = 2**17  # a small mesh has a finer rule, up to this many points times realisations
_POOL, _RANKED, _BANDED = 2**16, 2**14, 2**12  # realisations of the surrogate: for statistics, checks and bands


class Galerkin(Propagation):
    def __init__(self, model: Model, build: Build) -> None:
        _refuse_unsuitable(model)
        super().__init__(model, build)
        settings, dimension = self.settings, self.inputs.dimension
        self._newton = settings.solver == "newton" or not model.symmetric
        self._operators = Operators(model, self.tally)
        self._fewest_points = int(
            np.clip(_CHEAP_RETURNS // model.comm.allreduce(len(self._operators.elastic)), 64, 1024)
        )
        self._settled = settings.order is not None  # whether the basis is final, so that its rows may be given
        order = 1 if settings.order is None else settings.order
        self._refuse_too_large(math.comb(dimension + order, order))
        self._basis = Basis.total_order(dimension, order)
        self._checks: Checks | None = None
        self._rounds: list[dict[str, Any]] = []
        self._verified = False

    @cached_property
    def expansion(self) -> Expansion:
        points = rule_size(len(self._basis), self._fewest_points)
        return Expansion(self, self._operators, self._basis, points, newton=self._newton)

    def steps(self) -> Iterator[Step | Pause]:
        while True:
            yield from self._rows()
            for item in self.expansion.march():
                if isinstance(item, Row) and self._settled:
                    yield from self._rows()
                else:
                    progress = len(self.expansion.rows) / len(self.times)
                    yield item if isinstance(item, Pause) else Pause(progress, f"{len(self._basis)} polynomials")
            if self.expansion.rows and not self._verified:
                self._verify()
                yield Pause(1.0, f"{len(self._basis)} polynomials: error {self._rounds[-1]['error']:.2%}")
            if self._settled or not self._grow():
                break
        self._settled = True
        yield from self._rows()
        self._summarise()

    def _rows(self) -> Iterator[Step]:
        while self._settled and self.given < len(self.expansion.rows):
            row = self.expansion.rows[self.given]
            pairs = zip(self.observer.names, zip(row.coefficients[0], row.deviations, strict=True), strict=True)
            yield self.give({name: pair for name, pair in pairs if name not in MEASURES}, int(row.iterations))

    @cached_property
    def _pool(self) -> np.ndarray:
        return draw(
            "sobol", _POOL if self.inputs.dimension <= 256 else _RANKED, self.inputs.dimension, self.settings.seed + 1
        )

    def _verify(self) -> None:
        """Solve some more realisations truly, more of them for a larger basis, and note the error."""
        expansion, names = self.expansion, self.observer.names
        if self.inputs.dimension:
            pool, coefficients = self._pool[:_RANKED], expansion.coefficients
            watched = [*self._judged(), names.index(FLOW)]
            widest = coefficients[:, expansion.deviations.argmax(axis=0), np.arange(len(names))]
            signals = evaluate(self._basis, np.hstack([coefficients[:, -1, watched], widest[:, watched]]), pool)
            dangers = np.column_stack([signals[:, len(watched) - 1], pool @ self.inputs.weakening()])
            generator = np.random.default_rng([self.settings.seed, len(self._rounds)])
            for _ in range(1 + len(expansion.projection.theta) // 512 * (len(self._basis) > 50)):
                chosen, weights = verification.choose(signals, dangers, generator)
                checks = self._solve_truly(pool[chosen], weights)
                self._checks = self._checks.joined(checks) if self._checks else checks
        error = float(self._errors()[:, self._judged()].max())
        self._rounds.append({"basis": len(self._basis), "points": len(expansion.projection.theta), "error": error})
        self._verified = True

    def _solve_truly(self, theta: np.ndarray, weights: np.ndarray) -> Checks:
        batches = np.array_split(theta, -(-len(theta) // self.sampler.batch))
        solved = [self.sampler.solve(batch, self.times, Watch()) for batch in batches]
        values = [np.stack([part.values[name] for name in self.observer.names], axis=-1) for part in solved]
        return Checks(theta, weights, np.concatenate(values), np.concatenate([part.reached for part in solved]))

    def _judged(self) -> list[int]:
        """The quantities that must meet the tolerance: the probes or, if none varies, two measures of the body."""
        probes = len(self.observer.names) - len(MEASURES)
        if np.any((self.expansion.deviations > self._noise())[:, :probes]):
            return list(range(probes))
        return [*range(probes), *(self.observer.names.index(name) for name in (MOTION, STRESS))]

    def _noise(self) -> np.ndarray:
        sizes = np.max(np.abs(self.expansion.coefficients[0]) + self.expansion.deviations, axis=0)
        return np.array(list(self.observer.noise(dict(zip(self.observer.names, sizes, strict=True))).values()))

    def _errors(self) -> np.ndarray:
        """Of the deviations (rows, names): relative to itself in the last row, and elsewhere to the history's largest."""
        coefficients, deviations = self.expansion.coefficients, self.expansion.deviations
        if self._checks is None:
            return np.zeros_like(deviations)
        predicted = evaluate(self._basis, coefficients, self._checks.theta)
        estimates, errors = verification.deviation_error(self._checks, predicted, coefficients, deviations)
        scales = np.maximum(estimates, deviations)
        scales[:-1] = scales.max(axis=0)
        return np.divide(errors, scales, out=np.zeros_like(errors), where=scales > self._noise())

    def _collapse_probability(self) -> float:
        return float(self._checks.weights @ self._checks.collapsed) if self._checks else 0.0

    def _grow(self) -> bool:
        """Move to a larger basis, unless this one is good enough or none can be."""
        expansion, size = self.expansion, len(self._basis)
        if expansion.failure or self._rounds[-1]["error"] <= self.settings.tolerance:
            return False
        most = min(self.settings.max_basis, MAX_FUNCTIONS)
        larger = most if 3 * size > most else 5 * size // 2
        if larger <= size or self._collapse_probability() > _HOPELESS or self._lack(larger, beyond=size):
            return False
        judged = self._judged()
        errors, deviations = self._errors()[:, judged], expansion.deviations[:, judged]
        urgency = np.divide(errors, deviations, out=np.zeros_like(errors), where=deviations > self._noise()[judged])
        # A variable that a probe feels only at second order, as symmetry brings about, still shows in the displacement.
        motion = max((row.motion for row in expansion.rows), key=lambda norms: np.linalg.norm(norms[1:]))
        motion = motion * errors.max() / (np.linalg.norm(motion[1:]) or 1)
        weighted = (expansion.coefficients[:, :, judged] * urgency).reshape(size, -1)
        basis = self._basis.grown(np.column_stack([weighted, motion]), larger)
        if len(basis) == size:
            return False
        self._basis, self._verified = basis, False
        del self.expansion
        return True

    def _summarise(self) -> None:
        expansion, observer, outcome = self.expansion, self.observer, self.outcome
        if expansion.failure:
            outcome.status = Status.NOT_CONVERGED
            outcome.message = (
                f"The Galerkin equations have no solution that could be found {expansion.failure}: too many "
                f"realisations may collapse. {_SAMPLE} Those count the failures."
            )
        if not expansion.rows:
            return
        names = observer.names[: -len(MEASURES)]
        coefficients, errors, noise = expansion.coefficients[..., : len(names)], self._errors(), self._noise()
        last, polynomials = evaluate(self._basis, coefficients[:, -1], self._pool), self._basis(self._pool[:_BANDED])
        probes, bands, densities = {}, [], []
        for column, name in enumerate(names):
            final, deviation, floor = (
                coefficients[:, -1, column],
                expansion.deviations[-1, column],
                observer.floor(name),
            )
            values, varies = np.maximum(last[:, column], floor), bool(deviation > noise[column])
            probes[name] = {"mean": max(final[0], floor), "std": deviation, "error": errors[-1, column]}
            probes[name] |= statistics.shape(values, observer.thresholds(name), varies)
            probes[name]["sensitivity"] = self.sensitivities(self._basis, final if varies else None)
            bands.append(np.maximum(np.percentile(polynomials @ coefficients[..., column], BAND, axis=0).T, floor))
            densities.append(statistics.density(values, varies))
        self.keep_surrogate(self._basis, coefficients, names)
        self.conclude(
            *(probes, bands, densities),
            solver="newton" if self._newton else "bfgs",
            order=self._basis.order,
            **self._rounds[-1],
            trusted=self._warn(errors),
            true_solves=len(self._checks.weights) if self._checks else 0,
            failure_probability=self._collapse_probability(),
            rounds=self._rounds,
        )
        if checks := self._checks:
            outcome.records["verification"] = {
                "names": np.array(names, dtype=str),
                "theta": checks.theta,
                "weight": checks.weights,
                "reached": checks.reached,
                "true": checks.values[:, len(expansion.rows) - 1, : len(names)],
                "predicted": evaluate(self._basis, coefficients[:, -1], checks.theta),
            }

    def _warn(self, errors: np.ndarray) -> bool:
        """Say why the expansion should not be trusted, or return true."""
        warnings, settings, checks = [], self.settings, self._checks
        if checks and checks.collapsed.any():
            warnings.append(
                f"{checks.collapsed.sum()} of the {len(checks.weights)} realisations that were solved as a check "
                f"collapse, the first after t = {checks.reached.min():.4g}. As most of them lie in the tails, the "
                f"probability of collapse is roughly {self._collapse_probability():.1g}. No polynomial follows a "
                f"collapse, so the expansion should not be trusted in its tails. {_SAMPLE} Those count the failures."
            )
        allowed = settings.tolerance if settings.order is None else max(settings.tolerance, _TRUSTED)
        worst = {self.observer.names[column].strip(): errors[:, column].max() for column in self._judged()}
        if poor := [f"{name} by {error:.1%}" for name, error in worst.items() if error > allowed]:
            remedy = (
                "Raise stochastic.max_basis" if settings.order is None else "Raise stochastic.order or leave it out"
            )
            warnings.append(
                f"The expansion in {len(self._basis)} polynomials should not be trusted to {100 * allowed:.3g}%: true "
                f"solves show that the standard deviation may be off for {', '.join(poor)}. {remedy}, or sample."
            )
        self.outcome.warnings += warnings
        return not warnings

    def _lack(self, functions: int, beyond: int = 0) -> str | None:
        """What is lacking, if memory is, for so many functions once the memory of `beyond` of them is given back."""

        def need(count: int) -> float:
            points, quantities = rule_size(count, self._fewest_points), len(self.fields.quantities)
            return memory.ensemble_bytes(self.model, count, points, quantities, newton=self._newton)

        return memory.shortfall(need(functions) - (0.3 * need(beyond) if beyond else 0), self.model.comm)

    def _refuse_too_large(self, functions: int) -> None:
        order, dimension = self.settings.order, self.inputs.dimension
        advice = (
            f"Keep fewer terms of the fields{', lower the order or leave it out' * bool(order)}, or sample. {_SAMPLE}"
        )
        if order is None and functions > self.settings.max_basis:
            raise InputError(
                f"stochastic.max_basis: {dimension} variables need at least {functions} polynomials. Raise it. {advice}"
            )
        count = f"{functions:,}" if functions < 10**12 else f"10^{len(str(functions)) - 1}"
        start = f"stochastic.order: {count} polynomials, of order {order or 1} in {dimension} variables,"
        if functions < 10**12 and (lack := self._lack(functions)):
            raise InputError(f"{start} need {lack}. {advice}")
        if functions > MAX_FUNCTIONS:
            raise InputError(f"{start} are beyond the limit of {MAX_FUNCTIONS}, set by time and memory. {advice}")

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.scalars.update(settled=self._settled, verified=self._verified, rounds=self._rounds)
        snapshot.shared["indices"] = self._basis.indices
        if self._checks:
            snapshot.shared.update({f"check_{name}": array for name, array in vars(self._checks).items()})
        snapshot.nodal.update({f"frame_{row}": frame for row, frame in self.frames.items()})
        self.expansion.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        changed, scalars = self.restore_rows(snapshot), snapshot.scalars
        self._basis = Basis(snapshot.shared["indices"])
        self._settled, self._rounds = scalars["settled"], scalars["rounds"]
        if not changed or (self.given and scalars["t"] <= self.times[self.given - 1]):
            self.expansion.load(snapshot)
        if not changed:
            self._verified = scalars["verified"] and len(self.expansion.rows) == len(self.times)
            self.frames = {int(name[6:]): frame for name, frame in snapshot.nodal.items() if name.startswith("frame_")}
            if "check_theta" in snapshot.shared:
                self._checks = Checks(*(snapshot.shared[f"check_{field.name}"] for field in fields(Checks)))


def _refuse_unsuitable(model: Model) -> None:
    if (kind := model.case.analysis.type) != "static":
        raise InputError(f'stochastic.method: "galerkin" is for static analyses, and this one is {kind}. {_SAMPLE}')
    for number, region in enumerate(model.state.regions):
        if region.law.softens:
            cause = "has damage" if model.case.material[number].damage else "softens"
            raise InputError(
                f'stochastic.method: "galerkin" needs a convex problem, and material[{number}] {cause}. Sampling '
                f"takes any material. {_SAMPLE}"
            )
