"""Krylov projection of A d = r, with d measured by K and r by K⁻¹.

Every process here builds bases with A V = K U H and r = β K u₁, orthonormal in the product of K. For d = V y,

    ‖A d − r‖_K⁻¹ = ‖H y − β e₁‖,    ‖d‖_K = ‖y‖,

so one small matrix H stands for the problem at every value of the parameter. K itself is never applied, only its
inverse: one multigrid cycle serves as well as a factorization, and then defines the norm.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

type Operator = Callable[[PETSc.Vec, PETSc.Vec], None]

# A new vector this much shorter than the operator's norm is rounding error.
NEGLIGIBLE = 1e-13


class Breakdown(ArithmeticError):
    """The matrix, the right-hand side or K⁻¹ gave something that is not finite, or K is not positive."""


class KrylovBasis:
    """Vectors v with vᵢᵀ K vⱼ = δᵢⱼ, each kept beside its image K v."""

    def __init__(self, like: PETSc.Vec, capacity: int, inverse: Operator | None) -> None:
        self._comm = like.comm.tompi4py()
        self._inverse = inverse
        self._image, self._vector = like.duplicate(), like.duplicate()
        self._images = np.empty((capacity, like.local_size))  # memory is claimed only as rows are written
        self.vectors = self._images if inverse is None else np.empty_like(self._images)
        self.size = 0

    def extend(self, image: PETSc.Vec, neighbours: int | None, floor: float) -> np.ndarray:
        """Add what is new in K⁻¹ image, if longer than `floor`. Returns its coordinates, that length last.

        Only the last `neighbours` coordinates (None: all) are large. A second pass mends lost orthogonality.
        """
        image.copy(self._image)
        remainder = self._image.array
        coordinates = np.zeros(self.size + 1)
        for first in (0 if neighbours is None else max(0, self.size - neighbours), 0):
            overlap = self.vectors[first : self.size] @ remainder
            self._comm.Allreduce(MPI.IN_PLACE, overlap)
            remainder -= overlap @ self._images[first : self.size]
            coordinates[first:-1] += overlap
        del remainder  # PETSc must see the vector as changed
        if self._inverse is None:
            self._image.copy(self._vector)
        else:
            self._inverse(self._image, self._vector)
        square = self._image.dot(self._vector)
        if not np.isfinite(square) or square < -(floor**2):
            raise Breakdown
        if square > floor**2 and self.size < min(len(self.vectors), image.size):
            coordinates[-1] = np.sqrt(square)
            self._images[self.size] = self._image.array_r / coordinates[-1]
            self.vectors[self.size] = self._vector.array_r / coordinates[-1]
            self.size += 1
        return coordinates

    def apply(self, operator: Operator, out: PETSc.Vec) -> PETSc.Vec:
        """The operator's action on the newest vector."""
        self._vector.array[:] = self.vectors[self.size - 1]
        operator(self._vector, out)
        return out


class KrylovProjection:
    """Lanczos if A is symmetric; otherwise Golub–Kahan (`transposing`) or Arnoldi."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        rhs: PETSc.Vec,
        inverse: Operator | None,
        capacity: int,
        *,
        symmetric: bool,
        transposing: bool,
    ) -> None:
        self._matrix = matrix
        self._right_work, self._left_work = matrix.createVecs()
        self._capacity = min(capacity, *matrix.size)
        self._left = KrylovBasis(self._left_work, self._capacity + 1, inverse)
        two_sided = transposing and not symmetric
        self._right = KrylovBasis(self._right_work, self._capacity, inverse) if two_sided else self._left
        self._neighbours = 1 if two_sided else 2 if symmetric else None
        self._columns: list[np.ndarray] = []
        self._norm = 0.0
        self.rhs_norm = float(self._left.extend(rhs, 0, 0.0)[-1])
        self.complete = self.rhs_norm == 0  # the space holds the exact answer

    @property
    def size(self) -> int:
        return len(self._columns)

    @property
    def full(self) -> bool:
        return self.complete or self.size == self._capacity

    def grow(self, size: int) -> None:
        while self.size < size and not self.full:
            if self._right is not self._left:
                image = self._left.apply(self._matrix.multTranspose, self._right_work)
                if self._extend(self._right, image)[-1] == 0:
                    self.complete = True
                    return
            column = self._extend(self._left, self._right.apply(self._matrix.mult, self._left_work))
            self._columns.append(column)
            self.complete = column[-1] == 0 or self.size == min(self._matrix.size)

    def small_matrix(self) -> np.ndarray:
        """H, with one row more than columns."""
        small = np.zeros((self.size + 1, self.size))
        for index, column in enumerate(self._columns):
            small[: len(column), index] = column
        return small

    def expand(self, coordinates: np.ndarray, out: PETSc.Vec) -> None:
        out.array[:] = coordinates @ self._right.vectors[: len(coordinates)]

    def _extend(self, basis: KrylovBasis, image: PETSc.Vec) -> np.ndarray:
        coordinates = basis.extend(image, self._neighbours, NEGLIGIBLE * self._norm)
        self._norm = max(self._norm, float(np.linalg.norm(coordinates)))
        return coordinates
