"""The `[failure]` table: runs the solves that an estimator asks for, and reports its summary and fields."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from plastx.analyses.analysis import Outcome, Pause, Status
from plastx.errors import InputError
from plastx.fem.probes.fields import NodalFields
from plastx.fem.probes.quantities import Solution, quantities_of
from plastx.fem.snapshot import Snapshot
from plastx.stochastic.ensemble import memory
from plastx.stochastic.failure.estimate import FailureEstimate, RandomSpace
from plastx.stochastic.failure.reliability import estimate_failure
from plastx.stochastic.failure.subset_simulation import level_size
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.responses import MOTION
from plastx.stochastic.sampling.sampler import RowRequest, Sampler, SolvedSamples

_SHOWN = ("displacement", "equivalent_plastic_strain")
_RESULTS = {"load_factor": ("limit_load", "peak_load_factor"), "safety_factor": ("safety_factor",)}


class Failure:
    """Estimates the probability of failure. Collective.

    The estimators are seeded, so a checkpoint needs only the margins found so far.
    """

    def __init__(self, sampler: Sampler, inputs: Inputs, times: np.ndarray) -> None:
        self._model = sampler.model
        case = self._model.case
        assert case.failure and case.stochastic
        self._sampler, self._inputs, self._times = sampler, inputs, times
        self._settings, self._seed = case.failure, case.stochastic.seed
        self._margins: list[float] = []
        self._estimate: FailureEstimate | None = None
        if not inputs.dimension:
            raise InputError("failure: every variation is zero, so nothing is uncertain. Raise one, or remove this.")
        needed = 8.0 * 5 * level_size(case.failure.tolerance, case.failure.max_solves) * inputs.width
        if shortfall := memory.shortfall(needed, sampler.team if sampler.team.size > 1 else self._model.comm):
            raise InputError(f"failure: its samples of {inputs.width} variables need {shortfall}. Use a coarser mesh.")

    def steps(self) -> Iterator[Pause]:
        settings, inputs, sampler = self._settings, self._inputs, self._sampler
        space = RandomSpace(inputs.shares, inputs.width, np.random.default_rng([self._seed, 3]))
        estimator, used = estimate_failure(space, settings.tolerance, settings.max_solves), 0
        theta = next(estimator)
        while True:
            while (known := len(self._margins) - used) < len(theta):
                some = theta[known : known + sampler.batch * sampler.team.size]
                self._margins += self._margins_of(sampler.solve_all(inputs, some, self._times)).tolist()
                yield Pause(0.0, f"failure: {len(self._margins)} solves")
            used += len(theta)
            try:
                theta = estimator.send(np.array(self._margins[used - len(theta) : used]))
            except StopIteration as end:
                self._estimate = end.value
                return

    def conclude(self, outcome: Outcome) -> None:
        from scipy.special import ndtri

        estimate, settings, margins = self._estimate, self._settings, np.array(self._margins)
        assert estimate
        event = f"{settings.of} " + (
            f"above {settings.above:g}" if settings.below is None else f"below {settings.below:g}"
        )
        probability, shares = estimate.probability, estimate.importance
        index = float(-ndtri(probability)) if 0 < probability < 1 else None
        outcome.details["failure"] = {
            "event": event,
            "probability": probability,
            "error": estimate.error,
            "index": index,
            "solves": len(margins),
            "method": estimate.method,
            "importance": {
                name: None if shares is None else float(shares[part].sum())
                for name, part in self._inputs.variables.items()
            },
            "design_point": self._design_point(),
            "by_collapse": estimate.collapsing,
            "unconverged": int(np.isnan(margins).sum()),
            "undecided": estimate.undecided,
        }
        verdict = f"None of {len(margins)} solves, which reach far into the tails, has {event}."
        if estimate.error is not None:
            verdict = f"The probability of {event} is {probability:.3g}, with a standard error of {estimate.error:.1%}"
            verdict += "." if index is None else f": a reliability index of {index:.3g}."
        outcome.message = f"{verdict} {outcome.message}".strip()
        outcome.warnings += self._warnings(estimate, margins)

    def _warnings(self, estimate: FailureEstimate, margins: np.ndarray) -> Iterator[str]:
        if estimate.error is None:
            yield "No failure was found, so its probability is given as 0. It may be too small to find."
        elif estimate.error > self._settings.tolerance:
            yield f"The probability of failure has a standard error of {estimate.error:.0%}. Raise failure.max_solves."
        if count := np.isnan(margins).sum():
            yield (
                f"{count} of the {len(margins)} solves for the probability of failure did not converge, and count as "
                f"failures. If they are safe, it is {max(estimate.probability - estimate.undecided, 0):.3g}."
            )
        if estimate.collapsing:
            yield (
                f"Realisations that collapse or break before the end count as failures, and are "
                f"{estimate.collapsing / estimate.probability:.0%} of that probability."
            )
        elif estimate.method == "subset_simulation" and np.isneginf(margins).any():
            yield (
                f"Some realisations collapse, but {self._settings.of} does not lead to them, so the probability of "
                'failure may lack their share. Find that with analysis.type = "limit_load".'
            )
        if self._inputs.is_truncated:
            yield "The probability of failure is that of truncated fields, which lack weak spots. Leave them whole."

    def _margins_of(self, solved: SolvedSamples) -> np.ndarray:
        settings, stopped = self._settings, np.isnan(solved.values[MOTION][:, -1])
        limit, sign = (settings.above, -1) if settings.below is None else (settings.below, 1)
        assert limit is not None
        # A body that has no limit load stands under any.
        histories = np.full((len(stopped), 1), np.inf if settings.of in _RESULTS else np.nan)
        for name in _RESULTS.get(settings.of, (settings.of,)):
            if name in solved.values:
                histories = np.where(np.isnan(solved.values[name]), histories, solved.values[name])
        margins = sign * (histories - limit) + 30 * self._sampler.tolerance * abs(limit)  # to equal it is not to fail
        least = np.fmin.reduce(margins, axis=1) if settings.when == "ever" else margins[:, -1]
        margin_if_stopped = np.where(solved.statuses == Status.NOT_CONVERGED, np.nan, -np.inf)
        return np.where(stopped & ~(least < 0), margin_if_stopped, least)

    def _design_point(self) -> dict[str, Any] | None:
        """Each input in the likeliest failure: a load's factor, a variable's value, or the range of a field."""
        assert self._estimate
        if (theta := self._estimate.rays) is None:
            return None
        values, loads, comm = self._inputs.values(theta), self._inputs.load_factors(theta), self._model.comm
        point: dict[str, Any] = {}
        for random in self._inputs.all:
            if random.table.parameter is None:
                point[random.name] = float(loads[random.table.load or ""][0])
                continue
            own = values[random.table.parameter][0, random.points]
            ends = [comm.allreduce(own.min(initial=np.inf), MPI.MIN), comm.allreduce(own.max(initial=-np.inf), MPI.MAX)]
            point[random.name] = ends[0] if ends[0] == ends[1] else ends
        return point

    @cached_property
    def fields(self) -> dict[str, Function]:
        """The random parameters of the likeliest failure, and its state in the last row that it reaches."""
        assert self._estimate
        if (theta := self._estimate.rays) is None:
            return {}
        nodal, dimension = NodalFields(self._sampler.body), self._model.discretization.dimension
        arrays = {
            name: nodal.recover(values)[0] for name, values in self._sampler.parameters(self._inputs, theta).items()
        }

        def take(_: int, solution: Solution) -> None:
            for name in _SHOWN:
                parts = np.vstack(list(nodal.read(solution, quantities_of(name, dimension)).values())).T
                arrays[name] = parts if name == "displacement" else parts[:, 0]

        self._sampler.solve(self._inputs, theta, self._times, RowRequest(range(len(self._times)), take))
        return {f"failure_{name}": nodal.function(f"failure_{name}", values) for name, values in arrays.items()}

    def save(self, snapshot: Snapshot) -> None:
        snapshot.shared["failure_margins"] = np.array(self._margins)

    def load(self, snapshot: Snapshot) -> None:
        self._margins = snapshot.shared["failure_margins"].tolist()
