"""Latin hypercube, Sobol and Monte Carlo sampling of any analysis."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np

from plastx.errors import InputError
from plastx.fem.analysis import Pause, Snapshot, Status, Step
from plastx.fem.model import Model
from plastx.parallel import on_root, together
from plastx.stochastic import memory, statistics
from plastx.stochastic.chaos import Basis
from plastx.stochastic.designs import draw
from plastx.stochastic.observer import MEASURES, MOTION, Realisations
from plastx.stochastic.propagation import BAND, Propagation
from plastx.stochastic.regression import fit_chaos
from plastx.stochastic.running import RunningMoments
from plastx.stochastic.sampler import Build, Solved, Watch

DEFAULT_SAMPLES = 1024
_POOR_FIT = 0.1  # share of a variance that the least-squares chaos leaves unexplained
_MOST_WARNINGS = 5  # of those that the samples raise


class Sampling(Propagation):
    """Batches of samples go to the ranks of `team` in turn. A batch is the same whatever their number."""

    def __init__(self, model: Model, build: Build, team: MPI.Comm) -> None:
        super().__init__(model, build)
        self._team, self._count = team, self.settings.samples or DEFAULT_SAMPLES
        self._refuse_too_large()
        build(model)  # what the analysis would refuse of every sample is refused now
        self._theta = draw(self.settings.method, self._count, self.inputs.dimension, self.settings.seed)
        self._start()

    def _start(self) -> None:
        self._done = 0
        self._all = Solved({}, np.zeros(self._count), np.zeros(self._count, dtype="U16"))
        shape = self.model.discretization.size // self.model.discretization.dimension, len(self.fields.channels)
        self._moments = {row: RunningMoments(*shape) for row in sorted(self.fields.due(self.times))}

    def steps(self) -> Iterator[Step | Pause]:
        while self._done < self._count:
            self._solve_round()
            yield Pause(self._done / self._count, f"sample {self._done} of {self._count}")
        values = {name: array for name, array in self._all.values.items() if name not in MEASURES}
        survivors = np.sum(np.isfinite(self._all.values[MOTION]), axis=0)
        # If hardly any reach the end, the last rows would describe the few strongest.
        rows = len(survivors) if survivors[-1] >= 2 else int(np.sum(2 * survivors >= self._count))
        self.frames = {row: running.merged(self._team).frame() for row, running in self._moments.items()}
        while self.given < rows:
            moments = {name: statistics.moments(_finite(array[:, self.given])) for name, array in values.items()}
            yield self.give(moments, failure_probability=1 - survivors[self.given] / self._count)
        self._judge(self._count - int(survivors[-1]))
        self._summarise({name: array[:, : self.given] for name, array in values.items()} if self.given else {})

    def _solve_round(self) -> None:
        def take(row: int, realisations: Realisations) -> None:
            self._moments[row].add(self.fields.of_samples(realisations))

        size, solved = self.sampler.batch, None
        theta = self._theta[self._done + size * self._team.rank :][:size]
        with together(self._team):
            if len(theta):
                solved = self.sampler.solve(theta, self.times, Watch(self._moments, self.fields.quantities, take))
        for part, work in self._team.allgather((solved, vars(self.sampler_tally))):
            if part is not None:
                self._keep(part)
                vars(self.tally).update({key: count + getattr(self.tally, key) for key, count in work.items()})
        vars(self.sampler_tally).update(dict.fromkeys(vars(self.sampler_tally), 0))

    def _keep(self, part: Solved) -> None:
        whole, samples = self._all, slice(self._done, self._done + len(part.reached))
        for name, values in part.values.items():
            if name not in whole.values:
                whole.values[name] = np.full((self._count, len(self.times)), np.nan)
            whole.values[name][samples] = values
        whole.reached[samples], whole.statuses[samples] = part.reached, part.statuses
        whole.warnings[:] = list(dict.fromkeys(whole.warnings + part.warnings))[:_MOST_WARNINGS]
        self._done = samples.stop

    def _judge(self, failed: int) -> None:
        """The status and the verdict, from how the samples ended."""
        outcome, whole = self.outcome, self._all
        outcome.warnings += whole.warnings
        outcome.message = f"Solved {self._count} samples."
        if not failed:
            return
        lost = ~np.isfinite(whole.values[MOTION][:, -1])
        causes = Counter(whole.statuses[lost].tolist())
        low, high = statistics.probability_interval(failed, self._count)
        told = ", ".join(f"{count} {cause.replace('_', ' ')}" for cause, count in causes.most_common())
        outcome.message = (
            f"{failed} of {self._count} samples failed before the end ({told}): a failure probability of "
            f"{failed / self._count:.3g}, between {low:.2g} and {high:.2g} with 95% confidence."
        )
        if self._count - failed < 2:
            outcome.status = Status(causes.most_common(1)[0][0])
            outcome.message += " The history ends at the last time that half of them reach."
        outcome.warnings.append(
            f"{failed} of {self._count} samples failed. Moments, quantiles and fields at each time describe the "
            "survivors only; the failures are listed in records/samples.npz."
        )

    def _summarise(self, values: dict[str, np.ndarray]) -> None:
        whole, observer = self._all, self.observer
        noise = observer.noise({name: np.abs(_finite(array)).max(initial=0) for name, array in whole.values.items()})
        values = {name: array for name, array in values.items() if np.isfinite(array[:, -1]).any()}
        probes, bands, densities = {}, [], []
        for name, array in values.items():
            last, thresholds = _finite(array[:, -1]), observer.thresholds(name)
            mean, deviation = statistics.moments(last)
            varies = bool(deviation > noise[name])
            error, intervals = statistics.confidence(array[:, -1], thresholds)
            probes[name] = {"mean": mean, "std": deviation, "error": error if varies else 0.0}
            probes[name] |= statistics.shape(last, thresholds, varies) | {"confidence": intervals}
            bands.append(np.nanpercentile(array, BAND, axis=0).T)
            densities.append(statistics.density(last, varies))
        self._fit(values, probes)
        if "limit_load" in probes and not self.sampler.in_time:
            self.outcome.details["limit_load"] = probes["limit_load"]["mean"]
        failed = int(np.sum(np.isnan(whole.values[MOTION][:, -1])))
        self.conclude(
            *(probes, bands, densities),
            samples=self._count,
            failed=failed,
            failure_probability=failed / self._count,
            failure_interval=statistics.probability_interval(failed, self._count),
            statuses=dict(Counter(whole.statuses.tolist())),
        )
        self.outcome.records["samples"] = {
            "theta": self._theta,
            "names": np.array(list(values), dtype=str),
            "values": np.reshape([array[:, -1] for array in values.values()], (len(values), self._count)).T,
            "status": whole.statuses,
            "reached": whole.reached,
        }

    def _fit(self, values: dict[str, np.ndarray], probes: dict[str, dict[str, Any]]) -> None:
        """Sensitivities and a surrogate, from a least-squares chaos on the samples that reached the last row."""
        if not values:
            return
        courses = np.stack(list(values.values()), axis=-1)
        whole = np.isfinite(courses).all(axis=(1, 2))
        varying = [probe["varies"] for probe in probes.values()]
        fit = on_root(self._team, lambda: fit_chaos(self._theta[whole], courses[whole], courses[whole, -1][:, varying]))
        for column, probe in enumerate(probes.values()):
            defined = fit is not None and probe["varies"] and fit.unexplained[-1, column] < 1
            basis = fit.basis if fit else Basis.total_order(0, 0)
            probe["sensitivity"] = self.sensitivities(
                basis, fit.coefficients[:, -1, column] if fit and defined else None
            )
            probe["unexplained"] = float(fit.unexplained[-1, column]) if fit and probe["varies"] else None
        if fit is None:
            self.outcome.warnings.append(
                f"Sensitivities and a surrogate need at least {2 * self.inputs.dimension + 2} samples that reach the end."
            )
            return
        self.keep_surrogate(fit.basis, fit.coefficients, list(probes))
        if poor := [name for name, probe in probes.items() if (probe["unexplained"] or 0) > _POOR_FIT]:
            self.outcome.warnings.append(
                f"The sensitivities and the surrogate of {', '.join(poor)} are rough: the polynomial behind them misses "
                f"over {_POOR_FIT:.0%} of the variance. The other statistics do not use it."
            )

    def _refuse_too_large(self) -> None:
        model, batch = self.model, self.sampler.batch
        numbers = 3 * len(self.times) * len(self.observer.names) + 4 * self.inputs.dimension + 10
        needed = 8.0 * self._count * numbers
        needed += 3 * len(self.fields.due(self.times)) * self.fields.frame_bytes(model.discretization.size)
        needed += memory.ensemble_bytes(model, batch, batch, 3 * len(self.fields.channels), newton=False)
        if lack := memory.shortfall(needed, self._team if self._team.size > 1 else model.comm):
            raise InputError(
                f"stochastic.samples: {self._count} samples of {len(self.times)} rows need {lack}. Take fewer samples, "
                "steps or probes, or fewer ranks on a machine."
            )

    def snapshot(self) -> Snapshot:
        snapshot, whole = super().snapshot(), self._all
        merged = {row: running.merged(self._team) for row, running in self._moments.items()}
        snapshot.scalars.update(done=self._done, names=list(whole.values), warnings=whole.warnings)
        snapshot.scalars["counts"] = [running.count for running in merged.values()]
        snapshot.shared.update(
            values=np.array(list(whole.values.values())), reached=whole.reached, status=whole.statuses
        )
        snapshot.nodal.update({f"moments{i}": running.sums for i, running in enumerate(merged.values())})
        snapshot.scalars["rows"] = list(merged)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        changed, scalars, shared = self.restore_rows(snapshot), snapshot.scalars, snapshot.shared
        self._start()
        if changed:  # a sample's state is not kept, so each is solved again from the start
            return
        self._done = scalars["done"]
        values = dict(zip(scalars["names"], shared["values"], strict=True))
        self._all = Solved(values, shared["reached"], shared["status"], scalars["warnings"])
        self._moments = {row: self._moments[row] for row in scalars["rows"] if row in self._moments}
        for i, (row, count) in enumerate(zip(scalars["rows"], scalars["counts"], strict=True)):
            if row in self._moments and self._team.rank == 0:
                self._moments[row].count, self._moments[row].sums = count, snapshot.nodal[f"moments{i}"]


def _finite(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return finite if len(finite) else np.full(1, np.nan)
