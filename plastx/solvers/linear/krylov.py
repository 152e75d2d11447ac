"""Conjugate gradients or GMRES, under multigrid or the user's own preconditioner."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from plastx.solvers.counters import Counters
from plastx.solvers.linear.multigrid import TwoLevel
from plastx.solvers.linear.options import is_read_when_solving, new_prefix, offered
from plastx.solvers.linear.preconditioners import Inverse, algebraic_multigrid
from plastx.solvers.linear.structure import Structure

# In iterations.
_COARSENING_COST = 40
_SET_UP_COST = 20  # of algebraic multigrid on the matrix itself, which cannot lag


class Krylov:
    """A KSP that renews the coarse level of its multigrid once the extra iterations have cost as much as that does."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        structure: Structure,
        counters: Counters,
        options: Mapping[str, Any],
        *,
        symmetric: bool,
    ) -> None:
        self._counters = counters
        self._options = options
        self._two_level: TwoLevel | None = None
        self._iterations_per_digit: float | None = None  # when the preconditioner was new
        self._excess_iterations = 0.0  # beyond that rate, since then
        self.cost = 0  # of the last solve, in iterations
        if "pc_type" in options:
            self._inverse = Inverse(matrix, options, coordinates=structure.coordinates)
        elif structure.coarse_space is None:
            self._inverse = algebraic_multigrid(matrix, structure.coordinates)
        else:
            interpolation, vertices = structure.coarse_space()
            self._two_level = TwoLevel(interpolation, structure.coordinates[vertices], symmetric=symmetric)
            self._inverse = Inverse(matrix, context=self._two_level)
            self._count_set_up()
        self._pc = self._inverse.pc
        if self._two_level is None:
            self._pc = PETSc.PC().createPython(_ZeroOnConstrained(self._pc, structure.constrained), matrix.comm)
            self._pc.setOperators(matrix)

        self._ksp = ksp = PETSc.KSP().create(matrix.comm)
        ksp.setType("cg" if symmetric and "pc_type" not in options else "gmres")
        ksp.setGMRESRestart(60)
        if "ksp_type" not in options:
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(atol=0)
        ksp.pc.setType("none")
        ksp.setOptionsPrefix(new_prefix())
        own = {name: value for name, value in options.items() if name.startswith("ksp_")}
        with offered(ksp.prefix, own) as was_read:
            ksp.setFromOptions()
            self.unused_options = [name for name in own if not was_read(name) and not is_read_when_solving(name)]
        self._options_when_solving = {name: value for name, value in own.items() if is_read_when_solving(name)}
        ksp.setPC(self.preconditioner())
        self.unused_options += [name for name in options if name not in own and name not in self._inverse.used]

    def preconditioner(self) -> PETSc.PC:
        """The preconditioner, set up for the present matrix."""
        if self._inverse.update() and self._two_level is None:
            self._count_set_up()
        return self._pc

    def _count_set_up(self) -> None:
        self._counters.factorizations += 1
        self._iterations_per_digit = None
        self._excess_iterations = 0.0

    def view(self, viewer: PETSc.Viewer) -> None:
        self._ksp.view(viewer)

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float, max_iterations: int) -> bool:
        ksp = self._ksp
        if self._two_level and self._excess_iterations >= _COARSENING_COST:
            self._two_level.coarsen()
            self._count_set_up()
        set_up = self._two_level is None and not self._inverse.current
        self.preconditioner()
        ksp.setTolerances(
            rtol=None if "ksp_rtol" in self._options else rtol,
            max_it=None if "ksp_max_it" in self._options else max_iterations,
        )
        with offered(ksp.prefix, self._options_when_solving):
            ksp.solve(b, x)
        self._counters.krylov_iterations += ksp.its
        self.cost = ksp.its + _SET_UP_COST * set_up
        if ksp.reason < 0:
            self._excess_iterations = math.inf
        elif ksp.its:
            digits = -math.log10(rtol)
            self._iterations_per_digit = self._iterations_per_digit or ksp.its / digits
            self._excess_iterations += max(ksp.its - self._iterations_per_digit * digits, 0)
        return ksp.reason > 0 and math.isfinite(x.norm())


class _ZeroOnConstrained:
    """Keeps a preconditioner off the constrained unknowns.

    Algebraic multigrid interpolates onto them. An inexact solve would then move the supports, and no residual tell.
    """

    def __init__(self, inner: PETSc.PC, constrained: np.ndarray) -> None:
        self._inner = inner
        self._constrained = np.flatnonzero(constrained)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._inner.apply(b, x)
        x.array_w[self._constrained] = 0

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        self._inner.view(viewer)
