"""Reasons to doubt a dynamic result, as warnings."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from plastx.analyses.dynamics.energy import EnergyBalance
from plastx.case import Curve, DynamicSettings, Expression
from plastx.errors import InputError
from plastx.fem.model import Model

_ENERGY_ERROR = 0.02
_GAIN = 0.005
_STRIDE = 0.15  # 16 steps to the period of a free vibration, which the trapezoidal rule then stretches by 1.3%
_LOAD_ERROR = 0.03  # in the mean: ten steps to the period of a sine
_MISSED_PEAK = 0.1  # of the load's range
_SAMPLES = 2**13

OF_RESULT = ("The energy balance", "The step is too coarse for the motion")  # how the warnings of `about_result` begin


def about_result(energy: EnergyBalance) -> Iterator[str]:
    if energy.relative_error > _ENERGY_ERROR:
        yield (
            f"{OF_RESULT[0]} is off by {energy.relative_error:.1%} of the largest energy, so the result is doubtful. "
            "Raise analysis.steps until it no longer changes."
        )
    elif energy.relative_gain > _GAIN:
        yield (
            f"{OF_RESULT[1]}: the damping has added {energy.relative_gain:.1%} of the largest energy, where it should "
            "take some away. Raise analysis.steps until it no longer does."
        )
    elif energy.relative_stride > _STRIDE:
        yield (
            f"{OF_RESULT[1]}: a single step exchanges {energy.relative_stride:.0%} of the largest energy, so that "
            "periods and peaks are doubtful. Raise analysis.steps until they no longer change."
        )


def about_loads(model: Model, settings: DynamicSettings, step: float) -> Iterator[str]:
    """The loads whose course is not that of straight lines between their values at the steps."""
    count = min(4 * round(settings.end / step) + 64, _SAMPLES)
    # Irregular, so that no periodic load can hide between them.
    samples = settings.end * (np.arange(count) + np.arange(count) ** 2 * np.sqrt(2) % 1) / count
    low, high = model.domain.bounds
    for key, load in model.case.loads():
        if not load.time_key:
            continue
        knots = np.empty(0) if load.curve is None else load.curve.times
        knots = knots[(knots > 0) & (knots < settings.end)]
        beside = step * np.floor(knots / step)
        times = np.unique(np.minimum(np.concatenate([samples, knots, beside, beside + step]), settings.end))
        misfits = [(0.0, 0.0)]
        for expression in load.expressions.values():
            moves = expression.uses_time and expression.uses_space
            for place in np.linspace(low, high, 7 if moves else 1):
                with suppress(InputError):  # a formula need be finite only where its load acts
                    course = partial(_course, expression, load.curve, place)
                    misfits.append(_misfit(course, times, step, settings.end))
        mean, peak = np.max(misfits, axis=0)
        if mean > _LOAD_ERROR or peak > _MISSED_PEAK:
            harm = f"miss its peak by {peak:.0%}" if peak > _MISSED_PEAK else f"are off by {mean:.0%} in the mean"
            yield f"{key}: steps of {step:.3g} are too coarse for this load's curve, and {harm}. Raise analysis.steps."


def about_supports(model: Model) -> Iterator[str]:
    """Collective."""
    jump = model.loading.displacement(0.0) - model.loading.preload.displacement
    if model.discretization.norm(jump) > 1e-9 * model.domain.extent:
        yield (
            "displacement: a support jumps to its value at t = 0, which strains the cells next to it by an amount that "
            "depends on the mesh. Give it a curve or a formula that starts from zero, or preload = true."
        )


def _course(expression: Expression, curve: Curve | None, place: np.ndarray, times: np.ndarray) -> np.ndarray:
    values = expression(np.broadcast_to(place, (len(times), 3)), times) if expression.uses_time else 1.0
    if curve is None:
        return np.asarray(values)
    return values * np.interp(times, curve.times, curve.values, right=0.0 if curve.after == "zero" else None)


def _misfit(
    course: Callable[[np.ndarray], np.ndarray], times: np.ndarray, step: float, end: float
) -> tuple[float, float]:
    """The mean error relative to the mean load, and the missed part of its range."""
    starts = step * np.floor(times / step)
    true, before, after = course(times), course(np.minimum(starts, end)), course(np.minimum(starts + step, end))
    if np.ptp(true) <= 1e-12 * np.abs(true).max():
        return 0.0, 0.0
    seen, ends = before + (after - before) * (times - starts) / step, np.concatenate([before, after])
    mean = np.trapezoid(np.abs(true - seen), times) / np.trapezoid(np.abs(true), times)
    return float(mean), float(max(true.max() - ends.max(), ends.min() - true.min()) / np.ptp(true))
