"""Curves from the history and the solver's records."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from plastx.report.applied_load import applied_load
from plastx.report.stored import Stored, stage_title
from plastx.results.plotting.style import MOST_PANELS, Drawing, curve, logarithmic, mean_curve, panels, short

_ENERGIES = {  # and their dashes, which tell them apart in black and white too
    "external_work": (),
    "kinetic_energy": (4, 2),
    "stored_energy": (6, 2, 1, 2),
    "plastic_dissipation": (1, 2),
    "viscous_dissipation": (5, 1.5, 1, 1.5, 1, 1.5),
    "damping_dissipation": (8, 3),
}
_MOST_STAGES = 12  # that a chart names

type Series = tuple[str, np.ndarray]


def load_displacement(stored: Stored) -> Iterator[Drawing]:
    """The load against the displacement probe that moves most, and stress against strain where both are probed."""
    if len(stored.history["t"]) < 2:
        return
    moved = max(_probed(stored, "displacement."), key=_span, default=None)
    held = max(_probed(stored, "reaction."), key=_span, default=None)
    turned, moment = (next(iter(_probed(stored, field)), None) for field in ("rotation.", "moment."))
    moved, held = (turned, moment or held) if turned else (moved, held or moment)
    if "load_factor" in stored.history:
        load: Series | None = "load factor", stored.history["load_factor"]
        if not moved and "load_displacement" in stored.history:
            moved = "displacement conjugate to the load", stored.history["load_displacement"]
    elif stored.case.get("stage") or "strength_factor" in stored.history:
        load = held if stored.case.get("stage") else None
    else:
        load = applied_load(stored, imposed=False)
        moved = moved if load else applied_load(stored, imposed=True) or moved
        load = load or held
    pairs = [(moved, load)] if moved and load and stored.case["analysis"]["type"] != "dynamic" else []
    for part in ("xx", "yy", "zz", "xy", "xz", "yz"):
        pairs += list(zip(_probed(stored, f"strain.{part}"), _probed(stored, f"stress.{part}"), strict=False))[:1]
    if not pairs:
        return
    figure, charts = panels(len(pairs))
    for axes, ((x_label, x), (y_label, y)) in zip(charts, pairs, strict=True):
        curve(axes, x[stored.real_rows], y[stored.real_rows])
        axes.set(xlabel=x_label, ylabel=y_label)
    if (limit := stored.summary["limit_load"]) is not None and "load_factor" in stored.history:
        charts[0].axhline(limit, color="C1", linestyle="--", label=f"limit load {limit:.5g}")
    yield Drawing("curves", "load_displacement", "The response to the load.", figure)


def strength_reduction(stored: Stored) -> Iterator[Drawing]:
    history = stored.history
    if "strength_factor" not in history:
        return
    stages = [stage for stage in stored.stages if stage["type"] == "strength_reduction"][-MOST_PANELS:]
    runs = [(short(stage_title(stage)), history["stage"] == stage["number"], stage) for stage in stages]
    runs = runs or [("", np.isfinite(history["strength_factor"]), stored.summary)]
    figure, charts = panels(len(runs))
    for axes, (title, rows, found) in zip(charts, runs, strict=True):
        curve(axes, history["slip"][rows], history["strength_factor"][rows])
        axes.set(xlabel="largest displacement since the start", ylabel="strength factor", title=title)
        if (factor := found.get("safety_factor")) is not None:
            axes.axhline(factor, color="C1", linestyle="--", label=f"safety factor {factor:.4g}")
    caption = "The factor on the strength levels off as the body collapses."
    yield Drawing("curves", "strength_reduction", caption, figure)


def probes(stored: Stored) -> Iterator[Drawing]:
    history = stored.history
    present = [probe for probe in stored.case["probe"] if {probe["name"], f"{probe['name']}.mean"} & history.keys()]
    if not present or len(history["t"]) < 2:
        return
    spread = stored.record("distributions")
    bands = dict(zip(spread.get("names", ()), spread.get("band", ()), strict=True))
    figure, charts = panels(min(len(present), MOST_PANELS))
    for axes, probe in zip(charts, present, strict=False):
        name = probe["name"]
        _label_time(axes, stored)
        axes.set(ylabel=probe["quantity"], title=short(name))
        if name in bands:
            low, _, high = bands[name].T
            axes.fill_between(spread["t"], low, high, facecolor="C0", alpha=0.15, label="5% to 95%")
        if stored.case["stochastic"]:
            mean_curve(axes, history, name)
        elif 1 < len(stored.stages) <= _MOST_STAGES:
            _curve_by_stage(axes, stored, history[name])
        else:
            curve(axes, history["t"], history[name])
    caption = "The probes." if len(present) <= MOST_PANELS else f"The first {MOST_PANELS} probes."
    yield Drawing("curves", "probes", caption, figure)


def energy(stored: Stored) -> Iterator[Drawing]:
    history = stored.history
    if stored.case["analysis"]["type"] not in ("dynamic", "stages") or "kinetic_energy" not in history:
        return
    figure, (terms, error) = panels(2)
    for number, (name, dashes) in enumerate(_ENERGIES.items()):
        if np.any(np.nan_to_num(history.get(name, 0))):
            terms.plot(history["t"], history[name], f"C{number}", dashes=dashes, label=name.replace("_", " "))
    terms.set(xlabel="t", ylabel="energy")
    error.plot(history["t"], history["energy_error"], "black")
    error.set(xlabel="t", ylabel="error of the balance")
    yield Drawing("energy", "energy", "Where the work of the loads has gone, and how well the account closes.", figure)


def effort(stored: Stored) -> Iterator[Drawing]:
    steps = stored.record("steps")
    if not steps or len(steps["t"]) < 2 or not steps["iterations"].any():
        return
    t, counts = steps["t"], steps["iterations"]
    figure, (axes,) = panels(1, height=2.4)
    axes.fill_between(t, counts, step="pre", alpha=0.7)
    if len(cut := np.flatnonzero(np.diff(steps["cutbacks"], prepend=0))):
        axes.plot(t[cut], counts[cut], "C1v", markersize=7, label="after a cutback")
    _label_time(axes, stored)
    axes.set(ylabel="Newton iterations", ylim=(0, 1.08 * counts.max()))
    axes.locator_params("y", integer=True)
    yield Drawing("solver", "iterations", "The iterations of each step.", figure)


def regularization(stored: Stored) -> Iterator[Drawing]:
    record = stored.record("regularization")
    if not len(record.get("t", ())):
        return
    figure, charts = panels(2)
    labels = {"parameter": "parameter λ", "condition": "condition estimate"}
    for axes, (key, label) in zip(charts, labels.items(), strict=True):
        shown = np.isfinite(record[key]) & (record[key] > 0)
        axes.plot(1 + np.flatnonzero(shown), record[key][shown], "o")
        axes.set(xlabel="regularized iteration", ylabel=label)
        axes.locator_params("x", integer=True)
        logarithmic(axes, "y")
    rules = ", ".join(np.unique(record["rule"]))
    yield Drawing("solver", "regularization", f"The regularized iterations (rule: {rules}).", figure)


def l_curves(stored: Stored) -> Iterator[Drawing]:
    record, curves = stored.record("regularization"), stored.record("l_curves")
    numbers = np.unique(curves.get("curve", []))[-4:]
    if not len(numbers):
        return
    figure, charts = panels(len(numbers))
    for axes, number in zip(charts, numbers, strict=True):
        points = {key: values[curves["curve"] == number] for key, values in curves.items()}
        x, y, corner = points["residual_norm"], points["solution_norm"], np.flatnonzero(points["corner"])
        curve(axes, x, y)
        axes.plot(x[corner], y[corner], "C1o", markersize=11, fillstyle="none", label="corner")
        title = f"t = {record['t'][number]:.4g}, iteration {record['iteration'][number]}"
        title += "".join(f", λ = {parameter:.3g}" for parameter in points["parameter"][corner])
        axes.set(xlabel="residual norm", ylabel="norm of the step", title=title)
        logarithmic(axes, "xy")
    yield Drawing("solver", "l_curves", "The last L-curves.", figure)


def _probed(stored: Stored, quantity: str) -> list[Series]:
    """The histories, or their means, of the probes whose quantity starts so."""
    suffix = ".mean" if stored.case["stochastic"] else ""
    return [
        (f"{short(probe['name'] + suffix)} ({probe['quantity']})", stored.history[probe["name"] + suffix])
        for probe in stored.case["probe"]
        if probe["quantity"].startswith(quantity) and probe["name"] + suffix in stored.history
    ]


def _label_time(axes: Axes, stored: Stored) -> None:
    axes.set_xlabel("step" if stored.counts_steps else "t")
    axes.locator_params("x", integer=stored.counts_steps)


def _span(series: Series) -> float:
    """A probe has no value in the stages that lack its place."""
    values = series[1][np.isfinite(series[1])]
    return float(np.ptp(values)) if len(values) else 0.0


def _curve_by_stage(axes: Axes, stored: Stored, values: np.ndarray) -> None:
    """Each stage gets the same width, as their times may differ by orders of magnitude."""
    ends = np.arange(len(stored.stages) + 1)
    x = np.interp(stored.history["t"], [0, *(stage["t"] for stage in stored.stages)], ends)
    curve(axes, x[stored.real_rows], values[stored.real_rows])
    axes.set(xlabel="", xlim=(-0.1, ends[-1] + 0.1), xticks=ends, xticklabels=[])
    names = [short(stage_title(stage), 20) for stage in stored.stages]
    axes.set_xticks(ends[1:] - 0.5, names, minor=True, rotation=35, rotation_mode="anchor", ha="right", size=8)
    axes.tick_params("x", which="minor", length=0)
