"""Statistics of one quantity from equally likely values, and how far those of a sample design can be trusted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # loads each subpackage on first use

from plastx.stochastic.sampling.designs import slices

CONFIDENCE = 0.95
PERCENTS = (1, 5, 25, 50, 75, 95, 99)
BINS = 256
_TAIL = (1 - CONFIDENCE) / 2


def moments(values: np.ndarray) -> tuple[float, float]:
    """The mean and the sample standard deviation, which is exactly zero for equal values."""
    shifted = values - values[0]
    return float(values[0] + shifted.mean()), float(shifted.std(ddof=1)) if len(values) > 1 else 0.0


def shape(values: np.ndarray, thresholds: Sequence[float], varies: bool, noise: float = 0.0) -> dict[str, Any]:
    """Skewness, kurtosis (3 for a normal law), quantiles and the probability of exceeding each threshold.

    A value within the solver's `noise` of a threshold is equal to it, and does not exceed it.
    """
    mean, deviation = moments(values)
    standard = (values - mean) / deviation if varies and deviation else None
    return {
        "varies": varies,
        "skewness": None if standard is None else float(np.mean(standard * standard**2)),
        "kurtosis": None if standard is None else float(np.mean((standard**2) ** 2)),
        "quantiles": dict(zip(map(str, PERCENTS), np.percentile(values, PERCENTS).tolist(), strict=True)),
        "thresholds": list(thresholds),
        "exceedance": [float(np.mean((values if varies else mean) > threshold + noise)) for threshold in thresholds],
    }


def density(values: np.ndarray, varies: bool) -> np.ndarray:
    """Rows of value and probability density: a Gaussian kernel estimate, reflected at the ends of the data."""
    low, first, third, high = np.percentile(values, [0.02, 25, 75, 99.98])
    if not varies or high - low <= BINS * np.spacing(max(abs(low), abs(high))):
        return np.full((2, BINS), np.nan)
    counts, edges = np.histogram(values, BINS, (low, high))
    spread = min(float(values.std()), (third - first) / 1.34) or float(values.std())
    width = (high - low) / BINS
    bandwidth = 0.9 * spread * len(values) ** -0.2  # Silverman's rule
    smooth = scipy.ndimage.gaussian_filter1d(
        counts / (len(values) * width), max(bandwidth / width, 0.5), mode="reflect"
    )
    return np.array([edges[:-1] + width / 2, smooth])


def probability_interval(count: int, trials: int) -> list[float]:
    """The Clopper–Pearson interval of a probability."""
    return [
        float(scipy.special.betaincinv(count, trials - count + 1, _TAIL)) if count else 0.0,
        float(scipy.special.betaincinv(count + 1, trials - count, 1 - _TAIL)) if count < trials else 1.0,
    ]


def confidence(
    values: np.ndarray, thresholds: Sequence[float], noise: float = 0.0
) -> tuple[float | None, dict[str, Any]]:
    """The relative standard error of the standard deviation, and confidence intervals, from a whole design.

    A failed sample is NaN. The moments' intervals come from leaving out one slice of the design at a time, so they
    credit its stratification. An exceedance interval is wide enough to hold the failed samples on either side.
    """
    alive = np.isfinite(values)
    failed, ordered = int(np.sum(~alive)), np.sort(values[alive])
    intervals: dict[str, Any] = {"level": CONFIDENCE, "mean": None, "std": None, "quantiles": {}, "exceedance": []}
    for threshold in thresholds:
        above = int(np.sum(ordered > threshold + noise))
        low, high = probability_interval(above, len(values))[0], probability_interval(above + failed, len(values))[1]
        intervals["exceedance"].append([low, high])
    for percent in PERCENTS:
        below = scipy.special.bdtr(np.arange(len(ordered) + 1), len(ordered), percent / 100)
        ranks = np.searchsorted(below, [_TAIL, 1 - _TAIL]) - [1, 0]
        intervals["quantiles"][str(percent)] = [float(ordered[i]) if 0 <= i < len(ordered) else None for i in ranks]
    remainders = [np.delete(values, part)[np.delete(alive, part)] for part in slices(len(values))]
    if min(map(len, remainders)) < 2:
        return None, intervals
    errors = np.sqrt(len(remainders) - 1) * np.std([moments(rest) for rest in remainders], axis=0)
    mean, deviation = moments(ordered)
    margins = scipy.special.stdtrit(len(remainders) - 1, 1 - _TAIL) * errors
    intervals["mean"] = [float(mean - margins[0]), float(mean + margins[0])]
    intervals["std"] = [float(max(0, deviation - margins[1])), float(deviation + margins[1])]
    return float(errors[1] / deviation) if deviation else 0.0, intervals
