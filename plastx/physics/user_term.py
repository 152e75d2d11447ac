"""The caller's own terms: any UFL form F(u; v), with the Jacobian that UFL derives from it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.term import FormTerm, Instant
from plastx.meshing.part import whole_cells
from plastx.parallel import anywhere

_ROUNDING = 1e-11  # of a cell matrix's largest entry
_PROBING = 1e-3  # the displacement at which symmetry is tested, relative to the size of the body
_NEGATIVE = "A term has a negative stiffness, so the body may have lower modes than those that were found."


class UserForm:
    """The sum of the caller's forms, with private copies of their constants and functions.

    A change to the originals thus takes effect only where an analysis can balance it.
    """

    def __init__(self, form: ufl.Form, displacement: fem.Function) -> None:
        self.space = displacement.function_space
        self._displacement = displacement
        self._copies = {constant: fem.Constant(self.space.mesh, constant.value.copy()) for constant in form.constants()}
        self._copies |= {function: function.copy() for function in form.coefficients() if function is not displacement}
        self._form = form
        self.version = 0  # counts the changes that have been taken up

    def in_terms_of(self, u: fem.Function, v: ufl.Argument) -> ufl.Form:
        return ufl.replace(self._form, {self._displacement: u, self._form.arguments()[0]: v, **self._copies})

    def has_changed(self) -> bool:
        """Collective."""
        same = all(np.array_equal(_values(given), _values(own), equal_nan=True) for given, own in self._copies.items())
        return anywhere(self.space.mesh.comm, not same)

    def take_up_changes(self) -> None:
        for given, own in self._copies.items():
            _values(own)[...] = _values(given)
        self.version += 1

    def terms_of(self, model: Model) -> list["UserTerm"]:
        return [UserTerm(model, self)]


class UserTerm(FormTerm):
    """Its elastic part is the positive semi-definite part of its Jacobian, cell by cell."""

    def __init__(self, model: Model, user: UserForm) -> None:
        super().__init__(model.assembler, model.discretization.cells, user.space, whole_cells(model.domain))
        self._user = user
        self._warnings = model.warnings if model.case.analysis.type in ("frequency", "buckling") else []
        self._elastic: list[tuple[np.ndarray, np.ndarray]] = []
        self._linearized = -1, np.zeros(0)  # the version and the displacement of `_elastic`
        self._is_all_elastic = False
        jacobian = ufl.algorithms.expand_derivatives(ufl.derivative(self.form(), self.u))
        self.linear = self.u not in jacobian.coefficients()
        self.stable = self.linear
        self.symmetric = jacobian.empty() or self._is_symmetric(model)

    def form(self) -> ufl.Form:
        return self._user.in_terms_of(self.u, self.v)

    def elastic_part(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return self._elastic

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        if not (self.linear and self._is_all_elastic):
            self.assembler.add(matrix, self._corrections(instant))

    def linearize(self, instant: Instant) -> bool:
        comm, version = self.discretization.comm, self._user.version
        moved = not self.linear and anywhere(comm, not np.array_equal(self._linearized[1], instant.unknowns))
        if self._linearized[0] == version and not moved:
            return False
        self._linearized = version, instant.unknowns.copy()
        parts = list(self.jacobian(instant))
        finite = np.isfinite(self.nodal_force(instant)).all() and all(np.isfinite(part).all() for _, part in parts)
        if anywhere(comm, not finite):
            where = "at the last converged displacement" if anywhere(comm, instant.unknowns.any()) else "at u = 0"
            raise InputError(
                f"add_term: the form or its derivative is not finite {where}. Look for a division by zero, a root of "
                "zero, or a constant or function that is not a number."
            )
        before, self._elastic = self._elastic, [(cells, _positive_part(part)) for cells, part in parts]
        rests = [(whole - elastic, whole) for (_, whole), (_, elastic) in zip(parts, self._elastic, strict=True)]
        self._is_all_elastic = not anywhere(comm, any(_is_notable(*rest) for rest in rests))
        if anywhere(comm, any(_is_notable(rest + rest.swapaxes(1, 2), whole) for rest, whole in rests)):
            self.stable = False
            if _NEGATIVE not in self._warnings:
                self._warnings.append(_NEGATIVE)
        pairs = zip(before, self._elastic, strict=False)
        same = len(before) == len(parts) and all(np.array_equal(old, new) for (_, old), (_, new) in pairs)
        return anywhere(comm, not same)

    def refresh(self, instant: Instant) -> np.ndarray | None:
        if not self._user.has_changed():
            return None
        before = self.force(instant)
        self._user.take_up_changes()
        return np.asarray(self.force(instant) - before)

    def _corrections(self, instant: Instant) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for (cells, whole), (_, elastic) in zip(self.jacobian(instant), self._elastic, strict=True):
            yield cells, whole - elastic

    def _is_symmetric(self, model: Model) -> bool:
        """By trial, at a random displacement and its opposite. A Jacobian that is zero there proves nothing."""
        comm, noise = model.comm, _PROBING * model.domain.extent * model.noise()
        trials = [replace(model.converged(), unknowns=sign * noise) for sign in (1, -1)]
        parts = [part for instant in trials for _, part in self.jacobian(instant)]
        doubtful = any(not np.isfinite(part).all() or _is_notable(part - part.swapaxes(1, 2), part) for part in parts)
        return not anywhere(comm, doubtful) and anywhere(comm, any(part.any() for part in parts))


def _values(coefficient: fem.Function | fem.Constant) -> np.ndarray:
    return np.asarray(coefficient.value if isinstance(coefficient, fem.Constant) else coefficient.x.array)


def _sizes(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(matrices).max(axis=(1, 2), keepdims=True))


def _is_notable(parts: np.ndarray, wholes: np.ndarray) -> bool:
    """Whether any of these parts of cell matrices is more than rounding."""
    return bool((np.abs(parts) > 100 * _ROUNDING * _sizes(wholes)).any())


def _positive_part(matrices: np.ndarray) -> np.ndarray:
    """The nearest symmetric matrices that have no negative eigenvalue."""
    symmetric, sizes = (matrices + matrices.swapaxes(1, 2)) / 2, _sizes(matrices)
    try:  # the usual case, and ten times as quick to tell
        np.linalg.cholesky(symmetric + np.where(sizes > 0, _ROUNDING * sizes, 1.0) * np.eye(matrices.shape[1]))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(symmetric)
        return np.asarray(vectors * values.clip(0)[:, None] @ vectors.swapaxes(1, 2))
    return np.asarray(symmetric)
