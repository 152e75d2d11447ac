"""Which blocks of a matrix the links change, and where their products go."""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import bsr_array, coo_array, csr_array, diags_array

from plastx.solvers.linear.blocks import duplicate, parts_of, with_pattern

# For each part of this rank's matrix, some blocks and their entries in it; then other ranks' blocks, and their nodes.
type Places = tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray, np.ndarray]


class Plan:
    """What the reductions of all matrices with one pattern share.

    The blocks to multiply form a small matrix on the nodes that they touch.
    """

    def __init__(
        self,
        source: PETSc.Mat,
        linked_nodes: np.ndarray,
        dependent: np.ndarray,
        links: csr_array,
        later_entries: csr_array | None = None,
    ) -> None:
        """On the unknowns of the `linked_nodes`, which are global numbers, `links` gives the `dependent` ones.

        Where the links change as the body moves, `later_entries` is positive wherever E may come to have an entry.
        """
        comm, size, parts = source.comm.tompi4py(), source.getBlockSize(), parts_of(source)
        ranges, count = source.getOwnershipRanges() // size, source.size[0] // size
        first, end = self._range = ranges[comm.rank : comm.rank + 2]
        self._size = size
        self._count = count
        expansion = links + diags_array(1.0 * ~dependent)
        reach = abs(expansion) if later_entries is None else abs(expansion) + later_entries
        changed = abs(reach - diags_array(np.ones(reach.shape[0]))).sum(axis=1) > 0
        is_changed = np.zeros(count, dtype=bool)
        is_changed[linked_nodes[changed.reshape(-1, size).any(axis=1)]] = True

        entries = [np.array([part.rows + first, part.columns]) for part in parts]
        self.chosen = chosen = [np.flatnonzero(is_changed[rows] | is_changed[columns]) for rows, columns in entries]
        touched = np.hstack([each[:, some] for each, some in zip(entries, chosen, strict=True)])
        self._nodes = nodes = np.union1d(touched, linked_nodes)
        rows, columns = np.searchsorted(nodes, touched)
        self.order = np.lexsort((columns, rows))
        self.pattern = np.searchsorted(rows[self.order], np.arange(len(nodes) + 1)), columns[self.order]
        self._places = (np.searchsorted(nodes, linked_nodes)[:, None] * size + np.arange(size)).ravel()
        self.fixed_maps = self.maps(expansion)

        right = self.maps(reach)[0]
        graph = csr_array((np.ones(len(right.indices)), right.indices, right.indptr), (len(nodes),) * 2)
        graph = csr_array(graph.T @ csr_array((np.ones(len(rows)), *self.pattern[::-1]), graph.shape) @ graph)
        self.product = bsr_array((np.zeros((graph.nnz, size, size)), graph.indices, graph.indptr), right.shape)
        added = nodes[np.array(graph.nonzero())]
        owners = np.searchsorted(ranges, added[0], side="right") - 1
        rows, columns = np.hstack([*entries, *comm.alltoall([added[:, owners == rank] for rank in range(comm.size)])])
        graph = csr_array((np.ones(len(rows), dtype=bool), (rows - first, columns)), shape=(end - first, count))
        self._matrix = with_pattern(source, *graph.nonzero())
        self._matrix_is_taken = False

        self._keys = [target.rows * count + target.columns for target in parts_of(self._matrix)]
        self.copies = []  # for each part: the source of each entry, and the entries with none
        for part, keys, some in zip(parts, self._keys, chosen, strict=True):
            sources = np.full(len(keys), -1)
            sources[np.searchsorted(keys, part.rows * count + part.columns)] = np.arange(len(part.rows))
            cleared = np.flatnonzero((sources < 0) | np.isin(sources, some))
            self.copies.append((sources.clip(0), cleared))
        own = ((first <= linked_nodes) & (linked_nodes < end)).repeat(size)
        self.diagonal = self.spread(diags_array(1.0 * (dependent & own)))
        self.diagonal_places, self.product_places = self.places_of(self.diagonal), self.places_of(self.product)

    def new_matrix(self) -> PETSc.Mat:
        """A zero matrix with the reduced pattern."""
        if self._matrix_is_taken:
            return duplicate(self._matrix)
        self._matrix_is_taken = True
        return self._matrix

    def spread(self, matrix: csr_array) -> bsr_array:
        """Renumber a matrix from the unknowns of the linked nodes to those of the small matrix."""
        entries, width = coo_array(matrix), len(self._nodes) * self._size
        spread = csr_array((entries.data, (self._places[entries.row], self._places[entries.col])), (width, width))
        spread.eliminate_zeros()
        return spread.tobsr((self._size,) * 2)

    def maps(self, expansion: csr_array) -> tuple[bsr_array, bsr_array]:
        """E and Eᵀ."""
        others = np.ones(len(self._nodes) * self._size)
        others[self._places] = 0
        right = csr_array(self.spread(expansion) + diags_array(others))
        right.eliminate_zeros()
        right = right.tobsr((self._size,) * 2)
        return right, right.T

    def places_of(self, blocks: bsr_array) -> Places:
        """Where the blocks of a small matrix belong."""
        rows, columns = self._nodes.repeat(np.diff(blocks.indptr)), self._nodes[blocks.indices]
        first, end = self._range
        own, near = ((first <= nodes) & (nodes < end) for nodes in (rows, columns))
        keys, places = (rows - first) * self._count + columns, []
        for part, chosen in zip(self._keys, map(np.flatnonzero, (own & near, own & ~near)), strict=False):
            places.append((chosen, np.searchsorted(part, keys[chosen])))
        return places, np.flatnonzero(~own), np.array([rows[~own], columns[~own]], dtype=PETSc.IntType)[:, :, None]
