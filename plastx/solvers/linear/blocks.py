"""Access to the storage of a PETSc block matrix, through the functions of PETSc's C API that petsc4py leaves out."""

import ctypes
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
from petsc4py import PETSc

_petsc = ctypes.CDLL(PETSc.__file__)
_Integer = np.ctypeslib.as_ctypes_type(PETSc.IntType)


def duplicate(matrix: PETSc.Mat) -> PETSc.Mat:
    """A zero matrix with the pattern of an assembled block matrix.

    `Mat.duplicate` loses the product that PETSc unrolls for the size of the blocks, which is 3 times faster.
    """
    parts = parts_of(matrix)
    rows = np.concatenate([part.rows for part in parts])
    columns = np.concatenate([part.columns for part in parts])
    twin = with_pattern(matrix, rows, columns)
    row_map, column_map = matrix.getLGMap()
    if row_map:
        twin.setLGMap(row_map, column_map)
    return twin


def with_pattern(like: PETSc.Mat, rows: np.ndarray, columns: np.ndarray) -> PETSc.Mat:
    """A zero block matrix of the sizes of `like`, with a block at each of these local rows and global columns."""
    size = like.getBlockSize()
    counts = np.bincount(rows, minlength=like.local_size[0] // size)
    starts = np.append(0, np.cumsum(counts))
    matrix = PETSc.Mat().create(like.comm)
    matrix.setSizes(like.sizes, bsize=size)
    matrix.setType("baij")
    matrix.setPreallocationCSR(
        (starts.astype(PETSc.IntType), columns[rows.argsort(kind="stable")].astype(PETSc.IntType))
    )
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    return matrix


class BlockRows:
    """The pattern of a `seqbaij` matrix: `starts` and `columns` as in CSR, with an entry for each block."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.starts, self.columns = (part.astype(np.int32, copy=False) for part in matrix.getRowIJ(compressed=True))

    def borrow(self, matrix: PETSc.Mat) -> AbstractContextManager[np.ndarray]:
        """The blocks of a matrix with this pattern, for the length of a `with` statement. See `_borrowed`."""
        return _borrowed(ctypes.c_void_p(matrix.handle), len(self.columns), matrix.getBlockSize())


@contextmanager
def _borrowed(handle: ctypes.c_void_p, count: int, size: int) -> Iterator[np.ndarray]:
    """Lend PETSc's own array of `count` blocks, with the axes (entry, column in the block, row in the block).

    Call nothing of PETSc's on the matrix meanwhile, and assemble it after writing. Once the array is given back, it
    refuses writes.
    """
    values = ctypes.POINTER(ctypes.c_double)()
    _check(_petsc.MatSeqBAIJGetArray(handle, ctypes.byref(values)))
    blocks = np.ctypeslib.as_array(values, (count, size, size)) if count else np.empty((0, size, size))
    try:
        yield blocks
    finally:
        blocks.flags.writeable = False
        _check(_petsc.MatSeqBAIJRestoreArray(handle, ctypes.byref(ctypes.cast(values, type(values)))))


class MatrixPart:
    """This rank's blocks in its own columns, or in those of other ranks. `rows` are local, and `columns` global."""

    def __init__(self, owner: PETSc.Mat, handle: ctypes.c_void_p, global_columns: np.ndarray) -> None:
        self._owner = owner  # keeps `handle` alive
        self._handle = handle
        count = _Integer()
        starts, columns = ctypes.POINTER(_Integer)(), ctypes.POINTER(_Integer)()
        arguments = handle, _Integer(0), 0, 1, *map(ctypes.byref, (count, starts, columns, ctypes.c_int()))
        _check(_petsc.MatGetRowIJ(*arguments))
        self.rows = np.arange(count.value).repeat(np.diff(_copied(starts, count.value + 1)))
        self.columns = global_columns[_copied(columns, len(self.rows))]
        _check(_petsc.MatRestoreRowIJ(*arguments))

    def borrow(self) -> AbstractContextManager[np.ndarray]:
        """The blocks, for the length of a `with` statement. See `_borrowed`."""
        return _borrowed(self._handle, len(self.rows), self._owner.getBlockSize())


def parts_of(matrix: PETSc.Mat) -> list[MatrixPart]:
    """The one part of a `seqbaij` matrix, or the two of an `mpibaij`."""
    first, end = np.array(matrix.getOwnershipRange()) // matrix.getBlockSize()
    own = MatrixPart(matrix, ctypes.c_void_p(matrix.getDiagonalBlock().handle), np.arange(first, end))
    return [own] if matrix.comm.size == 1 else [own, MatrixPart(matrix, *_off_diagonal(matrix))]


def _off_diagonal(matrix: PETSc.Mat) -> tuple[ctypes.c_void_p, np.ndarray]:
    """The part of an `mpibaij` matrix in other ranks' columns, and the global number of each column of blocks."""
    handle, columns, width = ctypes.c_void_p(), ctypes.POINTER(_Integer)(), _Integer()
    _check(_petsc.MatMPIBAIJGetSeqBAIJ(ctypes.c_void_p(matrix.handle), None, *map(ctypes.byref, (handle, columns))))
    _check(_petsc.MatGetSize(handle, None, ctypes.byref(width)))
    return handle, _copied(columns, width.value // matrix.getBlockSize())


class OffDiagonal:
    """The part of an `mpibaij` matrix that multiplies the unknowns of other ranks.

    Sweeps that ignore it can diverge, and make multigrid indefinite. They cannot once half of its absolute row sums,
    the `shift`, is moved from it to the rank's own diagonal: the ℓ₁ smoother.
    """

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix  # keeps `_handle` alive
        self._handle, nodes = _off_diagonal(matrix)
        size = matrix.getBlockSize()
        self._ghosts = PETSc.Vec().createSeq(len(nodes) * size, comm=PETSc.COMM_SELF)
        self._product = PETSc.Vec().createSeq(matrix.getLocalSize()[0], comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createBlock(size, nodes.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(matrix.createVecRight(), wanted, self._ghosts, None)

    def update(self) -> None:
        """Take the shift from the matrix's present values."""
        _check(_petsc.MatGetRowSumAbs(self._handle, ctypes.c_void_p(self._product.handle)))
        self.shift = 0.5 * self._product.array_r
        self._rows = np.flatnonzero(self.shift)

    def subtract(self, x: PETSc.Vec, target: np.ndarray) -> None:
        """target −= (coupling − shift) x"""
        self._scatter.scatter(x, self._ghosts)
        ghosts, product = (ctypes.c_void_p(vector.handle) for vector in (self._ghosts, self._product))
        _check(_petsc.MatMult(self._handle, ghosts, product))
        rows = self._rows
        target[rows] -= self._product.array_r[rows] - self.shift[rows] * x.array_r[rows]


def _copied(integers: "ctypes._Pointer", count: int) -> np.ndarray:
    return np.ctypeslib.as_array(integers, (count,)).astype(int) if count else np.zeros(0, dtype=int)


def _check(code: int) -> None:
    if code:
        raise PETSc.Error(code)
