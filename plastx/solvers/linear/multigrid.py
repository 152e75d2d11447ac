"""A two-level preconditioner: smoothing on quadratic cells, and a solve on linear ones."""

from contextlib import suppress

import numpy as np
from petsc4py import PETSc

from plastx.solvers.linear.blocks import OffDiagonal
from plastx.solvers.linear.cholesky import Cholesky
from plastx.solvers.linear.preconditioners import (
    FactorsTooLarge,
    Inverse,
    algebraic_multigrid,
    small_factorization,
)
from plastx.solvers.linear.smoother import Smoother

# Coarse unknowns up to which they are factorized, by dimension, on one rank and on several.
_FACTORIZE_UP_TO = {2: (60_000, 6_000), 3: (6_000, 3_000)}
_CHOLESKY_UP_TO = 25_000  # the same for our own factorization


class TwoLevel:
    """The context of a Python PC for a `baij` matrix whose pattern stays: one V-cycle with Gauss–Seidel sweeps.

    The sweeps follow the matrix whenever PETSc sets the PC up. The coarse level costs more, and lags until `coarsen`.
    """

    def __init__(self, interpolation: PETSc.Mat, coarse_coordinates: np.ndarray, *, symmetric: bool) -> None:
        self._interpolation = interpolation
        self._coarse_coordinates = coarse_coordinates
        self._symmetric = symmetric
        self._coarse_x = interpolation.createVecRight()
        self._coarse_b = interpolation.createVecRight()
        self._residual = interpolation.createVecLeft()
        self._matrix: PETSc.Mat | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        if matrix != self._matrix:
            self._coarse = _galerkin(matrix, self._interpolation)
            try:
                self._choose_coarse_solver()
            except FactorsTooLarge:
                pc.setFailedReason(PETSc.PC.FailedReason.FACTOR_OUTMEMORY)
                return
            self._smoother = Smoother(matrix)
            self._coupling = OffDiagonal(matrix) if matrix.comm.size > 1 else None
            self._matrix = matrix
        if self._coupling:
            self._coupling.update()
        self._smoother.update(self._coupling.shift if self._coupling else np.zeros(self._residual.local_size))

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._smoother.down(b.array_r, x.array_w, self._residual.array_w)
        if self._coupling:
            self._coupling.subtract(x, self._residual.array_w)
        self._interpolation.multTranspose(self._residual, self._coarse_b)
        self._coarse_inverse.pc.apply(self._coarse_b, self._coarse_x)
        self._interpolation.multAdd(self._coarse_x, x, x)
        if self._coupling:
            b = b.copy(self._residual)
            self._coupling.subtract(x, b.array_w)
        self._smoother.up(b.array_r, x.array_w)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("two-level multigrid, with block Gauss-Seidel sweeps and this coarse solver:\n")
        self._coarse_inverse.pc.view(viewer)

    def coarsen(self) -> None:
        """Take the coarse level from the matrix's present values."""
        _galerkin(self._matrix, self._interpolation).copy(self._coarse, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._update_coarse_solver()

    def _choose_coarse_solver(self) -> None:
        coarse = self._coarse
        parallel = coarse.comm.size > 1
        if self._symmetric and not parallel and coarse.size[0] <= _CHOLESKY_UP_TO:
            self._coarse_inverse = Inverse(coarse, context=Cholesky())
            with suppress(FactorsTooLarge):
                self._update_coarse_solver()
                return
        if coarse.size[0] <= _FACTORIZE_UP_TO[coarse.getBlockSize()][parallel]:
            self._coarse_inverse = small_factorization(coarse)
        else:
            self._coarse_inverse = algebraic_multigrid(coarse, self._coarse_coordinates)
        self._update_coarse_solver()

    def _update_coarse_solver(self) -> None:
        self._coarse_inverse.update()
        if self._coarse_inverse.failed and self._coarse_inverse.context:  # Cholesky's method needs a definite matrix
            self._coarse_inverse = small_factorization(self._coarse)
            self._coarse_inverse.update()


def _galerkin(matrix: PETSc.Mat, interpolation: PETSc.Mat) -> PETSc.Mat:
    """Pᵀ A P, copied out of the product so that its large work space is not kept."""
    scalar = matrix.convert("aij", PETSc.Mat())
    product = scalar.ptap(interpolation)
    coarse = product.duplicate(copy=True)
    product.destroy()
    scalar.destroy()
    return coarse
