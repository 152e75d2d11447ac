"""Pictures of the body in the last stored frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import matplotlib
import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from plastx.results.folder import FIELDS
from plastx.results.report.scene import Scene
from plastx.results.report.stored import Stored
from plastx.results.report.style import Drawing, panels

_MOST_CELLS = 5_000_000
_COARSE = 6000  # cells; fewer are large enough on the page for their curvature to show
_VISIBLE = 0.05  # of the body's size: what the largest displacement is magnified to
_TRACE = 1e-3  # of a zone's scale; recovery smears less than this into the elastic cells around it


@dataclass(frozen=True)
class _Subject:
    field: str
    name: str
    title: str
    label: str
    outside: str = ""  # what grey means, if the field is zero outside a zone


_SUBJECTS = (
    _Subject("von_mises", "von_mises", "Von Mises stress", "von Mises stress"),
    _Subject("equivalent_plastic_strain", "plastic_zone", "Plastic zone", "equivalent plastic strain", "elastic"),
    _Subject("damage", "damage", "Damage", "damage", "undamaged"),
    _Subject("mechanism", "mechanism", "Collapse mechanism", "relative velocity"),
    _Subject("displacement", "displacement", "Displacement", "magnitude of the displacement"),
    _Subject("yield_probability", "plastic_zone", "Plastic zone", "probability of having yielded", "elastic"),
    _Subject("von_mises_mean", "von_mises_mean", "Mean von Mises stress", "mean"),
    _Subject("von_mises_std", "von_mises_std", "Scatter of the von Mises stress", "standard deviation"),
    _Subject("equivalent_plastic_strain_mean", "plastic_strain_mean", "Mean plastic strain", "mean", "elastic"),
    _Subject("damage_mean", "damage_mean", "Mean damage", "mean", "undamaged"),
    _Subject("displacement_std", "displacement_std", "Scatter of the displacement", "standard deviation"),
)


def body(stored: Stored, renderer: str) -> Iterator[Drawing | str]:
    if stored.summary["mesh"]["cells"] > _MOST_CELLS:
        yield f"A body of over {_MOST_CELLS:,} cells is not drawn. Open {FIELDS} in ParaView."
        return
    series = pyvista.get_reader(stored.path / FIELDS)
    series.set_active_time_point(-1)
    grid, dimension = series.read()[0], stored.summary["mesh"]["dimension"]
    if series.active_datasets[0].path.endswith(".pvtu"):
        grid = _joined(grid)
    subjects = [subject for subject in _SUBJECTS if subject.field in grid.point_data]
    events = [name for name in grid.point_data if "_above_" in name][:6]
    subjects += [
        _Subject(name, f"exceedance_{number}", f"Chance of {name.replace('_', ' ')}", "probability", "unlikely")
        for number, name in enumerate(events, 1)
    ]
    moment = f"{'t =' if 'end' in stored.case['analysis'] else 'step'} {series.active_time_value:.5g}"
    zones = [grid[subject.field] for subject in subjects if subject.outside and grid[subject.field].any()]
    focus = grid.points[zones[0] >= zones[0].max() / 3].mean(axis=0) if zones else None
    scene = None if dimension == 1 else Scene(grid, dimension, focus, smooth=grid.n_cells < _COARSE)
    for subject in subjects:
        values = _magnitude(grid[subject.field])
        caption = f"{subject.title} at {moment}. "
        if values.max() > 0:
            peak = ", ".join(f"{x:.4g}" for x in _snapped(grid.points[values.argmax(), :dimension], grid.length))
            caption += f"The largest value is {values.max():.4g}, at ({peak})."
        else:
            caption += "It is zero everywhere."
        figure = _along_bar(grid, subject) if scene is None else _deformed(scene, subject, renderer, grid.length)
        figure.suptitle(f"{subject.title} at {moment}")
        yield Drawing("body", subject.name, caption, figure)


def _joined(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    """One mesh of the ranks' pieces. Nodes are matched where they have moved to, so that a crack stays open."""
    motion = _motion(grid, "displacement")
    grid["position"] = grid.points.copy()
    grid.points = grid.points + _magnification(motion, grid.length) * motion
    grid = grid.clean(tolerance=1e-9 * grid.length, produce_merge_map=False, average_point_data=False)
    grid.points = grid.point_data.pop("position")
    return grid


def _deformed(scene: Scene, subject: _Subject, renderer: str, size: float) -> Figure:
    skin, values = scene.skin, _magnitude(scene.skin[subject.field])
    motion = _motion(skin, "mechanism" if subject.field == "mechanism" else "displacement")
    factor = _magnification(motion, size, shrink=subject.field == "mechanism")
    points = skin.points + factor * motion
    colours, extend = _colours(values, subject)
    axes = scene.axes(points)
    figure = axes.figure
    scene.paint(axes, points, values, colours, renderer, mesh=False)
    remarks = [] if subject.field == "mechanism" or not motion.any() else [f"displacements × {factor:g}"]
    if scene.dimension == 2 and motion.any():
        before = LineCollection(skin.points[scene.outline, :2], colors="black", linewidths=0.5, alpha=0.45)
        axes.add_collection(before)
        axes.autoscale()
        remarks.append("thin line: undeformed")
    if subject.outside:
        remarks.append(f"grey: {subject.outside}" + f" (below {colours.norm.vmin:.1g})" * bool(values.any()))
    axes.set_title("; ".join(remarks), fontsize=9)
    if values.max() > 0 or not subject.outside:
        width, height = np.ptp(scene.project(points), axis=0)[:2]
        location = "right" if width < 2 * height else "bottom"
        figure.colorbar(colours, ax=axes, label=subject.label, extend=extend, location=location, shrink=0.8, aspect=30)
    return figure


def _along_bar(grid: pyvista.UnstructuredGrid, subject: _Subject) -> Figure:
    values = grid[subject.field]
    order = np.argsort(grid.points[:, 0])
    x, values = grid.points[order, 0], (values[:, 0] if values.ndim > 1 else values)[order]
    figure, (axes,) = panels(1)
    figure.set_figheight(2.8)
    axes.plot(x, values)
    axes.fill_between(x, values, alpha=0.2)
    axes.set(xlabel="x", ylabel=subject.label.removeprefix("magnitude of the "))
    return figure


def _colours(values: np.ndarray, subject: _Subject) -> tuple[ScalarMappable, str]:
    """A scale that a singular corner does not take all for itself, and which of its ends is open."""
    low, high = values.min(), values.max()
    inside = values[values > 0]
    if len(inside) and high > 2 * (bulk := np.quantile(inside, 0.98)):
        high = max(bulk, _TRACE * high)
    extend = "max" if high < values.max() else "neither"
    if subject.outside:
        warm = ListedColormap(matplotlib.colormaps["plasma_r"](np.linspace(0.03, 0.95, 256)))
        high = high or 1.0
        return ScalarMappable(Normalize(_TRACE * high, high), warm.with_extremes(under="#d4d4d4")), extend
    if high - low <= 1e-6 * abs(high):  # uniform but for rounding
        low, high = 0.0, 2 * high or 1.0
    return ScalarMappable(Normalize(low, high), "viridis"), extend


def _motion(mesh: pyvista.DataSet, name: str) -> np.ndarray:
    stored = [key for key in (name, f"{name}_mean") if key in mesh.point_data]
    return np.asarray(mesh[stored[0]]) if stored else np.zeros((mesh.n_points, 3))


def _magnification(motion: np.ndarray, size: float, shrink: bool = False) -> float:
    """A round factor that makes the motion plain to see. Only one of arbitrary size is ever shrunk."""
    largest = _magnitude(motion).max()
    if not largest > 0:
        return 1.0
    wanted = _VISIBLE * size / largest
    decade = 10 ** np.floor(np.log10(wanted))
    return wanted if shrink else max([1.0, *(step * decade for step in (1, 2, 5) if step * decade <= wanted)])


def _magnitude(values: np.ndarray) -> np.ndarray:
    """No scalar drawn here is negative, but a quadratic can dip below zero between its nodes."""
    return np.asarray(np.maximum(values, 0) if values.ndim == 1 else np.linalg.norm(values, axis=1))


def _snapped(point: np.ndarray, size: float) -> np.ndarray:
    return np.where(np.abs(point) > 1e-9 * size, point, 0.0)
