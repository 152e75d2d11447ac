"""The Tikhonov KSP."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from plastx.regularization import rules
from plastx.regularization.condition import estimate_condition
from plastx.regularization.krylov import Breakdown, KrylovProjection
from plastx.regularization.l_curve import LCurve, trace_l_curve
from plastx.regularization.spectrum import RANK_TOLERANCE, Spectrum

RULES = ("l_curve", "gcv", "weighted_gcv", "discrepancy", "fixed_point", "residual")
FORMS = ("standard", "general", "shifted")
Reason = PETSc.KSP.ConvergedReason
_NO_ANSWER = Reason.DIVERGED_NULL  # the rule found no parameter, so nothing was regularized
_ROUGH = 0.05  # accuracy of a solve that only serves an estimate
_NULL = 0.999  # a residual of which this share cannot be removed lies in the null space


@dataclass(frozen=True)
class Solve:
    """The record of one regularized solve."""

    condition: float  # an estimate, of A in the standard form and of K⁻¹A otherwise
    parameter: float  # λ; the shift is its square root
    rule: str  # the one that gave the parameter: "residual" or "none" where the rule asked for had no answer
    size: int = 0  # of the projection
    converged: bool = True  # whether the solution settled before the projection reached its greatest size
    unreachable: float = 0.0  # the share of r that the projection of A cannot remove
    curve: LCurve | None = None
    form: str = "shifted"  # the one that gave the solution


@dataclass
class Tikhonov:
    """The context of a Python KSP with operators (A, K), whose PC applies K⁻¹. It solves

        standard   (AᵀA + λI) d = Aᵀr
        general    (AᵀK⁻¹A + λK) d = AᵀK⁻¹r
        shifted    (A + √λ K) d = r

    The KSP's `max_it` caps the projection, and its `rtol` is the change in d at which the projection stops growing.

    With `shifts`, the shifted form is solved by `plain`, with K added to A in place: for the rules "residual" and
    "auto" (a plain solve below the limit, else "residual"), and wherever a projection does not settle or cannot move.
    """

    rule: str | float = "l_curve"  # a name from RULES, or λ itself
    form: str = "standard"
    symmetric: bool = False  # saying so halves the cost of a step, and takes far fewer
    noise: float | None = None  # for "discrepancy", relative to the right-hand side
    weight: float = 1.4  # for "weighted_gcv"
    reference: float | None = None  # the norm of r at which λ is greatest, for "residual"; by default the first one
    plain: PETSc.KSP | None = None  # is tried first, and its answer kept unless it fails or reaches the limit
    condition_limit: float = 1.4e8
    record: list[Solve] = field(default_factory=list)
    shifts: bool = False  # K must then have the pattern of A, which is left shifted
    cautious: bool = False  # regularize whatever the condition
    downhill: bool = False  # raise a shift until d · r > 0

    def __post_init__(self) -> None:
        known = (*RULES, "auto") if self.shifts else RULES
        if self.rule not in known and (isinstance(self.rule, str) or not 0 <= self.rule < math.inf):
            raise ValueError(f"rule: {self.rule!r} is neither a number from 0 up nor one of {', '.join(known)}.")
        if self.form not in FORMS:
            raise ValueError(f"form: {self.form!r} is not one of {', '.join(FORMS)}.")
        if self.rule == "discrepancy" and not (self.noise is not None and 0 < self.noise < 1):
            raise ValueError("noise: the discrepancy principle needs the relative noise level, between 0 and 1.")
        if self.shifts and self.plain is None:
            raise ValueError("shifts: a shifted system is solved by the KSP `plain`, and none is given.")

    def solve(self, ksp: PETSc.KSP, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        condition = math.nan  # not estimated
        if self.plain is not None and self.rule != "residual" and not self.cautious:
            condition = self._try_plainly(ksp, rhs, solution)
            if condition < self.condition_limit:
                return
        if self.shifts and self.form == "shifted" and self.rule in ("auto", "residual"):
            self._shift(ksp, rhs, solution, Solve(condition, math.nan, "residual"))
            return
        try:
            done = self._regularize(ksp, rhs, solution, condition)
        except Breakdown:
            solution.zeroEntries()
            ksp.setConvergedReason(Reason.DIVERGED_BREAKDOWN)
            return
        ksp.setIterationNumber(done.size)
        if self.shifts and not (done.converged and (self.form == "shifted" or done.unreachable < _NULL)):
            # A shift resolves at the cost of one solve what the projection cannot, and moves where a filter does not.
            if self.form == "standard" or done.converged:
                done = Solve(done.condition, math.nan, "residual", done.size)
            self._shift(ksp, rhs, solution, done)
            return
        self.record.append(done)
        if done.rule == "none" and rhs.norm() > 0:
            ksp.setConvergedReason(_NO_ANSWER)
        else:  # a projection cut short is still a regularized solution: a more cautious one
            ksp.setConvergedReason(Reason.CONVERGED_RTOL if done.converged else Reason.CONVERGED_ITS)

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  rule {self.rule}, {self.form} form, from a condition of {self.condition_limit:g}\n")
        if self.plain is not None:
            viewer.pushASCIITab()
            self.plain.view(viewer)
            viewer.popASCIITab()

    def _try_plainly(self, ksp: PETSc.KSP, rhs: PETSc.Vec, solution: PETSc.Vec) -> float:
        """Gives the condition, which is infinite if the solve fails."""
        assert self.plain is not None
        if not self._solve_plainly(rhs, solution):
            return math.inf
        ksp.setIterationNumber(self.plain.getIterationNumber())
        ksp.setConvergedReason(self.plain.getConvergedReason())
        matrix, elastic = ksp.getOperators()
        metric = None if self.form == "standard" else elastic
        if self.rule == "auto":  # it must cost nothing, and cares only for the modes that the step itself excites
            return estimate_condition(matrix, rhs, solution, metric)
        accuracy, self.plain.rtol = self.plain.rtol, _ROUGH
        condition = estimate_condition(matrix, rhs, solution, metric, self._solve_plainly, self.condition_limit)
        self.plain.rtol = accuracy
        return condition

    def _solve_plainly(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> bool:
        assert self.plain is not None
        self.plain.solve(rhs, solution)
        return bool(self.plain.getConvergedReason() > 0)

    def _shift(self, ksp: PETSc.KSP, rhs: PETSc.Vec, solution: PETSc.Vec, chosen: Solve) -> None:
        """(A + shift K) d = r, with the λ chosen or else that of "residual". The shift rises until that can be solved.

        A step against the residual heads for an unstable state; a shift past the softest mode turns it around.
        """
        matrix, elastic = ksp.getOperators()
        norm, applied = rhs.norm(), 0.0
        self.reference = self.reference or norm or 1.0
        shift = min(1.0, norm / self.reference) if math.isnan(chosen.parameter) else math.sqrt(chosen.parameter)
        while True:
            matrix.axpy(shift - applied, elastic, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            solved = self._solve_plainly(rhs, solution)
            if shift >= 1 or (solved and (not self.downhill or solution.dot(rhs) > 0)):
                break
            applied, shift = shift, min(1.0, max(10 * shift, 1e-4))
            self.reference = norm / shift
        self.record.append(replace(chosen, parameter=shift**2, form="shifted"))
        ksp.setConvergedReason(Reason.CONVERGED_RTOL if solved else Reason.DIVERGED_BREAKDOWN)

    def _regularize(self, ksp: PETSc.KSP, rhs: PETSc.Vec, solution: PETSc.Vec, condition: float) -> Solve:
        matrix, _ = ksp.getOperators()
        tolerance, _, _, capacity = ksp.getTolerances()
        inverse = None if self.form == "standard" else ksp.getPC().apply
        projection = KrylovProjection(
            matrix, rhs, inverse, capacity, symmetric=self.symmetric, transposing=self.form != "shifted"
        )
        rhs_norm = rhs.norm()
        if self.rule == "residual" and not self.reference:
            self.reference = rhs_norm
        relative = rhs_norm / self.reference if self.reference else None
        # In a Newton iteration K is the healthy tangent, so 1 is the scale even where all of A has vanished.
        scale = float(inverse is not None and relative is not None)
        coordinates = np.zeros(0)
        while True:
            projection.grow(projection.size + max(3, projection.size // 4))
            small = projection.small_matrix()
            spectrum = Spectrum.of(small, projection.rhs_norm, scale)
            parameter, curve = self._choose(spectrum, matrix.size[0], projection)
            rule = self.rule if isinstance(self.rule, str) else "given"
            # A rule with no answer may yet find one among singular values that the projection has not reached.
            unanswered = parameter is None and rule != "residual"
            if parameter is None:
                rule = "none" if relative is None else "residual"
                parameter = rules.residual(relative or 0.0, scale or spectrum.values.max(initial=0))
            previous = np.pad(coordinates, (0, projection.size - len(coordinates)))
            if self.form == "shifted":
                coordinates = _shifted_solution(small, projection.rhs_norm, math.sqrt(parameter))
            else:
                coordinates = spectrum.solution(parameter)
            settled = np.linalg.norm(coordinates - previous) < tolerance * np.linalg.norm(coordinates)
            converged = bool(projection.complete or settled)
            unreachable = spectrum.unreachable / (projection.rhs_norm or 1)
            worst = float(np.fmax(condition, spectrum.condition))
            done = Solve(worst, parameter, rule, projection.size, converged, unreachable, curve, self.form)
            can_fall_back = relative is not None and unreachable <= tolerance
            finished = projection.full or (converged and (not unanswered or can_fall_back))
            # Ranks on unlike processors may round differently.
            finished, done, coordinates = ksp.comm.tompi4py().bcast((finished, done, coordinates))
            if finished:
                projection.expand(coordinates, solution)
                return done

    def _choose(
        self, spectrum: Spectrum, rows: int, projection: KrylovProjection
    ) -> tuple[float | None, LCurve | None]:
        """The rule's λ, or None if it has no answer, and the L-curve if one was traced."""
        rhs_norm = projection.rhs_norm
        if not isinstance(self.rule, str):
            return float(self.rule), None
        if np.linalg.norm(spectrum.coefficients) <= RANK_TOLERANCE * rhs_norm:
            return None, None
        match self.rule:
            case "l_curve":
                curve = trace_l_curve(spectrum)
                return None if curve.corner is None else float(curve.parameters[curve.corner]), curve
            case "gcv" | "weighted_gcv":
                # A projection can remove the whole residual with far fewer vectors than A has singular values. Near
                # that, it counts too few filter factors, and GCV falls where for A itself it rises.
                greatest_trace = math.inf if projection.complete else projection.size / 2
                return rules.gcv(
                    spectrum, rows, self.weight if self.rule == "weighted_gcv" else 1, greatest_trace
                ), None
            case "discrepancy":
                return rules.discrepancy(spectrum, (self.noise or 0) * rhs_norm), None
            case "fixed_point":
                return rules.fixed_point(spectrum), None
        return None, None


def _shifted_solution(small: np.ndarray, rhs_norm: float, shift: float) -> np.ndarray:
    """The least residual of (H + shift) y = β e₁. A shift leaves the Krylov space as it is."""
    rows, columns = small.shape
    return np.linalg.lstsq(small + shift * np.eye(rows, columns), rhs_norm * np.eye(rows)[0])[0]


def tikhonov_ksp(matrix: PETSc.Mat, elastic: PETSc.Mat | None = None, **settings: Any) -> PETSc.KSP:
    """A KSP for `matrix`, with the `settings` of `Tikhonov`; `ksp.getPythonContext().record` tells what it did.

    With `elastic`, a symmetric positive definite K, the form is by default the general one, and the PC a
    factorization of K. Any other fixed, symmetric PC may take its place. Without it K is the identity.
    """
    settings.setdefault("form", "standard" if elastic is None else "general")
    if (elastic is not None or settings["form"] != "standard") and matrix.size[0] != matrix.size[1]:
        raise ValueError("form: only the standard form takes a matrix that is not square.")
    if elastic is None and settings["form"] != "standard":
        elastic = PETSc.Mat().createConstantDiagonal(matrix.sizes, 1.0, comm=matrix.comm)
        preconditioner = "none"
    else:
        preconditioner = "none" if settings["form"] == "standard" else "lu"
    ksp = PETSc.KSP().createPython(Tikhonov(**settings), comm=matrix.comm)
    ksp.setOperators(matrix, elastic)
    ksp.setTolerances(rtol=1e-6, max_it=200)
    ksp.getPC().setType(preconditioner)
    if preconditioner == "lu" and PETSc.Sys.hasExternalPackage("mumps"):
        ksp.getPC().setFactorSolverType("mumps")
    return ksp
