"""Moves a record per cell between the ranks that own the cells and equal blocks in the mesh file's order.

That order does not depend on the number of ranks, and no rank ever holds more than its share.
"""

from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh


class CellOrder:
    """Exchanges records between the cells' owners and the blocks in file order. Every method is collective."""

    def __init__(self, mesh: "Mesh") -> None:
        self._comm = comm = mesh.comm
        cells = mesh.topology.index_map(mesh.topology.dim)
        self.numbers = np.asarray(mesh.topology.original_cell_index[: cells.size_local], dtype=np.int64)
        if comm.allreduce(int(self.numbers.sum())) != cells.size_global * (cells.size_global - 1) // 2:
            self.numbers = np.arange(*cells.local_range)  # a mesh cut out of another has no order of its own
        self.edges = np.arange(comm.size + 1) * cells.size_global // comm.size
        self.block = range(self.edges[comm.rank], self.edges[comm.rank + 1])
        self._sorting = np.argsort(self.numbers)
        self._owned = np.diff(np.searchsorted(self.numbers[self._sorting], self.edges))
        self._stored = np.array(comm.alltoall(self._owned.tolist()))
        self._places = self._exchange(self.numbers[self._sorting], self._owned, self._stored) - self.block.start

    def to_block(self, records: np.ndarray) -> np.ndarray:
        received = self._exchange(records[self._sorting], self._owned, self._stored)
        return received[np.argsort(self._places)]

    def from_block(self, block: np.ndarray) -> np.ndarray:
        received = self._exchange(block[self._places], self._stored, self._owned)
        return received[np.argsort(self._sorting)]

    def _exchange(self, records: np.ndarray, send_counts: np.ndarray, receive_counts: np.ndarray) -> np.ndarray:
        if self._comm.size == 1:
            return records
        received = np.empty(receive_counts.sum(), records.dtype)
        record = MPI.BYTE.Create_contiguous(records.itemsize).Commit()
        self._comm.Alltoallv(
            [records.view(np.uint8), send_counts, record], [received.view(np.uint8), receive_counts, record]
        )
        record.Free()
        return received
