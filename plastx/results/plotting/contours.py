"""One field, in colour on the deformed body."""

from dataclasses import dataclass

import matplotlib
import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from plastx.results.files.folder import MATERIAL
from plastx.results.plotting.scene import Scene, welded
from plastx.results.plotting.style import panels

_VISIBLE = 0.05  # of the body's size: what the largest displacement is magnified to
_SHORTENED = 0.5  # the share of their length that magnifying may take from all but a few edges
_TRACE = 1e-3  # of a zone's scale; recovery smears less than this into the elastic cells around it


@dataclass(frozen=True)
class Subject:
    field: str
    name: str
    title: str
    label: str
    outside: str = ""  # what grey means, if the field is zero outside a zone
    signed: bool = False  # whether a scalar field may be negative


def deformed(
    scene: Scene, subject: Subject, highest: float, near: np.ndarray | None = None, *, to_scale: bool
) -> Figure:
    """Of the whole body, or of the points that `near` selects. The displacement is magnified unless `to_scale`."""
    skin = scene.skin
    values = np.asarray(skin[subject.field])
    values = np.minimum(values if subject.signed and values.ndim == 1 else magnitude(values), highest)
    is_shape = subject.field.startswith(("mechanism", "mode_"))  # a motion of arbitrary size
    motion = motion_of(skin, subject.field.partition(".")[0] if is_shape else "displacement")
    shown = slice(None) if near is None else near
    size = float(np.linalg.norm(np.ptp(skin.points[shown], axis=0)))
    factor = magnification(motion[shown], size, shrink=is_shape)
    if not is_shape:
        factor = 1.0 if to_scale else min(factor, _safe_magnification(scene, motion))
    colours = _colours(values, subject)
    points = skin.points + factor * motion
    figure, axes = scene.paint(points, values[skin.regular_faces], colours, near, mesh=near is not None)

    remarks = [] if is_shape or not motion.any() else ["true shape" if to_scale else f"displacements × {factor:g}"]
    if not scene.solid and motion.any():
        remarks.append("thin line: undeformed")
    if subject.outside:
        remarks.append(f"grey: {subject.outside}" + f" (below {colours.norm.vmin:.1g})" * bool(values.any()))
    axes.set_title("; ".join(remarks), fontsize=9)
    if values.any() or not subject.outside:
        extend = "max" if colours.norm.vmax < values.max() else "neither"
        location = "right" if axes.get_data_ratio() > 0.5 else "bottom"
        figure.colorbar(colours, ax=axes, label=subject.label, extend=extend, location=location, shrink=0.8, aspect=30)
    return figure


def welded_by_material(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    """Points are welded where they have moved to, so that a crack stays open, and within each material."""
    motion = motion_of(grid, "displacement")
    material = np.reshape(grid.point_data.get(MATERIAL, 0), (-1, 1))
    grid.point_data["undeformed"] = np.array(grid.points)
    grid.points = grid.points + magnification(motion, grid.length) * motion + 1e-6 * grid.length * material
    grid = welded(grid)
    grid.points = grid.point_data.pop("undeformed")
    return grid


def cells(scene: Scene) -> Figure:
    """The undeformed mesh."""
    plain = ScalarMappable(Normalize(0, 1), ListedColormap(["#dbe9f3"]))
    figure, _ = scene.paint(scene.skin.points, np.zeros((scene.skin.n_cells, 3)), plain, mesh=True)
    return figure


def along_bar(grid: pyvista.UnstructuredGrid, subject: Subject) -> Figure:
    nodes = grid.cell_connectivity.reshape(grid.n_cells, -1)
    along = grid.points[nodes, 0]
    inside = along + 1e-3 * (along.mean(axis=1, keepdims=True) - along)  # which keeps the sides of a jump in order
    order = nodes.ravel()[np.argsort(inside.ravel())]
    x = grid.points[order, 0]
    values = grid[subject.field].reshape(grid.n_points, -1)[order, 0]
    figure, (axes,) = panels(1, height=2.8)
    axes.plot(x, values)
    axes.fill_between(x, values, alpha=0.2)
    axes.set(xlabel="x", ylabel=subject.label.removeprefix("magnitude of the "))
    return figure


def _colours(values: np.ndarray, subject: Subject) -> ScalarMappable:
    """A scale that a singular corner does not take all for itself."""
    low, high = values.min(), values.max()
    inside = values[values > 0]
    if low >= 0 and len(inside) and high > 2 * (bulk := np.quantile(inside, 0.98)):
        high = max(bulk, _TRACE * high)
    if subject.outside:
        warm = ListedColormap(matplotlib.colormaps["plasma_r"](np.linspace(0.03, 0.95, 256)))
        high = high or 1.0
        return ScalarMappable(Normalize(_TRACE * high, high), warm.with_extremes(under="#d4d4d4"))
    if high - low <= 1e-6 * abs(high):  # uniform but for rounding
        low, high = sorted([0.0, 2 * high or 1.0])
    return ScalarMappable(Normalize(low, high), "viridis")


def _safe_magnification(scene: Scene, motion: np.ndarray) -> float:
    """The largest round factor at which cells do not turn over, as they would around a small hole in a large body."""
    start, end = np.vstack([scene.cell_edges, scene.outline]).T
    edges = scene.skin.points[end] - scene.skin.points[start]
    change = motion[end] - motion[start]
    shortening = -np.sum(edges * change, axis=1) / np.maximum(np.sum(edges**2, axis=1), np.finfo(float).tiny)
    most = np.quantile(shortening, 0.99)
    return _round_factor(_SHORTENED / most) if most > 0 else np.inf


def motion_of(mesh: pyvista.DataSet, name: str) -> np.ndarray:
    """The vector field of this name, or its mean, or else zero."""
    stored = [key for key in (name, f"{name}_mean") if key in mesh.point_data]
    return np.asarray(mesh[stored[0]]) if stored else np.zeros((mesh.n_points, 3))


def magnification(motion: np.ndarray, size: float, shrink: bool = False) -> float:
    """A round factor that makes the motion plain to see. Only one of arbitrary size is ever shrunk."""
    largest = magnitude(motion).max()
    if not largest > 0:
        return 1.0
    wanted = _VISIBLE * size / largest
    return wanted if shrink else _round_factor(wanted)


def _round_factor(most: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is not above `most`, or else 1."""
    decade = 10 ** np.floor(np.log10(most))
    return max([1.0, *(step * decade for step in (1, 2, 5) if step * decade <= most)])


def magnitude(values: np.ndarray) -> np.ndarray:
    """The report's scalars are not negative, but a quadratic can dip below zero between its nodes."""
    return np.asarray(np.maximum(values, 0) if values.ndim == 1 else np.linalg.norm(values, axis=1))
