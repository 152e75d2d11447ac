"""The corner of the L-curve, by the algorithm of Azikri de Deus et al., and its picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from plastx.regularization.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WINDOW = 5  # points in a local fit
LEAST_CURVATURE = 1.0  # of (ln residual norm, ln solution norm); a gentler bend is no corner
RESOLUTION = 0.02  # in ln λ
MOST_REFINEMENTS = 12


@dataclass(frozen=True)
class LCurve:
    """Points of the curve in order of rising parameter, and the index of the corner among them, if there is one."""

    parameters: np.ndarray
    residual_norms: np.ndarray
    solution_norms: np.ndarray
    corner: int | None


def trace_l_curve(spectrum: Spectrum) -> LCurve:
    """Smooth the points, fit a cubic spline, solve where it bends most, add that point, and repeat."""
    abscissae = spectrum.log_parameters(per_decade=3, margin=0.5)
    corner = None
    for _ in range(MOST_REFINEMENTS):
        parameters = np.exp(abscissae)
        points = np.log([spectrum.residual_norm(parameters), spectrum.solution_norm(parameters)]).T
        corner = _sharpest_bend(abscissae, _smooth(abscissae, points))
        if corner is None:
            break
        # Halving the intervals around the new point keeps the spacing graded, as the local fits need.
        above = np.searchsorted(abscissae, corner)
        near = abscissae[max(0, above - 3) : above + 3]
        added = (near[1:] + near[:-1]) / 2
        spacing = abscissae[above] - abscissae[above - 1]
        abscissae = np.union1d(abscissae, added)
        abscissae[np.abs(abscissae - corner).argmin()] = corner
        if spacing < RESOLUTION:
            break
    parameters = np.exp(abscissae)
    index = None if corner is None else int(np.searchsorted(abscissae, corner))
    return LCurve(parameters, spectrum.residual_norm(parameters), spectrum.solution_norm(parameters), index)


def _smooth(abscissae: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point replaced by the value there of a cubic fitted to its neighbours."""
    first = np.clip(np.arange(len(points)) - WINDOW // 2, 0, len(points) - WINDOW)
    windows = first[:, None] + np.arange(WINDOW)
    offsets = abscissae[windows] - abscissae[:, None]
    powers = (offsets / np.ptp(offsets, axis=1, keepdims=True))[..., None] ** np.arange(4)
    return points + (np.linalg.pinv(powers) @ (points[windows] - points[:, None]))[:, 0]


def _sharpest_bend(abscissae: np.ndarray, points: np.ndarray) -> float | None:
    """The ln λ of greatest curvature. None if it is slight, or if the curve merely ends there."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(abscissae, points)
    samples = np.interp(np.arange(8, 8 * len(abscissae) - 15) / 8, np.arange(len(abscissae)), abscissae)
    (dx, dy), (ddx, ddy) = spline(samples, 1).T, spline(samples, 2).T
    curvature = (dx * ddy - ddx * dy) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
    peak = curvature.argmax()
    return float(samples[peak]) if curvature[peak] > LEAST_CURVATURE and 0 < peak < len(samples) - 1 else None


def plot_l_curve(curve: LCurve, axes: "Axes | None" = None) -> "Axes":
    """Draw the curve and mark its corner, on `axes` or on a new figure (`axes.figure`) that needs no display."""
    if axes is None:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(5, 4), layout="constrained").subplots()
    label = "L-curve" if curve.corner is not None else "L-curve, with no corner"
    axes.loglog(curve.residual_norms, curve.solution_norms, ".-", markersize=3, label=label)
    if curve.corner is not None:
        corner = curve.residual_norms[curve.corner], curve.solution_norms[curve.corner]
        label = f"corner, λ = {curve.parameters[curve.corner]:.3g}"
        axes.loglog(*corner, "o", markersize=9, fillstyle="none", markeredgewidth=2, label=label)
    axes.set(xlabel="residual norm ‖A d − r‖", ylabel="solution norm ‖d‖")
    axes.legend()
    return axes
