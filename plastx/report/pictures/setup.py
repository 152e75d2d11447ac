"""The mesh with its materials, supports and loads, from the arrays of `plastx.report.pictures.marks`."""

import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from plastx.results.files.vtk_xml import Piece
from plastx.results.plotting.scene import Scene, outline_of, skin_of, welded
from plastx.results.plotting.style import COLOURS, WIDTH, Drawing

_TINTS = ["#e8e8e8", "#bbccee", "#eeeebb", "#cceeff", "#ffcccc", "#ccddaa"]
_MARKERS = {"holds x": ">", "holds y": "^", "holds z": "D", "holds normal": "o"}
_MARKERS |= {"holds": "s", "joins": "x", "follows": "+"}
_ARROW = 0.07  # of the body's size
_MOST_MARKS = 90  # of one load; more would hide the body


def setup(piece: Piece, materials: np.ndarray, marks: dict[str, np.ndarray], opengl: bool = False) -> Iterator[Drawing]:
    """`materials` has a number for each cell."""
    grid = pyvista.UnstructuredGrid({piece.cell_type: piece.cells}, piece.points)
    grid.cell_data["tint"] = materials % len(_TINTS)
    if grid.get_cell(0).dimension == 1:
        basis = np.eye(3)
        figure, axes = _bar(piece, grid["tint"])
    else:
        scene = Scene(welded(grid), opengl, smooth=False)
        basis = scene.basis
        tints = ScalarMappable(Normalize(-0.5, len(_TINTS) - 0.5), ListedColormap(_TINTS))
        figure, axes = scene.paint(scene.skin.points, np.tile(scene.skin["tint"], (3, 1)).T, tints, mesh=True)
    for number in np.unique(materials) if materials.any() else ():
        axes.plot([], [], "s", color=_TINTS[number % len(_TINTS)], markersize=10, label=f"material[{number}]")

    boundary = boundary_of(grid)
    colours = itertools.cycle(COLOURS)
    for key, vectors in marks.items():
        if not (key.endswith(" point") or ", moving" in key):  # those keep the colour of their table
            colour = next(colours)
        if key.endswith(" point"):
            axes.plot(*basis[:2] @ vectors[0], "*", color=colour, markersize=14, markeredgecolor="black", zorder=4)
        elif vectors.any():
            _mark(axes, basis, piece.points, boundary, key, vectors, colour)
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.autoscale()
    yield Drawing("setup", "setup", "The mesh, its supports and its loads.", figure)


def boundary_of(grid: pyvista.UnstructuredGrid) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of each flat facet of the boundary, and its inward normal. The cells have positive volumes."""
    dimension = grid.get_cell(0).dimension
    if dimension == 1:
        x = grid.points[:, 0]
        return np.array([[x.argmin()], [x.argmax()]]), np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    grid.point_data["node"] = np.arange(grid.n_points)
    skin = skin_of(grid)
    if dimension == 3:
        return skin["node"][skin.regular_faces], -skin.face_normals
    sides = skin["node"][outline_of(skin)]
    normals = np.cross([0, 0, 1], grid.points[sides[:, 1]] - grid.points[sides[:, 0]])
    return sides, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _mark(
    axes: Axes,
    basis: np.ndarray,
    points: np.ndarray,
    boundary: tuple[np.ndarray, np.ndarray],
    key: str,
    vectors: np.ndarray,
    colour: str,
) -> None:
    """Markers for a support, or arrows for a load or a support's motion."""
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    marked = vectors.any(axis=1)
    facets, facet_normals = boundary
    normals = np.zeros_like(points)
    if not key.startswith(("body_force", "gravity", "base_acceleration", "centrifugal")):
        loaded = marked[facets].all(axis=1)
        np.add.at(normals, facets[loaded], facet_normals[loaded, None])
    nodes = np.flatnonzero(marked)
    nodes = nodes[_spread_out(points[nodes], size / 30)]
    if len(nodes) > _MOST_MARKS:
        nodes = nodes[_spread_out(points[nodes], size / 30 * np.sqrt(len(nodes) / _MOST_MARKS))]
    at, vectors, normals = points[nodes], vectors[nodes], normals[nodes]

    if verb := re.search(" (holds|joins|follows) ", key):
        behind = (normals @ basis[2] > 1e-6).mean() > 0.5
        marker = _MARKERS.get(key[verb.start() + 1 :]) or _MARKERS[verb[1]]
        label, fill = (f"{key} (behind)", "none") if behind else (key, "full")
        axes.plot(*basis[:2] @ at.T, marker, color=colour, markersize=6, fillstyle=fill, label=label)
        return
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
    vectors = vectors[:, :1] * normals if key.startswith("pressure") or key.endswith("(normal)") else vectors
    vectors *= _ARROW * size / (np.linalg.norm(vectors, axis=1).max() or 1)
    # An arrow that pushes ends on the surface, and one that pulls starts there.
    pushes = np.sum(vectors * normals, axis=1, keepdims=True) > 1e-3 * _ARROW * size
    tails = (at - pushes * vectors) @ basis[:2].T
    arrows = vectors @ basis[:2].T
    axes.quiver(*tails.T, *arrows.T, color=colour, angles="xy", scale_units="xy", scale=1, units="dots", width=3.5)
    axes.update_datalim(tails + arrows)
    axes.plot([], [], color=colour, linewidth=2, label=key)


def _bar(piece: Piece, tints: np.ndarray) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, 1.4))
    axes = figure.add_subplot(xlabel="x", yticks=[])
    axes.spines["left"].set_visible(False)
    ends = piece.points[piece.cells[:, :2], 0]
    spans = list(zip(ends.min(axis=1), np.ptp(ends, axis=1), strict=True))
    colours = [_TINTS[tint] for tint in tints]
    axes.broken_barh(spans, (-0.5, 1), facecolors=colours, edgecolors="#707070", linewidths=0.5 * (len(spans) < 400))
    axes.update_datalim([(ends[0, 0], -1), (ends[0, 0], 1)])
    return figure, axes


def _spread_out(points: np.ndarray, spacing: float) -> list[int]:
    """Some of the points, about `spacing` apart."""
    tree, covered, chosen = KDTree(points), np.zeros(len(points), bool), []
    for index in np.lexsort((points / spacing).round(6).T):
        if not covered[index]:
            chosen.append(index)
            covered[tree.query_ball_point(points[index], 0.9 * spacing)] = True
    return chosen
