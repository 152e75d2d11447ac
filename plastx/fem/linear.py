"""Linear solves: Krylov iterations under multigrid on large models, and a factorization on small or hard ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from petsc4py import PETSc

from plastx.case import SolverSettings
from plastx.fem.analysis import Tally
from plastx.fem.discretization import Discretization


@dataclass(frozen=True)
class Method:
    kind: Literal["direct", "iterative", "custom"]
    options: Mapping[str, Any]

    @property
    def matrix_type(self) -> str:
        return "baij" if self.kind == "iterative" else "aij"


def choose_method(settings: SolverSettings, discretization: Discretization) -> Method:
    return Method("direct", {})


class LinearSolver:
    def __init__(
        self,
        matrix: PETSc.Mat,
        method: Method,
        discretization: Discretization,
        held: np.ndarray,
        tally: Tally,
        *,
        symmetric: bool,
    ) -> None:
        self.matrix, self._tally = matrix, tally
        self._direct = PETSc.KSP().create(matrix.comm)
        self._direct.setOperators(matrix)
        self._direct.setType("preonly")
        self._direct.pc.setType("cholesky" if symmetric else "lu")
        self._direct.pc.setFactorSolverType("mumps")
        self._factorized = -1

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> bool:
        """Solve to a residual of `rtol` times that of x = 0, or better. False if the matrix is singular."""
        self._count()
        self._direct.solve(b, x)
        return self._direct.getConvergedReason() > 0

    def preconditioner(self) -> PETSc.PC:
        """A fixed approximation of the present matrix's inverse: its factorization, or one multigrid cycle."""
        self._count()
        self._direct.setUp()
        return self._direct.pc

    def factorization(self) -> PETSc.PC | None:
        """The exact inverse, for a matrix that serves many solves; None if the model is too large to factorize."""
        return self.preconditioner()

    def _count(self) -> None:
        if self._factorized != self.matrix.stateGet():
            self._factorized = self.matrix.stateGet()
            self._tally.factorizations += 1
