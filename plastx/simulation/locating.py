"""Values of a DOLFINx function at any points."""

from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import fem, geometry, la
from dolfinx.mesh import Mesh

_MARGIN = 0.05  # of a cell: how far outside it a point may lie, as where two meshes follow one curve
_NEWTON_STEPS = 8
_CHUNK = 20_000  # points at a time


def cell_values(function: fem.Function) -> np.ndarray:
    """A copy of a scalar function, with the axes (cell that this rank owns, node of the cell). Collective."""
    dofmap, topology = function.function_space.dofmap, function.function_space.mesh.topology
    shared = la.vector(dofmap.index_map, dofmap.index_map_bs)
    shared.array[:] = function.x.array
    shared.scatter_forward()
    return np.asarray(shared.array[dofmap.list[: topology.index_map(topology.dim).size_local]])


@dataclass(frozen=True)
class Located:
    """Points in the cells of a mesh."""

    count: int  # of the points that were sought
    found: np.ndarray  # the numbers of those that have a cell, for which the other arrays have a row
    cells: np.ndarray
    shapes: np.ndarray  # the shape functions there
    distances: np.ndarray  # outside the reference cell; negative inside it

    def read(self, values: np.ndarray) -> np.ndarray:
        """The `cell_values` of a function at the points, and NaN at those that have no cell."""
        return self.spread(np.vecdot(self.shapes, np.where(self.shapes == 0, 0, values[self.cells])), np.nan)

    def spread(self, values: np.ndarray, missing: float) -> np.ndarray:
        """From the points that were found to all of them."""
        result = np.full(self.count, missing)
        result[self.found] = values
        return result


class Locator:
    """Finds points among this rank's own cells. It compares reference coordinates, so no unit of length matters."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        self._mesh: Mesh = space.mesh
        self._element = space.element.basix_element
        self._mapping = self._mesh.ufl_domain().ufl_coordinate_element().basix_element
        self._dimension = self._mesh.topology.dim
        cells = np.arange(self._mesh.topology.index_map(self._dimension).size_local, dtype=np.int32)
        self._nodes = self._mesh.geometry.x[self._mesh.geometry.dofmaps[0][cells]].astype(float)
        size = np.ptp(self._nodes, axis=1).max(axis=1)
        padding = _MARGIN * float(np.median(size)) if len(cells) else 0.0
        self._tree = geometry.bb_tree(self._mesh, self._dimension, padding=padding, entities=cells)

    def __call__(self, points: np.ndarray) -> Located:
        starts = range(0, max(len(points), 1), _CHUNK)
        parts = zip(*(self._nearest(points[start : start + _CHUNK], start) for start in starts), strict=True)
        found, cells, reference, distances = map(np.concatenate, parts)
        shapes = self._element.tabulate(0, reference.astype(self._element.dtype))[0, :, :, 0]
        return Located(len(points), found, cells, np.where(np.abs(shapes) < 1e-11, 0, shapes), distances)

    def _nearest(self, points: np.ndarray, start: int) -> tuple[np.ndarray, ...]:
        """The points that have a cell, those cells, and the points' reference coordinates and distances."""
        near = geometry.compute_collisions_points(self._tree, points.astype(self._mesh.geometry.x.dtype))
        rows, cells = np.repeat(np.arange(len(points)), np.diff(near.offsets)), near.array
        reference = self._pulled_back(points[rows], cells)
        upper = reference.sum(axis=1) if self._is_simplex else reference.max(axis=1)
        distances = np.maximum(-reference.min(axis=1), upper - 1)
        order = np.lexsort((distances, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[distances[best] < _MARGIN]
        return start + rows[best], cells[best], reference[best], distances[best]

    @property
    def _is_simplex(self) -> bool:
        return len(basix.geometry(self._mesh.basix_cell())) == self._dimension + 1

    def _pulled_back(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Reference coordinates by Newton's method; far outside the cell where that does not settle."""
        nodes = (self._nodes[cells] - points[:, None])[..., : self._dimension]
        reference = np.tile(basix.geometry(self._mesh.basix_cell()).mean(axis=0), (len(cells), 1))
        active = np.arange(len(cells))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            shapes = self._mapping.tabulate(1, reference[active].astype(self._mapping.dtype))[..., 0]
            mapped = np.einsum("dpn,pnx->pxd", shapes, nodes[active])
            regular = np.linalg.det(mapped[..., 1:]) != 0
            step = np.full((len(active), self._dimension), np.inf)
            step[regular] = np.linalg.solve(mapped[regular, :, 1:], mapped[regular, :, :1])[..., 0]
            reference[active] -= step
            active = active[(np.abs(step).max(axis=1) > 1e-6) & (np.abs(reference[active]).max(axis=1) < 3)]
        reference[active] = np.inf
        return np.where(np.isfinite(reference), reference, 9.0)
