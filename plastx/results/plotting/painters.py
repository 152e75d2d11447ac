"""Three ways to paint a surface on Matplotlib's axes: flat, solid through OpenGL, and solid without it."""

from dataclasses import dataclass

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

_PIXELS = 1800  # about twice the size on the page, which smooths the edges
_INK = "#303030"
_LIGHT = np.array([-0.26, 0.43, 0.86])  # the direction that it comes from
_AMBIENT = 0.62
_FINE = 30_000  # triangles; so many are too small to be told apart
# The four quarters of a triangle, as weights of its corners.
_QUARTERS = (
    np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2], [0, 1, 1], [1, 0, 1], [1, 1, 0]])[
        [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]], :
    ]
    / 2
)


@dataclass(frozen=True)
class View:
    """A surface in the viewer's coordinates: to the right, up, and towards the viewer."""

    frame: np.ndarray  # the lower left and upper right corners of what is shown
    corners: np.ndarray  # of each triangle
    values: np.ndarray  # at those corners
    colours: ScalarMappable
    lines: list[tuple[np.ndarray, float]]  # the ends of segments, and their opacity


def paint_flat(axes: Axes, view: View) -> None:
    corners, values = _refined(view)
    x, y, _ = corners.reshape(-1, 3).T
    triangles = np.arange(len(x)).reshape(-1, 3)
    painted = axes.tripcolor(x, y, values.ravel(), triangles=triangles, shading="gouraud")
    painted.set(cmap=view.colours.cmap, norm=view.colours.norm)
    for segments, opacity in view.lines:
        axes.add_collection(LineCollection(list(segments[..., :2]), colors=_INK, linewidths=0.6, alpha=opacity))


def paint_with_opengl(axes: Axes, view: View) -> None:
    """Crashes the process where OpenGL is missing."""
    # OpenGL works in single precision, so it gets a body of unit size about the origin.
    size = np.ptp(view.frame, axis=0)
    centre = np.array([*view.frame.mean(axis=0), view.corners[..., 2].mean()])
    points = (view.corners.reshape(-1, 3) - centre) / size.max()
    window = np.maximum(np.rint(_PIXELS * size / size.max()), 2).astype(int)
    plotter = pyvista.Plotter(off_screen=True, window_size=window.tolist(), lighting="none")
    plotter.disable_anti_aliasing()
    plotter.set_background("white")
    plotter.add_light(pyvista.Light(position=_LIGHT, light_type="scene light"))
    table = pyvista.LookupTable(
        values=view.colours.cmap(np.linspace(0, 1, 1024), bytes=True),
        scalar_range=(0, 1),
        below_range_color=tuple(map(float, view.colours.cmap.get_under())),
    )
    plotter.add_mesh(
        pyvista.PolyData.from_regular_faces(points, np.arange(len(points)).reshape(-1, 3)),
        scalars=np.asarray(view.colours.norm(view.values.ravel()), dtype=float),
        cmap=table,
        show_scalar_bar=False,
        ambient=_AMBIENT,
        diffuse=1.05 - _AMBIENT,
    )
    for segments, opacity in view.lines:
        ends = (segments.reshape(-1, 3) - centre) / size.max() + (0, 0, 2e-3)  # just in front of the surface
        lines = pyvista.line_segments_from_points(ends)
        plotter.add_mesh(lines, color=_INK, line_width=2, opacity=opacity, lighting=False)
    plotter.camera_position = [(0, 0, 1 + 2 * points[:, 2].max()), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_projection = True
    plotter.camera.parallel_scale = size[1] / size.max() / 2
    plotter.reset_camera_clipping_range()
    image = plotter.screenshot(return_img=True)
    plotter.close()
    if image.min() == image.max():
        raise RuntimeError("OpenGL gave an empty image")
    axes.imshow(image, extent=tuple(view.frame.T.ravel()))


def paint_far_to_near(axes: Axes, view: View) -> None:
    """The painter's algorithm. A segment is drawn in its turn, as a triangle with no area."""
    corners, values = _refined(view)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    colours = view.colours.to_rgba(values.mean(axis=1))
    colours[:, :3] *= (_AMBIENT + (1 - _AMBIENT) * np.abs(normals @ _LIGHT) / lengths)[:, None]
    lift = np.quantile(np.ptp(corners[..., 2], axis=1), 0.9)
    for segments, opacity in view.lines:
        steps = np.linspace(segments[:, 0], segments[:, 1], 5) + np.array([0, 0, lift])
        pieces = np.stack([steps[:-1], steps[1:], steps[1:]], axis=2).reshape(-1, 3, 3)
        corners = np.concatenate([corners, pieces])
        colours = np.concatenate([colours, np.tile(to_rgba(_INK, opacity), (len(pieces), 1))])
    order = np.argsort(corners[..., 2].mean(axis=1))
    axes.add_collection(PolyCollection(list(corners[order, :, :2]), color=colours[order], linewidths=0.5))


def _refined(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Corners and values of small triangles. Matplotlib blends colours, which is right only in those."""
    data = np.dstack([view.corners, view.values])
    low, high = view.frame
    data = data[((data[..., :2].max(axis=1) >= low) & (data[..., :2].min(axis=1) <= high)).all(axis=1)]
    while 0 < len(data) < _FINE / 2:
        data = (_QUARTERS @ data[:, None]).reshape(-1, 3, 4)
    return data[..., :3], data[..., 3]
