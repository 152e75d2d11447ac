"""The mesh with its materials, supports and loads, from the arrays of `plastx.results.sketch`."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from plastx.results.report.scene import Scene
from plastx.results.report.style import COLOURS, WIDTH, Drawing
from plastx.results.storage import read_arrays

_TINTS = ["#e8e8e8", "#bbccee", "#eeeebb", "#cceeff", "#ffcccc", "#ccddaa"]
_ARROW = 0.07  # of the body's size
_MOST_LABELS = 18


def setup(source: Path, renderer: str) -> Iterator[Drawing]:
    marks = read_arrays(source)
    points, materials = marks.pop("points"), marks.pop("material")
    grid = pyvista.UnstructuredGrid({int(marks.pop("cell_type")): marks.pop("cells")}, points)
    grid.cell_data["material"] = materials % len(_TINTS)
    dimension, size = int(np.count_nonzero(np.ptp(points, axis=0))), grid.length
    if dimension == 1:
        basis, axes = np.eye(3), _bar(grid)
        inward = KDTree(points), np.sign(points.mean(axis=0) - points)
    else:
        scene = Scene(grid.clean(tolerance=1e-9 * size, produce_merge_map=False), dimension)
        basis, (_, axes) = scene.basis, scene.figure(points)
        tints = ScalarMappable(Normalize(-0.5, len(_TINTS) - 0.5), ListedColormap(_TINTS))
        scene.paint(axes, scene.skin.points, scene.skin.cell_data["material"], tints, renderer, mesh=True)
        inward = _inward_normals(scene, grid)
    for number in np.unique(materials).astype(int) if materials.any() else ():
        axes.plot([], [], "s", color=_TINTS[number % len(_TINTS)], markersize=10, label=f"material[{number}]")

    colours = itertools.cycle(COLOURS)
    for key, vectors in marks.items():
        nodes = np.flatnonzero(vectors.any(axis=1))
        if not len(nodes):
            continue
        if not key.endswith("moving"):
            colour = next(colours)
        everywhere = key.startswith(("body_force", "gravity", "base_acceleration"))
        nodes = nodes[_spread_out(points[nodes], size / (10 if everywhere else 45 if dimension < 3 else 25))]
        at, vectors, normals = points[nodes], vectors[nodes], inward[1][inward[0].query(points[nodes])[1]]
        if key.startswith("displacement") and not key.endswith("moving"):
            held = ", ".join(axis for axis, holds in zip("xyz", vectors[0], strict=True) if holds)
            marker = {"x": ">", "y": "^", "z": "D"}.get(held, "s")
            hidden = dimension == 3 and (normals @ basis[2]).mean() > 0
            look = {"color": colour, "fillstyle": "none" if hidden else "full", "markersize": 6, "clip_on": False}
            axes.plot(*(at @ basis[:2].T).T, marker, label=f"{key} holds {held}" + " (behind)" * hidden, **look)
            continue
        vectors = vectors[:, :1] * normals if key.startswith("pressure") else vectors
        vectors = vectors * _ARROW * size / np.linalg.norm(vectors, axis=1).max()
        # An arrow that pushes ends on the surface, and one that pulls starts there.
        pushes = (np.sum(vectors * normals, axis=1) > 1e-3 * _ARROW * size) & (not everywhere)
        _arrows(axes, (at - pushes[:, None] * vectors) @ basis[:2].T, vectors @ basis[:2].T, colour, key)
    axes.autoscale()
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles[:_MOST_LABELS], labels[:_MOST_LABELS], loc="outside lower center", ncols=3, fontsize=9)
    yield Drawing("setup", "setup", "The mesh, its supports and its loads.", axes.figure)


def _bar(grid: pyvista.UnstructuredGrid) -> Axes:
    axes = Figure(figsize=(WIDTH, 2)).add_subplot(xlabel="x", yticks=[])
    axes.spines["left"].set_visible(False)
    ends = grid.points[grid.cell_connectivity.reshape(grid.n_cells, -1)[:, :2], 0]
    tints = [_TINTS[int(number)] for number in grid.cell_data["material"]]
    edges = {"edgecolor": "#707070", "linewidth": 0.5 * (grid.n_cells < 400)}
    axes.bar(ends.min(axis=1), 1, np.ptp(ends, axis=1), -0.5, align="edge", color=tints, **edges)
    axes.use_sticky_edges = False
    axes.margins(y=0.6)
    return axes


def _inward_normals(scene: Scene, grid: pyvista.UnstructuredGrid) -> tuple[KDTree, np.ndarray]:
    """Points on the boundary, and the normal at each."""
    skin = scene.skin
    corners, cells = skin.points[skin.regular_faces], skin.cell_data["vtkOriginalCellIds"]
    if scene.dimension == 3:
        centres, inside = corners.mean(axis=1), grid.cell_centers().points[cells]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    else:
        ends = skin.points[scene.outline]
        centres, normals = ends.mean(axis=1), np.cross(ends[:, 1] - ends[:, 0], [0, 0, 1])
        owner = np.empty(skin.n_points, int)
        owner[skin.regular_faces] = np.arange(skin.n_cells)[:, None]
        inside = corners.mean(axis=1)[owner[scene.outline]].mean(axis=1)
    normals *= (np.sign(np.sum(normals * (inside - centres), axis=1)) / np.linalg.norm(normals, axis=1))[:, None]
    return KDTree(centres), normals


def _spread_out(points: np.ndarray, spacing: float) -> np.ndarray:
    """One of the points in each box of a grid."""
    boxes = np.rint((points - points.min(axis=0)) / spacing)
    order = np.argsort(np.linalg.norm(points - points.min(axis=0) - spacing * boxes, axis=1))
    return order[np.unique(boxes[order], axis=0, return_index=True)[1]]


def _arrows(axes: Axes, tails: np.ndarray, vectors: np.ndarray, colour: str, label: str) -> None:
    axes.quiver(*tails.T, *vectors.T, color=colour, angles="xy", scale_units="xy", scale=1, width=0.004, zorder=3)
    axes.update_datalim(np.vstack([tails, tails + vectors]))
    axes.plot([], [], color=colour, linewidth=2, label=label)
