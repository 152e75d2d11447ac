"""PETSc preconditioners that follow a changing matrix: factorizations, algebraic multigrid, or the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from plastx.parallel import anywhere
from plastx.solvers.linear.options import new_prefix, offered

NESTED_DISSECTION = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
_PETSC_ERR_MEM = 55
# Values of MUMPS's INFOG(1): it was refused memory, or pivoting has filled the work space that it had reserved.
_NO_MEMORY = (-5, -7, -13, -19)
_NO_WORK_SPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_SPARE = "mat_mumps_icntl_14"  # work space beyond MUMPS's estimate, in percent
_MOST_SPARE = 10_000


class FactorsTooLarge(MemoryError):
    """A preconditioner does not fit in memory. It is raised on every rank, so they may go on without it."""


class Inverse:
    """A preconditioner `pc` for a matrix as of the last `update`, with failures made known to every rank."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        options: Mapping[str, Any] | None = None,
        *,
        context: object = None,
        kind: str = "aij",
        coordinates: np.ndarray | None = None,
    ) -> None:
        """PETSc's `options` describe it, or it is the Python PC with this `context`, which gets a block matrix.

        `kind` is the matrix type that it needs. The `coordinates` of the nodes give multigrid the rigid motions.
        """
        self._source = matrix
        self._options = dict(options or {})
        self._kind = "baij" if context else kind
        self._coordinates = coordinates
        self._matrix = matrix if matrix.getType()[3:] == self._kind else PETSc.Mat()
        self._state: int | None = None
        self.context = context
        self.pc = PETSc.PC().createPython(context, matrix.comm) if context else PETSc.PC().create(matrix.comm)
        self.pc.setOptionsPrefix(new_prefix())
        self.failed = False  # on some rank
        self.used: set[str] = set()  # the options that PETSc has read

    @property
    def current(self) -> bool:
        return self._state == self._source.stateGet()

    def update(self) -> bool:
        """Set up anew if the matrix has changed, and say whether it had. A zero pivot is left in `failed`."""
        if self.current:
            return False
        try:
            self._set_up(first=self._state is None)
            while self._mumps_status() in _NO_WORK_SPACE and self._enlarge_work_space():
                self._set_up(first=True)
        except PETSc.Error as error:
            if error.ierr != _PETSC_ERR_MEM:
                raise
            # PETSc raises on one rank alone, and the others cannot be told.
            raise (FactorsTooLarge if self.pc.comm.size == 1 else MemoryError) from error
        reason, comm = self.pc.getFailedReason(), self.pc.comm.tompi4py()
        self.failed = anywhere(comm, reason) or self._mumps_status() < 0
        lacks_memory = self._mumps_status() in _NO_MEMORY + _NO_WORK_SPACE
        if self.failed and anywhere(comm, lacks_memory or reason == PETSc.PC.FailedReason.FACTOR_OUTMEMORY):
            self.pc.reset()
            self._state = None
            raise FactorsTooLarge
        self._state = self._source.stateGet()
        return True

    def _set_up(self, *, first: bool) -> None:
        if self._matrix is not self._source:
            self._source.convert(self._kind, self._matrix)
        if first and self._coordinates is not None:
            points, comm = self._coordinates, self.pc.comm
            coordinates = PETSc.Vec().createWithArray(points.flatten(), bsize=points.shape[1], comm=comm)
            self._matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
        self.pc.setOperators(self._matrix)
        self.pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
        with offered(self.pc.getOptionsPrefix(), self._options if first else {}) as was_read:
            if first:
                self.pc.setFromOptions()
            self.pc.setUp()
            self.pc.setUpOnBlocks()
            self.used.update(filter(was_read, self._options if first else ()))

    def _mumps_status(self) -> int:
        """The same on every rank; zero if MUMPS is not in use."""
        if self.pc.getType() in ("lu", "cholesky") and self.pc.getFactorSolverType() == "mumps":
            return int(self.pc.getFactorMatrix().getMumpsInfog(1))
        return 0

    def _enlarge_work_space(self) -> bool:
        """Drop the factors, and give the next ones more work space. False if that has been tried enough."""
        spare = self.pc.getFactorMatrix().getMumpsIcntl(14)
        if spare >= _MOST_SPARE:
            return False
        self._options[_SPARE] = max(3 * spare, 100)
        self.pc.reset()
        return True


def small_factorization(matrix: PETSc.Mat) -> Inverse:
    """PETSc's own block LU. It factorizes more slowly than MUMPS, but has no overhead and far faster solves."""
    options = {"pc_type": "lu", "pc_factor_mat_ordering_type": NESTED_DISSECTION, "pc_factor_zeropivot": 0}
    if matrix.comm.size > 1:  # every rank solves the whole of it
        options = {"pc_type": "redundant"} | {f"redundant_{name}": value for name, value in options.items()}
    return Inverse(matrix, options, kind="baij")


def large_factorization(matrix: PETSc.Mat, *, symmetric: bool) -> Inverse:
    """A factorization by MUMPS."""
    options = {
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        _SPARE: 100,  # for the pivoting that softening brings
    }
    return Inverse(matrix, options)


def algebraic_multigrid(matrix: PETSc.Mat, coordinates: np.ndarray) -> Inverse:
    """GAMG's own smoothers are kept: SOR and block Jacobi were no faster, and fail on aggregates of one node."""
    options = {"pc_type": "gamg", "pc_gamg_reuse_interpolation": True, "pc_gamg_coarse_eq_limit": 1000}
    return Inverse(matrix, options, coordinates=coordinates)
