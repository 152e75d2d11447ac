"""The summary of a finished set of samples: how they ended, their statistics, and a chaos fitted to them."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from plastx.analyses.analysis import Outcome, Status
from plastx.parallel import on_root
from plastx.stochastic import statistics
from plastx.stochastic.chaos.regression import fit_chaos
from plastx.stochastic.propagation import TRUSTED_ERROR, Propagation
from plastx.stochastic.responses import LOAD_FACTORS, MEASURES, MOTION
from plastx.stochastic.sampling.sampler import SolvedSamples

_POOR_FIT = 0.1  # share of a variance that the least-squares chaos leaves unexplained

type Describe = Callable[[str, float], tuple[dict[str, Any], np.ndarray, np.ndarray]]


def finite(values: np.ndarray) -> np.ndarray:
    """The finite values, which are those of the samples that reached the row, or a single NaN if there are none."""
    kept = values[np.isfinite(values)]
    return kept if len(kept) else np.full(1, np.nan)


def noise_of(run: Propagation, samples: SolvedSamples) -> dict[str, float]:
    sizes = {name: float(np.abs(finite(array)).max()) for name, array in samples.values.items()}
    return run.responses.noise(sizes, run.sampler.tolerance)


def summarise(run: Propagation, theta: np.ndarray, samples: SolvedSamples, describe: Describe) -> None:
    """Fill the run's outcome with the statistics of its last row."""
    outcome, noise = run.outcome, noise_of(run, samples)
    about = _set_status(outcome, samples)
    histories = {
        name: array[:, : run.rows_emitted]
        for name, array in samples.values.items()
        if name not in MEASURES and run.rows_emitted and np.isfinite(array[:, run.rows_emitted - 1]).any()
    }
    probes: dict[str, dict[str, Any]] = {}
    bands, densities = [], []
    for name, array in histories.items():
        probes[name], band, density = describe(name, noise[name])
        bands.append(band)
        densities.append(density)
        if missing := len(finite(samples.values[MOTION][:, run.rows_emitted - 1])) - len(finite(array[:, -1])):
            outcome.warnings.append(f"{missing} samples have no {name}, and its statistics are those of the others.")
    if histories:
        _fit(run, theta, np.stack(list(histories.values()), axis=-1), probes)
        if run.inputs.is_truncated:
            cost = run.cost_of_truncation(run.inputs, run.inputs.whole, int(np.clip(len(theta) // 32, 8, 64)))
            run.note_truncation(probes, cost, max(run.settings.tolerance, TRUSTED_ERROR))
    outcome.details |= {name: probes[name]["mean"] for name in ("limit_load", "safety_factor") if name in probes}
    run.conclude(probes, bands, densities, about)
    outcome.records["samples"] = {
        "theta": theta,
        "names": np.array(list(histories), dtype=str),
        "values": np.reshape([array[:, -1] for array in histories.values()], (len(histories), len(theta))).T,
        "status": samples.statuses,
        "reached": samples.reached,
    }


def _set_status(outcome: Outcome, samples: SolvedSamples) -> dict[str, Any]:
    """Set the outcome's status and message from how the samples ended. Returns the counts for the summary."""
    lost = np.isnan(samples.values[MOTION][:, -1])
    count, failed = len(lost), int(lost.sum())
    low, high = interval = statistics.probability_interval(failed, count)
    outcome.warnings += samples.warnings
    outcome.message = f"Solved {count} samples."
    if failed:
        causes = Counter(samples.statuses[lost].tolist()).most_common()
        endings = ", ".join(f"{number} {cause.replace('_', ' ')}" for cause, number in causes)
        outcome.message = (
            f"{failed} of {count} samples failed before the end ({endings}): a failure probability of "
            f"{failed / count:.3g}, between {low:.2g} and {high:.2g} with 95% confidence."
        )
        if count - failed < 2:
            outcome.status = Status(causes[0][0])
            outcome.message += " The history ends at the last time that half of them reach."
        outcome.warnings.append(
            f"{failed} of {count} samples failed. Moments, quantiles and fields at each time describe the survivors "
            "only; the failures are listed in records/samples.npz."
        )
    return {
        "samples": count,
        "failed": failed,
        "failure_probability": failed / count,
        "failure_interval": interval,
        "statuses": dict(Counter(samples.statuses.tolist())),
    }


def _fit(run: Propagation, theta: np.ndarray, histories: np.ndarray, probes: dict[str, dict[str, Any]]) -> None:
    """Add sensitivities and a surrogate, fitted to the `histories` (samples, rows, probes) that reach the last row."""
    whole = np.isfinite(histories).all(axis=(1, 2))
    steering = histories[whole, -1][:, [probe["varies"] for probe in probes.values()]]
    fit = on_root(run.sampler.team, lambda: fit_chaos(theta[whole], histories[whole], steering))
    for i, probe in enumerate(probes.values()):
        probe |= {"sensitivity": run.sensitivities(None), "unexplained": None}
        if fit and probe["varies"]:
            probe["unexplained"] = float(fit.unexplained[-1, i])
            if probe["unexplained"] < 1:
                probe["sensitivity"] = run.sensitivities((fit.basis, fit.coefficients[:, -1, i]))
    if fit is None:
        run.outcome.warnings.append(
            f"Sensitivities and a surrogate need at least {min(2 * theta.shape[1] + 2, 32)} samples that reach the end."
        )
        return
    run.keep_surrogate(fit.basis, fit.coefficients, list(probes))
    asked = {*LOAD_FACTORS, *(probe.name for probe in run.model.case.probe)}
    if poor := [name for name, probe in probes.items() if name in asked and (probe["unexplained"] or 0) > _POOR_FIT]:
        run.outcome.warnings.append(
            f"The sensitivities and the surrogate of {', '.join(poor)} are rough: the polynomial behind them misses "
            f"over {_POOR_FIT:.0%} of the variance. The other statistics do not use it."
        )
