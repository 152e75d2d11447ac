"""Which solver takes a linear system: Krylov iterations, or a factorization wherever that is cheaper or surer."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from petsc4py import PETSc

from plastx.errors import InputError
from plastx.solvers.counters import Counters
from plastx.solvers.linear.cholesky import Cholesky
from plastx.solvers.linear.krylov import Krylov
from plastx.solvers.linear.options import new_prefix, offered, only_watches
from plastx.solvers.linear.preconditioners import FactorsTooLarge, Inverse, large_factorization, small_factorization
from plastx.solvers.linear.structure import Structure

if TYPE_CHECKING:
    from plastx.solvers.linear.reduction.matrix import Reduction

_MOST_ITERATIONS = 2000
_NO_MEMORY = "A factorization ran out of memory, and iterations took its place. They may be slower."
_OPTIONS_FAILED = "solver.petsc: a linear solve with these options failed, and a factorization took its place."


@dataclass(frozen=True)
class _Limits:
    """Numbers of unknowns at which the best solver changes."""

    small: float  # up to here, PETSc's own LU beats MUMPS and multigrid
    small_if_reused: float  # and up to here, if the factors serve many solves
    cholesky: float  # up to here, our own factorization beats them all where it applies
    factorizable: float  # beyond this, the factors take more than some 8 GB on one rank


_LIMITS = {
    1: _Limits(math.inf, math.inf, 0, math.inf),
    2: _Limits(3_000, 150_000, 2e6, 4e6),
    3: _Limits(1_200, 8_000, 8_000, 4e5),
}
_TINY = 500  # unknowns: PETSc's LU is done before ours has been called


class AutomaticSolver:
    """Solves with one matrix, and notices when its entries change.

    The cost of each Krylov solve is compared with that of a factorization. Once the excess adds up to one
    factorization, the next few solves are direct; their number doubles whenever that happens again. Costs are counted
    in iterations, not seconds, so that a run can be repeated exactly.
    """

    def __init__(
        self,
        matrix: "PETSc.Mat | Reduction",
        structure: Structure,
        counters: Counters,
        warnings: list[str],
        *,
        symmetric: bool,
        method: str,
        options: Mapping[str, Any],
    ) -> None:
        """`method` is "auto", "direct" or "iterative", and `options` are PETSc's. It adds to `warnings`."""
        self.reduction: Reduction | None = None if isinstance(matrix, PETSc.Mat) else matrix
        self.matrix = cast(PETSc.Mat, self.reduction.matrix if self.reduction else matrix)
        self._structure = structure
        self._counters = counters
        self._warnings = warnings
        self._symmetric = symmetric
        options = {name: value for name, value in options.items() if not name.startswith("snes_")}
        self._monitors = {name: value for name, value in options.items() if only_watches(name)}
        self._options = {name: value for name, value in options.items() if name not in self._monitors}
        self._limits = _LIMITS[structure.dimension]
        self._unknowns = self.matrix.size[0]
        self._factorizable = self._unknowns <= self._limits.factorizable * math.sqrt(self.matrix.comm.size)
        self._method = "iterative" if self._options else method
        applies = self._method == "auto" and symmetric and self.matrix.comm.size == 1
        self._use_cholesky = applies and _TINY < self._unknowns <= self._limits.cholesky
        if self._use_cholesky or (self._method == "auto" and self._unknowns <= self._limits.small):
            self._method = "direct"
        self._direct: Inverse | None = None
        self._last_factors: Inverse | None = None  # if they took the last system
        self._out_of_memory = False
        self._solved_state = -1
        self._excess_krylov_cost = 0.0
        self._direct_solves_left = 0
        self._direct_solve_count = 4  # of the next series of direct solves

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> bool:
        """Reduce the residual by `rtol` or more. b is zero on held unknowns, x an allowed motion. False if singular."""
        if self.reduction:
            self.reduction.update()
            return self.reduction.around(lambda b, x: self._solve_within_memory(b, x, rtol), b, x)
        return self._solve_within_memory(b, x, rtol)

    def _solve_within_memory(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> bool:
        self._last_factors = None
        if not self._out_of_memory:
            with suppress(FactorsTooLarge):
                return self._solve(b, x, rtol)
            if not self._out_of_memory:  # it was multigrid that did not fit
                raise FactorsTooLarge
        if not self._krylov.solve(b, x, rtol, _MOST_ITERATIONS):
            raise FactorsTooLarge  # only a factorization could tell whether the matrix is singular
        return True

    def _solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> bool:
        repeated = self._solved_state == self.matrix.stateGet()
        self._solved_state = self.matrix.stateGet()
        if self._method == "direct" or (self._direct is not None and self._direct.current):
            return self._solve_directly(b, x)
        if self._method == "iterative" or not self._factorizable:
            return self._krylov.solve(b, x, rtol, _MOST_ITERATIONS) or self._fall_back(b, x)
        if self._direct_solves_left:
            self._direct_solves_left -= 1
            return self._solve_directly(b, x)

        cost = self._factorization_cost
        solved = self._krylov.solve(b, x, rtol, round(2 * cost - self._excess_krylov_cost))
        direct_cost = 0.1 * cost if repeated else cost  # factors would have been reused
        self._excess_krylov_cost = max(self._excess_krylov_cost + self._krylov.cost - direct_cost, 0.0)
        if self._excess_krylov_cost >= cost or not solved:
            self._excess_krylov_cost = 0.5 * cost
            self._direct_solves_left = self._direct_solve_count
            self._direct_solve_count *= 2
        return solved or self._solve_directly(b, x)

    @property
    def factorized(self) -> bool:
        """Whether the last system was solved by a factorization."""
        return self._last_factors is not None

    @property
    def proved_definite(self) -> bool:
        """Whether that was Cholesky's, which only a positive definite matrix has."""
        return self._last_factors is not None and isinstance(self._last_factors.context, Cholesky)

    def preconditioner(self) -> PETSc.PC:
        """A fixed approximation of the present matrix's inverse: its factorization, or one multigrid cycle."""
        if self._method == "direct" and not self._out_of_memory:
            with suppress(FactorsTooLarge):
                return self._inverse(lambda: self._factors().pc)
        return self._inverse(lambda: self._krylov.preconditioner())

    def factorization(self) -> PETSc.PC | None:
        """The exact inverse, for a matrix that serves many solves; None if the model is too large to factorize."""
        if self._factorizable:
            if self._direct is None and self._unknowns <= self._limits.small_if_reused and self.matrix.comm.size == 1:
                self._direct = small_factorization(self.matrix)
            with suppress(FactorsTooLarge):
                return self._inverse(lambda: self._factors().pc)
        return None

    def _inverse(self, set_up: Callable[[], PETSc.PC]) -> PETSc.PC:
        if not self.reduction:
            return set_up()
        self.reduction.update()
        return self.reduction.expanded(set_up())

    def view(self, viewer: PETSc.Viewer) -> None:
        """Describe the solver that took the last system."""
        if self._last_factors:
            self._last_factors.pc.view(viewer)
        elif self._solved_state >= 0:
            self._krylov.view(viewer)

    def _factors(self) -> Inverse:
        try:
            if self._use_cholesky:
                self._counters.factorizations += self._cholesky.update()
                if not self._cholesky.failed:  # else the matrix is not positive definite, and needs pivoting
                    return self._cholesky
            if self._direct is None:
                small = self._unknowns <= self._limits.small
                self._direct = (
                    small_factorization(self.matrix)
                    if small
                    else large_factorization(self.matrix, symmetric=self._symmetric)
                )
            self._counters.factorizations += self._direct.update()
        except FactorsTooLarge:
            self._direct = None
            self._factorizable = False
            self._out_of_memory = True
            self._warn(_NO_MEMORY)
            raise
        return self._direct

    def _solve_directly(self, b: PETSc.Vec, x: PETSc.Vec) -> bool:
        factors = self._factors()
        if factors.failed:
            return False
        self._last_factors = factors
        if self._monitors:
            _apply_with_monitors(factors.pc, b, x, self._monitors)
        else:
            factors.pc.apply(b, x)
        return math.isfinite(x.norm())

    def _fall_back(self, b: PETSc.Vec, x: PETSc.Vec) -> bool:
        if self._options:
            self._warn(_OPTIONS_FAILED)
        return self._factorizable and self._solve_directly(b, x)

    @cached_property
    def _cholesky(self) -> Inverse:
        return Inverse(self.matrix, context=Cholesky(self._structure.vertices_around()))

    @cached_property
    def _krylov(self) -> Krylov:
        try:
            options = self._options | self._monitors
            krylov = Krylov(self.matrix, self._structure, self._counters, options, symmetric=self._symmetric)
        except PETSc.Error as error:
            if not options:
                raise
            raise InputError(f"solver.petsc: PETSc refuses these options: {_last_line(error)}") from None
        for name in krylov.unused_options:
            self._warn(
                f'solver.petsc: PETSc did not use the option "{name}". Check its spelling, and that pc_type fits it.'
            )
        return krylov

    @cached_property
    def _factorization_cost(self) -> float:
        """In Krylov iterations. It grows with the unknowns in a cut through the body, which the bandwidth tells."""
        cut = self._structure.bandwidth()
        cost = 30 + cut / 40 if self._structure.dimension == 2 else 40 + cut**1.5 / 1200  # fitted to MUMPS
        return min(cost * (1 if self._symmetric else 1.5), _MOST_ITERATIONS / 2)

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)


def _apply_with_monitors(factors: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec, monitors: dict[str, Any]) -> None:
    """Monitors belong to a KSP, which a factorization does not otherwise need."""
    ksp = PETSc.KSP().create(factors.comm)
    ksp.setType("preonly")
    ksp.pc.setType("none")
    ksp.setOptionsPrefix(new_prefix())
    with offered(ksp.prefix, monitors):
        ksp.setFromOptions()
        ksp.setPC(factors)
        ksp.solve(b, x)


def _last_line(error: PETSc.Error) -> str:
    return str(error).strip().splitlines()[-1].partition("] ")[2].rstrip(".") + "."
