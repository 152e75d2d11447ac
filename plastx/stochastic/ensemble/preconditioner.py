"""Solves with one stiffness matrix for all the columns of an ensemble."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from plastx.fem.linear_solver import LinearSolver
from plastx.fem.model import Model
from plastx.solvers.counters import Counters

_ELASTIC_SHARE = 1e-5  # added to a mean tangent, which perfect plasticity can make singular


class ColumnSolver:
    """K⁻¹ for many right-hand sides: a factorization, or multigrid on a very large mesh."""

    def __init__(self, model: Model, counters: Counters) -> None:
        self._model, self._elastic = model, model.state.elastic
        self.matrix = model.problem.stiffness(self._elastic)
        self._solver = LinearSolver(model, self.matrix, counters, symmetric=model.symmetric)

    def set_moduli(self, moduli: np.ndarray) -> None:
        self._model.problem.stiffness(moduli + _ELASTIC_SHARE * self._elastic, self.matrix)

    def __call__(self, force: np.ndarray) -> np.ndarray:
        """The displacements (unknowns, columns) under forces that are zero on the supports."""
        owned, count = self._model.discretization.owned, force.shape[1]
        sizes = (owned, self._model.dofs), (PETSc.DECIDE, count)
        right, left = np.array(force[:owned], order="F"), np.zeros((owned, count), order="F")
        b, x = (PETSc.Mat().createDense(sizes, array=a.ravel("F"), comm=self.matrix.comm) for a in (right, left))
        (self._solver.factorization() or self._solver.preconditioner()).matApply(b, x)
        b.destroy()
        x.destroy()
        return self._model.discretization.with_ghosts(left)


class Preconditioners:
    """The elastic and mean-tangent solvers that ensembles share. First use them at the model's mean values."""

    def __init__(self, model: Model, counters: Counters) -> None:
        self._model, self._counters = model, counters

    @cached_property
    def elastic(self) -> ColumnSolver:
        return ColumnSolver(self._model, self._counters)

    @cached_property
    def mean_tangent(self) -> ColumnSolver:
        return ColumnSolver(self._model, self._counters)
