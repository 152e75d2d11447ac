"""A body's surface as the viewer sees it, and two ways to paint it on Matplotlib's axes."""

from functools import cached_property

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from plastx.results.report.style import WIDTH

_PIXELS = 1500
_INK = "#303030"


class Scene:
    """An orthographic view of a 2D or 3D grid."""

    def __init__(
        self, grid: pyvista.UnstructuredGrid, dimension: int, focus: np.ndarray | None = None, smooth: bool = False
    ) -> None:
        """In 3D the viewer stands on the side where `focus` is. A `smooth` skin has points between the nodes too."""
        self.dimension = dimension
        self.basis = np.eye(3) if dimension == 2 else _viewpoint(grid, focus)
        self.skin = grid.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=1 + smooth).triangulate()

    @cached_property
    def outline(self) -> np.ndarray:
        """Segments, as pairs of the skin's points, along its boundary and its sharp edges."""
        skin = self.skin.copy(deep=False)
        skin.clear_data()
        skin["point"] = np.arange(skin.n_points)
        edges = skin.extract_feature_edges(40, non_manifold_edges=False, manifold_edges=False)
        return edges["point"][edges.lines.reshape(-1, 3)[:, 1:]] if edges.n_cells else np.empty((0, 2), int)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """Segments between triangles of different cells."""
        triangles, cells = self.skin.regular_faces, self.skin.cell_data["vtkOriginalCellIds"]
        sides = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
        order = np.lexsort(sides.T)
        sides, cells = sides[order], cells.repeat(3)[order]
        return sides[1:][(sides[1:] == sides[:-1]).all(axis=1) & (cells[1:] != cells[:-1])]

    def figure(self, points: np.ndarray) -> tuple[Figure, Axes]:
        """A new figure, shaped to suit these points. Its coordinates are those of `project`."""
        width, height = np.ptp(self.project(points), axis=0)[:2]
        margins = 1.0 if width < 2 * height else 1.9
        figure = Figure(
            figsize=(WIDTH, np.clip(0.85 * WIDTH * height / width, 0.6, 5.0) + margins), layout="compressed"
        )
        axes = figure.add_subplot(aspect="equal")
        if self.dimension == 2:
            axes.set(xlabel="x", ylabel="y")
        else:
            axes.set_axis_off()
            self._triad(figure)
        return figure, axes

    def project(self, points: np.ndarray) -> np.ndarray:
        """To the right, up, and towards the viewer."""
        return np.asarray(points) @ self.basis.T

    def paint(
        self,
        axes: Axes,
        points: np.ndarray,
        values: np.ndarray,
        colours: ScalarMappable,
        renderer: str,
        *,
        mesh: bool = False,
        shown: np.ndarray | slice = slice(None),
    ) -> None:
        """Paint the skin at `points`, by a value per point or per triangle, and frame the `shown` points."""
        seen = self.project(points)
        low, high = seen[shown].min(axis=0)[:2], seen[shown].max(axis=0)[:2]
        margin = 0.02 * (high - low).max()
        frame = np.array([low - margin, high + margin])
        lines = [(self.cell_edges, 0.3)] * mesh + [(self.outline, 1.0)]
        painter = _render if renderer == "pyvista" else _sort_and_paint
        painter(axes, frame, seen, self.skin.regular_faces, values, colours, lines, self.dimension == 3)
        axes.update_datalim(frame)
        axes.set(xlim=frame[:, 0], ylim=frame[:, 1])

    def _triad(self, figure: Figure) -> None:
        width, height = 0.9 / figure.get_size_inches()
        corner = figure.add_axes((0, 1 - height, width, height), aspect="equal")
        corner.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), in_layout=False)
        corner.set_axis_off()
        for name, tip in zip("xyz", self.basis[:2].T, strict=True):
            corner.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})
            x, y = tip + 0.35 * tip / np.linalg.norm(tip)
            corner.text(x, y, name, ha="center", va="center")


def _viewpoint(grid: pyvista.UnstructuredGrid, focus: np.ndarray | None) -> np.ndarray:
    """From above a corner, mostly facing the body's broadest side."""
    sizes = np.ptp(grid.points, axis=0)
    thinnest = 2 if sizes[2] <= 1.001 * sizes.min() else int(np.argmin(sizes))
    rest = [axis for axis in range(3) if axis != thinnest]
    up = rest[0] if sizes[rest[1]] > 3 * sizes[rest[0]] else rest[1]  # a long body lies across the page
    towards = np.full(3, 0.55)
    towards[[thinnest, up]] = 1.0, 0.45
    if focus is not None:
        towards *= np.where(focus - grid.center < -0.25 * sizes, -1, 1)
    towards /= np.linalg.norm(towards)
    right = np.cross(np.eye(3)[up], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


type Lines = list[tuple[np.ndarray, float]]  # segments, and their weight


def _render(
    axes: Axes,
    frame: np.ndarray,
    seen: np.ndarray,
    triangles: np.ndarray,
    values: np.ndarray,
    colours: ScalarMappable,
    lines: Lines,
    shaded: bool,
) -> None:
    # OpenGL works in single precision, so it gets a body of unit size about the origin.
    size = np.ptp(frame, axis=0)
    points = (seen - [*frame.mean(axis=0), seen[:, 2].mean()]) / size.max()
    window = np.maximum(np.rint(_PIXELS * size / size.max()), 2).astype(int)
    plotter = pyvista.Plotter(off_screen=True, window_size=window.tolist(), lighting="none")
    plotter.set_background("white")
    plotter.add_light(pyvista.Light(position=(-0.3, 0.5, 1), light_type="scene light"))
    levels = np.linspace(0, 1, 1024)
    plotter.add_mesh(
        pyvista.PolyData.from_regular_faces(points, triangles),
        scalars=np.asarray(colours.norm(values), dtype=float),
        preference="point" if len(values) == len(points) else "cell",
        cmap=pyvista.LookupTable(
            values=colours.cmap(levels, bytes=True),
            scalar_range=(0, 1),
            below_range_color=tuple(map(float, colours.cmap.get_under())),
        ),
        show_scalar_bar=False,
        lighting=shaded,
        ambient=0.6,
        diffuse=0.45,
    )
    for segments, weight in lines:
        if len(segments):
            nearer = pyvista.PolyData(points + np.array([0, 0, 2e-3]), lines=np.insert(segments, 0, 2, axis=1))
            plotter.add_mesh(nearer, color=_INK, line_width=1 + weight, opacity=weight, lighting=False)
    plotter.camera_position = [(0, 0, 1 + 2 * points[:, 2].max()), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_projection = True
    plotter.camera.parallel_scale = size[1] / size.max() / 2
    plotter.reset_camera_clipping_range()
    image = plotter.screenshot(return_img=True, transparent_background=False)
    plotter.close()
    if image.min() == image.max():
        raise RuntimeError("OpenGL gave an empty image")
    axes.imshow(image, extent=tuple(frame.T.ravel()))


def _sort_and_paint(
    axes: Axes,
    _frame: np.ndarray,
    seen: np.ndarray,
    triangles: np.ndarray,
    values: np.ndarray,
    colours: ScalarMappable,
    lines: Lines,
    shaded: bool,
) -> None:
    """Far triangles first. With no depth buffer to hide them, lines are drawn only in 2D."""
    order = np.argsort(seen[triangles, 2].mean(axis=1))
    values = values[triangles].mean(axis=1) if len(values) == len(seen) else values
    corners, paints = seen[triangles[order]], colours.to_rgba(values[order])
    if shaded:
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
        paints[:, :3] *= (0.6 + 0.4 * np.abs(normals @ [-0.26, 0.43, 0.86]) / lengths)[:, None]
    axes.add_collection(PolyCollection(corners[..., :2], facecolors=paints, edgecolors="face", linewidths=0.3))
    for segments, weight in () if shaded else lines:
        axes.add_collection(
            LineCollection(list(seen[segments, :2]), colors=_INK, linewidths=0.3 + 0.5 * weight, alpha=weight)
        )
