"""The picture of any one field, or of one of its components."""

import warnings
from functools import partial

import numpy as np
import pyvista
from matplotlib.figure import Figure

from plastx.results.files.vtk_xml import Piece
from plastx.results.plotting.contours import Subject, along_bar, deformed, welded_by_material
from plastx.results.plotting.rendering import in_child_process, without_opengl
from plastx.results.plotting.scene import Scene
from plastx.results.plotting.style import report_style


def plot_field(piece: Piece, arrays: dict[str, np.ndarray], name: str, dimension: int) -> Figure:
    """Draw `arrays[name]` on the body, which is deformed if `arrays` has its displacement."""
    draw = partial(_figure, piece, arrays, name, dimension)
    if dimension == 3:
        try:
            return in_child_process(partial(draw, opengl=True), len(piece.cells))
        except OSError as error:
            warnings.warn(without_opengl(str(error)), stacklevel=2)
    return draw(opengl=False)


def _figure(piece: Piece, arrays: dict[str, np.ndarray], name: str, dimension: int, opengl: bool) -> Figure:
    grid = pyvista.UnstructuredGrid({piece.cell_type: piece.cells}, piece.points)
    grid.point_data.update(arrays)
    grid = welded_by_material(grid)
    is_vector = grid[name].ndim > 1
    subject = Subject(name, name, name, f"magnitude of the {name}" if is_vector else name, signed=True)
    with report_style():
        if dimension == 1:
            return along_bar(grid, subject)
        return deformed(Scene(grid, opengl), subject, np.inf, to_scale=False)
