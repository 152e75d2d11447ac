"""The fields as one time series. Its index names only frames that are whole, so a kill leaves it readable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from plastx.parallel import together
from plastx.results.files import vtk_xml
from plastx.results.files.folder import FIELDS, MATERIAL, Folder

if TYPE_CHECKING:
    from dolfinx.fem import Function, FunctionSpace

DEFAULT_FRAMES = 40


@dataclass(frozen=True)
class Frame:
    number: int
    t: float
    ranks: int  # how many wrote a piece

    def files(self) -> list[str]:
        """The file that a reader opens, then the pieces that it joins."""
        stem = f"fields/{self.number:05}"
        return [f"{stem}.vtu"] if self.ranks == 1 else [f"{stem}.pvtu", *(f"{stem}-{i}.vtu" for i in range(self.ranks))]

    def is_whole(self, folder: Path) -> bool:
        return all((folder / file).exists() for file in self.files())


class FieldSeries:
    """Writes the frames and their index. Every method is collective, and `folder` is None except on rank 0."""

    def __init__(self, path: Path, folder: Folder | None, comm: MPI.Comm, frames: list[Frame]) -> None:
        self.frames = frames
        self._path, self._folder, self._comm = path, folder, comm

    def write(self, t: float, functions: Mapping[str, "Function"], materials: Sequence[np.ndarray] = ()) -> None:
        """Add a frame, in place of the last one if that has the same time. `materials` holds the cells of each."""
        if not functions:
            return
        piece, arrays = on_points(functions, materials)
        mesh = next(iter(functions.values())).function_space.mesh
        # When samples are spread over the ranks, each has the whole mesh, and one copy is enough.
        writes = len(piece.cells) > 0 and (mesh.comm.size > 1 or self._comm.rank == 0)
        writers = self._comm.allgather(writes)
        frame = Frame(self.frames[-1].number + 1 if self.frames else 0, float(t), sum(writers))
        files = frame.files()
        with together(self._comm):
            if self._folder:
                self._folder.claim_all([FIELDS, *files])
        with together(self._comm):
            if writes:
                vtk_xml.write_piece(self._path / files[-sum(writers[self._comm.rank :])], piece, arrays)
            if self._folder and frame.ranks > 1:
                vtk_xml.write_union(self._path / files[0], [Path(file).name for file in files[1:]], arrays)
        if self.frames and self.frames[-1].t == t:
            self.frames.pop()
        self.frames.append(frame)
        # The index is rewritten whole, so a long one is brought up to date only as it grows by a hundredth.
        if len(self.frames) % (1 + len(self.frames) // 100) == 0:
            with together(self._comm):
                self._write_index()

    def tidy(self) -> None:
        """Bring the index up to date, and delete the frames that it does not name."""
        with together(self._comm):
            self._write_index()
            if self._folder:
                self._folder.discard("fields/", keep=(file for frame in self.frames for file in frame.files()))

    def _write_index(self) -> None:
        if self._folder and self.frames:
            vtk_xml.write_series(self._folder.claim(FIELDS), [(frame.t, frame.files()[0]) for frame in self.frames])
        elif self._folder:
            self._folder.discard(FIELDS)


def on_points(
    functions: Mapping[str, "Function"], materials: Sequence[np.ndarray]
) -> tuple[vtk_xml.Piece, dict[str, np.ndarray]]:
    """This rank's cells, and the functions at their points. `materials` holds the cells of each."""
    functions = {name: _on_lagrange_cells(function) for name, function in functions.items()}
    space = _continuous(next(iter(functions.values())).function_space)
    # Each material gets points of its own, so that a field can jump between them.
    numbers, count = np.zeros(len(space.dofmap.list), dtype=int), space.dofmap.list.max(initial=0) + 1
    for number, cells in enumerate(materials):
        numbers[cells] = number
    keys, cell_points = np.unique(numbers[:, None] * count + space.dofmap.list, return_inverse=True)
    piece = vtk_xml.piece_of(space, cell_points)
    arrays = {name: _point_values(function, cell_points) for name, function in functions.items()}
    if len(materials) > 1:
        arrays[MATERIAL] = (keys // count).astype(np.int32)
    return piece, arrays


def _on_lagrange_cells(function: "Function") -> "Function":
    """Interpolate a serendipity function into the full Lagrange space, whose cells VTK can show."""
    from basix import ElementFamily
    from dolfinx import fem

    space = function.function_space
    if space.element.basix_element.family == ElementFamily.P:
        return function
    whole = fem.Function(fem.functionspace(space.mesh, ("Lagrange", 2, space.value_shape)))
    whole.interpolate(function)
    return whole


def _continuous(space: "FunctionSpace") -> "FunctionSpace":
    from dolfinx.fem import functionspace

    element = space.element.basix_element
    return functionspace(space.mesh, ("Lagrange", element.degree)) if element.discontinuous else space


def _point_values(function: "Function", cell_points: np.ndarray) -> np.ndarray:
    """The function's values, a row per point. Vectors get three components, so that ParaView can warp by them."""
    space = function.function_space
    dofs = np.zeros(cell_points.max(initial=-1) + 1, dtype=np.int32)
    dofs[cell_points] = space.dofmap.list
    values = np.asarray(function.x.array, dtype=float).reshape(-1, space.dofmap.index_map_bs)[dofs]
    is_vector = len(space.value_shape) == 1 and values.shape[1] == space.mesh.geometry.dim
    return np.pad(values, ((0, 0), (0, 3 - values.shape[1]))) if is_vector else values
