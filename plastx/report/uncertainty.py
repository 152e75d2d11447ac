"""Charts of a stochastic run."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from plastx.report.stored import Stored
from plastx.results.plotting.style import MOST_PANELS, Drawing, panels, short


def densities(stored: Stored) -> Iterator[Drawing]:
    record = stored.record("distributions")
    curves = zip(record.get("names", ()), record.get("density", ()), strict=True)
    varying = [(str(name), curve) for name, curve in curves if np.isfinite(curve).all()][:MOST_PANELS]
    if not varying:
        return
    figure, charts = panels(len(varying))
    for axes, (name, (values, density)) in zip(charts, varying, strict=True):
        axes.plot(values, density)
        axes.set(xlabel=short(name), ylabel="probability density", ylim=(0, None))
        if probe := stored.summary["probes"].get(name):
            central = (values >= probe["quantiles"]["5"]) & (values <= probe["quantiles"]["95"])
            axes.fill_between(values, density, where=central, alpha=0.25)
            axes.axvline(probe["mean"], color="black", linewidth=1)
            for threshold in probe.get("thresholds", ()):
                if values[0] <= threshold <= values[-1]:
                    axes.axvline(threshold, color="C1", linestyle="--")
    caption = "Densities at the end, shaded from 5% to 95%. The solid line is the mean; a dashed one is a threshold."
    yield Drawing("uncertainty", "densities", caption, figure)


def sensitivities(stored: Stored) -> Iterator[Drawing]:
    indices = {
        name: probe["sensitivity"]
        for name, probe in stored.summary["probes"].items()
        if isinstance(probe, dict) and probe.get("sensitivity") and None not in probe["sensitivity"].values()
    }
    if not indices:
        return
    figure, charts = panels(min(len(indices), MOST_PANELS), height=2.6)
    for axes, (name, shares) in zip(charts, indices.items(), strict=False):
        _bars(axes, shares, name, "total Sobol index")
    caption = "The share of each probe's variance in which an input takes part."
    yield Drawing("uncertainty", "sensitivities", caption, figure)


def importance(stored: Stored) -> Iterator[Drawing]:
    shares = stored.summary.get("failure", {}).get("importance", {})
    if len(shares) > 1 and None not in shares.values():
        figure, (axes,) = panels(1, height=2.6)
        _bars(axes, shares, stored.summary["failure"]["event"], "importance")
        yield Drawing("uncertainty", "importance", "The share of each input in the way to failure.", figure)


def _bars(axes: Axes, shares: dict[str, float], title: str, label: str) -> None:
    """A bar for each of the ten largest shares."""
    names = sorted(shares, key=lambda name: shares[name])[-10:]
    bars = axes.barh(range(len(names)), [shares[name] for name in names], tick_label=[short(n, 26) for n in names])
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set(xlabel=label, xlim=(0, 1.25), xticks=(0, 0.5, 1), title=short(title))


def verification(stored: Stored) -> Iterator[Drawing]:
    record = stored.record("verification")
    names = record.get("names", ())[:MOST_PANELS]
    if not len(names) or not len(record["true"]):
        return
    figure, charts = panels(len(names))
    for axes, name, true, predicted in zip(charts, names, record["true"].T, record["predicted"].T, strict=False):
        axes.plot(true, true, color="black", linewidth=0.8)
        axes.plot(true, predicted, "o")
        axes.set(xlabel="true solve", ylabel="expansion", title=short(str(name)))
    caption = "The expansion against true solves. On the line, they agree."
    yield Drawing("uncertainty", "verification", caption, figure)
