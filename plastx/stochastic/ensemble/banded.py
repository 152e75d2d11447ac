"""The tangent stiffness of each sample of a batch, as a band matrix.

On a small mesh, calling a sparse solver costs more than what it computes. LAPACK's band Cholesky has no such cost.
"""

from functools import partial

import numpy as np
from scipy.linalg.lapack import dpbsv
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from plastx.fem.model import Model
from plastx.materials.kernels.compilation import Cached


class BandedStiffness:
    """A band Cholesky solver for a model on one rank whose supports only fix single unknowns."""

    def __init__(self, model: Model) -> None:
        self._discretization = discretization = model.discretization
        unknowns = discretization.unknowns_of(discretization.cell_nodes).reshape(len(discretization.cells), -1)
        starts = np.arange(0, unknowns.size + 1, unknowns.shape[1])
        cells = csr_array((np.ones(unknowns.size), unknowns.ravel(), starts), (len(unknowns), discretization.size))
        order = reverse_cuthill_mckee((cells.T @ cells).tocsr(), symmetric_mode=True)
        self._order = order[~model.held[order]]
        rows = np.full(discretization.size, -1)
        rows[self._order] = np.arange(len(self._order))
        self._rows = rows = rows[unknowns]
        self._width = int(np.max(rows.max(axis=1) - np.where(rows < 0, len(order), rows).min(axis=1), initial=0)) + 1
        self.work = len(self._order) * self._width**2  # of one factorization
        self._operators: np.ndarray | None = None

    def solve(self, moduli: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Solve for the displacements (any, unknowns) under `forces`. They are NaN if the matrix is indefinite."""
        discretization = self._discretization
        if self._operators is None:
            operators = discretization.cell_strain_operators(discretization.cells)
            self._operators = operators * np.sqrt(discretization.by_cell(discretization.weights))[..., None, None]
        band = np.zeros((len(self._order), self._width))
        _assemble(self._operators, moduli, self._rows, band)
        _, solved, failed = dpbsv(band.T, forces[:, self._order].T, lower=True, overwrite_ab=True)
        displacements = np.zeros_like(forces)
        displacements[:, self._order] = np.nan if failed else solved.T
        return displacements


@partial(Cached, fastmath=True)
def _assemble(operators: np.ndarray, moduli: np.ndarray, rows: np.ndarray, band: np.ndarray) -> None:
    cells, points, size, width = operators.shape
    matrix, stresses = np.empty((width, width)), np.empty(width)
    for cell in range(cells):
        matrix[:] = 0
        for index in range(points * size):
            point, i = index // size, index % size
            stresses[:] = 0
            for j in range(size):
                modulus = moduli[cell * points + point, i, j]
                for b in range(width):
                    stresses[b] += modulus * operators[cell, point, j, b]
            for a in range(width):
                strain = operators[cell, point, i, a]
                for b in range(width if strain else 0):
                    matrix[a, b] += strain * stresses[b]
        for a in range(width):
            for b in range(width):
                column, below = rows[cell, a], rows[cell, b] - rows[cell, a]
                if min(column, below) >= 0:
                    band[column, below] += matrix[a, b]
