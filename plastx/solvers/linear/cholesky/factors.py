"""A multifrontal Cholesky factorization, on one rank, that repeats only the fronts whose entries have changed.

A tangent differs from the last one only where the body yields. Fronts keep the Schur complement that they pass to
their parent, so the elastic part of the body is eliminated once. PETSc's factorizations can only start afresh.
"""

from pathlib import Path

import numpy as np
from petsc4py import PETSc

from plastx import memory
from plastx.native import library
from plastx.solvers.linear.blocks import BlockRows
from plastx.solvers.linear.cholesky.elimination import dissect, plan, subtree_sums

_Failure = PETSc.PC.FailedReason
_BRANCH = 60_000  # numbers in the complements of a subtree that is only ever computed whole: they fit a core's cache


class Cholesky:
    """The context of a Python PC for a symmetric matrix. It fails if the matrix is not positive definite.

    Any KSP on one rank takes it: `-pc_type python -pc_python_type plastx.solvers.linear.cholesky.Cholesky`.
    """

    def __init__(self, vertices: tuple[np.ndarray, np.ndarray] | None = None) -> None:
        """`vertices` are those of `dissect`."""
        self._vertices = vertices
        self._planned_for: tuple[int, float] | None = None  # the matrix, and its number of entries

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        if matrix.comm.size > 1:
            raise ValueError("This Cholesky factorization works on one rank. Use it as a sub_pc_type, or use MUMPS.")
        pattern = matrix.id, matrix.getInfo()["nz_used"]
        if matrix.getType() != "seqbaij":
            matrix = matrix.convert("baij", PETSc.Mat())
        if pattern != self._planned_for:
            self._planned_for = pattern if self._plan(matrix) else None
        if self._planned_for is None:
            pc.setFailedReason(_Failure.FACTOR_OUTMEMORY)
        else:
            pc.setFailedReason(_Failure.NOERROR if self._factorize(matrix) else _Failure.FACTOR_NUMERIC_ZEROPIVOT)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        b.copy(x)
        self._loops.substitute_up(*self._tree, self._factor, self._front_vector, x.array)
        self._loops.substitute_down(*self._tree, self._factor, len(self._factor), self._front_vector, x.array)

    applyTranspose = apply

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("multifrontal Cholesky factorization, repeated where the matrix has changed\n")

    def _plan(self, matrix: PETSc.Mat) -> bool:
        """The symbolic factorization. False if the factors would not fit in memory."""
        self._rows = rows = BlockRows(matrix)
        self._fronts = fronts = plan(rows, dissect(rows, self._vertices))
        n, count, lengths = matrix.getBlockSize(), len(fronts.pivots), np.diff(fronts.starts)
        self._loops = library(Path(__file__).with_suffix(".c"), N=n)
        self._tree = count, fronts.starts, fronts.nodes, fronts.pivots
        self._descendants = subtree_sums(fronts.parent, np.ones(count, dtype=int))[:-1]
        self._front_of = np.zeros(len(rows.starts) - 1, dtype=int)
        fronts_of_nodes = np.repeat(np.arange(count), lengths)
        eliminated = np.arange(len(fronts.nodes)) < (fronts.starts[:-1] + fronts.pivots)[fronts_of_nodes]
        self._front_of[fronts.nodes[eliminated]] = fronts_of_nodes[eliminated]

        size, passed = n * lengths, lengths - fronts.pivots
        self._factor_starts = np.append(0, n * n * np.cumsum(_triangle(lengths) - _triangle(passed)))
        self._branch, self._complement_starts, total = _lay_out(fronts.parent, n * n * _triangle(passed))
        if 8 * (self._factor_starts[-1] + total) > min(memory.free_on_machine(), memory.free_in_process()):
            return False
        self._factor = np.empty(self._factor_starts[-1])
        self._complements = np.empty(total)
        self._front_vector = np.empty(size.max())
        self._work = _aligned_zeros((size.max() + 16) ** 2)
        self._places = np.zeros((2, len(self._front_of)), dtype=np.int32)
        self._factorized_entries = np.zeros(len(rows.columns) * n * n)
        self._stale = np.ones(count, dtype=bool)
        return True

    def _factorize(self, matrix: PETSc.Mat) -> bool:
        """Repeat the fronts whose entries have changed, and their ancestors. False at a pivot that is not positive."""
        rows, entries, changed = self._rows, self._factorized_entries, self._stale
        with rows.borrow(matrix) as blocks:
            self._loops.take_changes(len(self._front_of), rows.starts, blocks, entries, self._front_of, changed)
        self._stale = subtree_sums(self._fronts.parent, changed.astype(int))[self._branch] > 0
        return self._loops.factorize(
            *(*self._tree, self._descendants, rows.starts, rows.columns, entries, self._stale),
            *(self._factor_starts, self._factor, self._complement_starts, self._complements, self._work, *self._places),
        )


def _lay_out(parent: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The root of each front's branch, where its complement starts, and the room that all take.

    A branch is a small subtree, or a single front above those. Only its root's complement is kept: the others of
    all branches share one place.
    """
    below = subtree_sums(parent, sizes)
    below[-1] = _BRANCH + 1
    kept = below[parent] > _BRANCH
    roots = np.flatnonzero(kept)
    branch = roots[np.cumsum(kept) - kept]
    ends = np.cumsum(sizes)
    starts = ends - sizes - (ends - below[:-1])[branch]
    starts[roots] = _BRANCH + np.cumsum(sizes[roots]) - sizes[roots]
    return branch, starts, _BRANCH + sizes[roots].sum()


def _triangle(side: np.ndarray) -> np.ndarray:
    return side * (side + 1) // 2


def _aligned_zeros(count: int) -> np.ndarray:
    """An array of zeros that starts on a cache line."""
    zeros = np.zeros(count + 8)
    return zeros[-zeros.ctypes.data % 64 // 8 :]
