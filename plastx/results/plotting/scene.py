"""A body's surface as the viewer sees it."""

from functools import cached_property

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from plastx.results.plotting.painters import View, paint_far_to_near, paint_flat, paint_with_opengl
from plastx.results.plotting.style import WIDTH, NotebookFigure

_COARSE = 6000  # cells; fewer are large enough on the page for their curvature to show
_SHARP = 40  # degrees between two faces, above which their edge is drawn


class Scene:
    """An orthographic view of a 2D or 3D grid."""

    def __init__(
        self, grid: pyvista.UnstructuredGrid, opengl: bool, focus: np.ndarray | None = None, smooth: bool = True
    ) -> None:
        """In 3D the viewer stands on the side where `focus` is. Coarse cells are drawn curved if `smooth`."""
        self.solid = grid.get_cell(0).dimension == 3
        self.basis = viewpoint(grid, focus) if self.solid else np.eye(3)  # right, up, and towards the viewer
        self.skin = skin_of(grid, smooth and grid.n_cells < _COARSE)
        self._painter = paint_flat if not self.solid else paint_with_opengl if opengl else paint_far_to_near

    @cached_property
    def outline(self) -> np.ndarray:
        return outline_of(self.skin)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """The segments between triangles of different cells, as pairs of the skin's points."""
        sides = np.sort(self.skin.regular_faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
        order = np.lexsort(sides.T)
        sides = sides[order]
        cells = self.skin.cell_data["vtkOriginalCellIds"].repeat(3)[order]
        return sides[1:][(sides[1:] == sides[:-1]).all(axis=1) & (cells[1:] != cells[:-1])]

    def paint(
        self,
        points: np.ndarray,
        values: np.ndarray,
        colours: ScalarMappable,
        near: np.ndarray | None = None,
        *,
        mesh: bool,
    ) -> tuple[Figure, Axes]:
        """A figure of the skin moved to `points`, whole or around those that `near` selects.

        `values` are at the corners of its triangles. In 2D the undeformed outline is drawn too.
        """
        seen = np.asarray(points) @ self.basis.T
        undeformed = seen[:0] if self.solid else np.asarray(self.skin.points)
        lines = [(seen[self.cell_edges], 0.3)] if mesh else []
        lines += [] if self.solid else [(undeformed[self.outline], 0.45)]
        lines.append((seen[self.outline], 1.0))
        shown = (np.vstack([seen, undeformed]) if near is None else seen[near])[:, :2]
        margin = 0.02 * np.ptp(shown, axis=0).max()
        frame = np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin])

        width, height = np.ptp(frame, axis=0)
        inches = np.clip(0.85 * WIDTH * height / width, 0.6, 5.0) + (1.1 if width < 2 * height else 2.0)
        figure = NotebookFigure(figsize=(WIDTH, inches), layout="compressed")
        axes = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
        lines = [(segments, opacity) for segments, opacity in lines if len(segments)]
        self._painter(axes, View(frame, seen[self.skin.regular_faces], values, colours, lines))
        axes.set(xlim=frame[:, 0], ylim=frame[:, 1])
        if self.solid:
            axes.set_axis_off()
            self._draw_triad(figure)
        return figure, axes

    def _draw_triad(self, figure: Figure) -> None:
        """The directions of x, y and z, in the top left corner."""
        width, height = 0.9 / figure.get_size_inches()
        corner = figure.add_axes((0, 1 - height, width, height), xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), in_layout=False)
        corner.set_axis_off()
        for name, tip in zip("xyz", self.basis[:2].T, strict=True):
            corner.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": "black", "shrinkA": 0})
            x, y = tip + 0.3 * tip / np.linalg.norm(tip)
            corner.text(x, y, name, ha="center", va="center")


def welded(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    """The grid with one point in the place of those that coincide, as they do between ranks."""
    return grid.clean(tolerance=1e-9 * grid.length, average_point_data=False, produce_merge_map=False)


def skin_of(grid: pyvista.UnstructuredGrid, smooth: bool = False) -> pyvista.PolyData:
    """The surface of a solid, or all of a plane body, in flat triangles."""
    return grid.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=1 + smooth).triangulate()


def outline_of(skin: pyvista.PolyData) -> np.ndarray:
    """The segments along a skin's boundary and its sharp edges, as pairs of its points."""
    bare = pyvista.PolyData(skin.points, skin.faces)
    bare.point_data["point"] = np.arange(skin.n_points)
    edges = bare.extract_feature_edges(_SHARP, non_manifold_edges=False, manifold_edges=False)
    return edges["point"][edges.lines.reshape(-1, 3)[:, 1:]] if edges.n_cells else np.empty((0, 2), int)


def viewpoint(grid: pyvista.UnstructuredGrid, focus: np.ndarray | None = None) -> np.ndarray:
    """The directions right, up and towards a viewer who stands above a corner, mostly facing the broadest side."""
    sizes = np.ptp(grid.points, axis=0)
    thinnest = 2 if sizes[2] <= 1.001 * sizes.min() else int(np.argmin(sizes))
    rest = [axis for axis in range(3) if axis != thinnest]
    up = rest[0] if sizes[rest[1]] > 3 * sizes[rest[0]] else rest[1]  # a long body lies across the page
    towards = np.full(3, 0.55)
    towards[[thinnest, up]] = 1.0, 0.45
    if focus is not None:
        towards *= np.where(focus - grid.points.min(axis=0) < 0.25 * sizes, -1, 1)
    towards /= np.linalg.norm(towards)
    right = np.cross(np.eye(3)[up], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])
