"""Block Gauss–Seidel sweeps over this rank's part L + D + U of a matrix.

They are bound by memory traffic, so L and U are kept apart and in single precision, and the first sweep gets its
residual from U alone. A multigrid cycle then reads as many bytes as one product with the matrix.
"""

from pathlib import Path

import numpy as np
from petsc4py import PETSc

from plastx.native import library
from plastx.solvers.linear.blocks import BlockRows


class Smoother:
    """The sweeps for `matrix` as of the last `update`."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix.getDiagonalBlock()
        self._rows = rows = BlockRows(self._matrix)
        self._count = len(rows.starts) - 1
        size = matrix.getBlockSize()
        self._loops = library(Path(__file__).with_suffix(".c"), N=size)
        row = np.repeat(np.arange(self._count, dtype=rows.columns.dtype), np.diff(rows.starts))
        self._lower, self._upper = (
            (
                np.searchsorted(row[side], np.arange(self._count + 1)).astype(np.int32),
                rows.columns[side],
                np.zeros(side.sum() * size * size + 4, dtype=np.float32),  # columns are read four numbers at a time
            )
            for side in (rows.columns < row, rows.columns > row)
        )
        self._inverses = np.empty(self._count * size * size)

    def update(self, shift: np.ndarray) -> None:
        """Take the matrix's present values, with `shift` added to its diagonal."""
        with self._rows.borrow(self._matrix) as blocks:
            self._loops.load(self._count, blocks, shift, *self._lower[::2], *self._upper[::2], self._inverses)

    def down(self, b: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
        """x = (L + D)⁻¹ b, and its residual −U x."""
        self._loops.down(self._count, *self._lower, *self._upper, self._inverses, b, x, residual)

    def up(self, b: np.ndarray, x: np.ndarray) -> None:
        """x ← (D + U)⁻¹ (b − L x)."""
        self._loops.up(self._count, *self._lower, *self._upper, self._inverses, b, x)
