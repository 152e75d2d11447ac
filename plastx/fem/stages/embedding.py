"""Arrays of a part of the mesh, as arrays of the whole and back."""

import math

import numpy as np
from dolfinx import la

from plastx.fem.elements.discretization import Discretization
from plastx.fem.snapshot import Snapshot


class Embedding:
    """`cells` are the part's, by their numbers in the whole. Every method is collective, and gives copies."""

    def __init__(self, whole: Discretization, part: Discretization, cells: np.ndarray) -> None:
        self._whole, self.cells, self.points = whole, cells, whole.points_of(cells)
        self._nodes = np.zeros(part.size // part.dimension, dtype=np.int32)
        self._nodes[part.cell_nodes] = whole.cell_nodes[cells]
        self._owned = part.owned // part.dimension

    def lift(self, snapshot: Snapshot) -> Snapshot:
        """Absent cells, and nodes that only they have, get zeros."""
        nodal = {name: self.lift_nodal(values) for name, values in snapshot.nodal.items()}
        cellwise = {}
        for name, values in snapshot.cellwise.items():
            cellwise[name] = np.zeros((len(self._whole.cells), *values.shape[1:]), values.dtype)
            cellwise[name][self.cells] = values
        return Snapshot(dict(snapshot.scalars), dict(snapshot.shared), nodal, cellwise)

    def restrict(self, snapshot: Snapshot) -> Snapshot:
        nodal = {name: values[self._nodes] for name, values in snapshot.nodal.items()}
        cellwise = {name: values[self.cells] for name, values in snapshot.cellwise.items()}
        return Snapshot(dict(snapshot.scalars), dict(snapshot.shared), nodal, cellwise)

    def present_nodes(self) -> np.ndarray:
        """Marks the nodes of the whole that the part has."""
        return self.lift_nodal(np.ones(len(self._nodes))) > 0

    def lift_nodal(self, values: np.ndarray) -> np.ndarray:
        """A rank may share a node through absent cells alone, so that the value must come from another."""
        vector = la.vector(self._whole.space.dofmap.index_map, math.prod(values.shape[1:]))
        lifted = vector.array.reshape(self._whole.size // self._whole.dimension, *values.shape[1:])
        lifted[self._nodes[: self._owned]] = values[: self._owned]
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return lifted.astype(values.dtype)
