"""Latin hypercube, Sobol and Monte Carlo sampling of any analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plastx.analyses.analysis import Pause, Step
from plastx.errors import InputError
from plastx.fem.probes.quantities import Solution
from plastx.fem.snapshot import Snapshot
from plastx.stochastic import statistics
from plastx.stochastic.ensemble import memory
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.propagation import BAND, Propagation
from plastx.stochastic.responses import MEASURES, MOTION
from plastx.stochastic.sampling.moments import RunningMoments
from plastx.stochastic.sampling.sampler import RowRequest, Sampler, SolvedSamples
from plastx.stochastic.sampling.summary import finite, summarise

DEFAULT_SAMPLES = 1024
_SAMPLES_WITH_FAILURE = 128  # the moments are then not what the run is for
_MOST_WARNINGS = 5  # of those that the samples raise


class Sampling(Propagation):
    """Solves the samples of a design. The team's ranks take batches in turn, and a batch is the same on any number."""

    def __init__(self, sampler: Sampler, inputs: Inputs, method: str) -> None:
        super().__init__(sampler, inputs, method)
        default = _SAMPLES_WITH_FAILURE if self.model.case.failure and not self.settings.method else DEFAULT_SAMPLES
        self._team, self._count = sampler.team, self.settings.samples or default
        self._refuse_too_large()
        sampler.build(self.model)  # what the analysis would refuse of every sample is refused now
        self._theta = inputs.design("sobol" if method == "regression" else method, self._count, self.settings.seed)
        self._start()

    def _start(self) -> None:
        self._done = 0
        self._samples = SolvedSamples({}, np.zeros(self._count), np.zeros(self._count, dtype="U16"))
        shape = len(self.fields.nodal.nodes), len(self.fields.channels)
        self._moments = {row: RunningMoments(*shape) for row in sorted(self.fields.due(self.times))}

    def steps(self) -> Iterator[Step | Pause]:
        yield from self._solve()
        samples = self._samples.first(self._done)
        survivors = np.sum(np.isfinite(samples.values[MOTION]), axis=0)
        # If hardly any reach the end, the last rows would describe the few strongest.
        rows = len(survivors) if survivors[-1] >= 2 else int(np.sum(2 * survivors >= self._done))
        self.frames = {row: running.merged(self._team).frame() for row, running in self._moments.items()}
        while self.rows_emitted < rows:
            moments = {name: self.moments(name, self.rows_emitted) for name in samples.values if name not in MEASURES}
            yield self.emit_row(moments, failure_probability=1 - survivors[self.rows_emitted] / self._done)
        summarise(self, self._theta[: self._done], samples, self.describe)

    def moments(self, name: str, row: int) -> tuple[float, float]:
        return statistics.moments(finite(self._samples.values[name][: self._done, row]))

    def describe(self, name: str, noise: float) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
        """A response's statistics in the last row that was given, its band through all rows, and its density."""
        history, thresholds = (
            self._samples.values[name][: self._done, : self.rows_emitted],
            self.responses.thresholds(name),
        )
        last, (mean, deviation) = finite(history[:, -1]), self.moments(name, self.rows_emitted - 1)
        varies = bool(deviation > noise)
        error, intervals = statistics.confidence(history[:, -1], thresholds, noise)
        probe: dict[str, Any] = {"mean": mean, "std": deviation, "error": error if varies else 0.0}
        probe |= statistics.shape(last, thresholds, varies, noise) | {"confidence": intervals}
        return probe, np.nanpercentile(history, BAND, axis=0).T, statistics.density(last, varies)

    def _solve(self) -> Iterator[Pause]:
        return self._solve_up_to(self._count)

    def _solve_up_to(self, goal: int) -> Iterator[Pause]:
        while self._done < goal:
            self._solve_round(goal)
            yield Pause(self._done / self._count, f"sample {self._done} of {self._count}")

    def _solve_round(self, goal: int) -> None:
        def take(row: int, realisations: Solution) -> None:
            self._moments[row].add(self.fields.of_samples(realisations))

        size = min(self.sampler.batch, max(32, self._count // 16))  # so that a small run has its pauses too
        theta = self._theta[self._done : goal][: size * self._team.size]
        theta = self.inputs.with_noise(theta, self._done, self.settings.seed)
        self._keep(self.sampler.solve_all(self.inputs, theta, self.times, RowRequest(self._moments, take), size))
        self.sampler.transfer_counters(self.counters)

    def _keep(self, part: SolvedSamples) -> None:
        whole, samples = self._samples, slice(self._done, self._done + len(part.reached))
        for name, values in part.values.items():
            if name not in whole.values:
                whole.values[name] = np.full((self._count, len(self.times)), np.nan)
            whole.values[name][samples] = values
        whole.reached[samples], whole.statuses[samples] = part.reached, part.statuses
        whole.warnings[:] = list(dict.fromkeys(whole.warnings + part.warnings))[:_MOST_WARNINGS]
        self._done = samples.stop

    def _refuse_too_large(self) -> None:
        model, batch = self.model, self.sampler.batch
        numbers = 3 * len(self.times) * len(self.responses.names) + 4 * self.inputs.dimension + 10
        needed = 8.0 * (self._count * numbers + 4 * batch * self._team.size * self.inputs.width)
        needed += 3 * len(self.fields.due(self.times)) * self.fields.frame_bytes(model.discretization.size)
        needed += memory.ensemble_bytes(model, batch, batch, 3 * len(self.fields.channels), newton=False)
        if lack := memory.shortfall(needed, self._team if self._team.size > 1 else model.comm):
            raise InputError(
                f"stochastic.samples: {self._count} samples of {len(self.times)} rows need {lack}. Take fewer samples, "
                "steps or probes, or fewer ranks on a machine."
            )

    def snapshot(self) -> Snapshot:
        snapshot, whole = super().snapshot(), self._samples
        merged = {row: running.merged(self._team) for row, running in self._moments.items()}
        snapshot.scalars.update(done=self._done, names=list(whole.values), warnings=whole.warnings)
        snapshot.scalars["counts"] = [running.count for running in merged.values()]
        snapshot.shared.update(
            values=np.array(list(whole.values.values())), reached=whole.reached, status=whole.statuses
        )
        for i, running in enumerate(merged.values()):
            self.fields.nodal.store(snapshot, f"moments{i}", running.sums)
        snapshot.scalars["rows"] = list(merged)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        changed, scalars, shared = self.restore_rows(snapshot), snapshot.scalars, snapshot.shared
        self._start()
        if changed:  # a sample's state is not kept, so each is solved again from the start
            return
        self._done = scalars["done"]
        values = dict(zip(scalars["names"], shared["values"], strict=True))
        self._samples = SolvedSamples(values, shared["reached"], shared["status"], scalars["warnings"])
        self._moments = {row: self._moments[row] for row in scalars["rows"] if row in self._moments}
        for i, (row, count) in enumerate(zip(scalars["rows"], scalars["counts"], strict=True)):
            if row in self._moments and self._team.rank == 0:
                self._moments[row].count = count
                self._moments[row].sums = self.fields.nodal.stored(snapshot, f"moments{i}")
