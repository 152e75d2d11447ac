"""The dominant eigenvalues and invariant subspace of a linear operator, by SLEPc's Krylov–Schur method."""

import numpy as np
from petsc4py import PETSc

from plastx.errors import InputError
from plastx.fem.elements.discretization import Discretization
from plastx.fem.model import Model
from plastx.fem.term import Operator

_TOLERANCE = 1e-8
_MOST_RESTARTS = 100
_ZERO = 1e-11  # of the largest eigenvalue
_CLOSE = 1e-4  # eigenvalues that differ by less than this share are found together
_MOST_REPEATS = 12  # of the last eigenvalue that is wanted


def dominant_eigenvalue(operator: Operator, model: Model) -> complex:
    """The eigenvalue that is largest in size, to about 1%. It is 0 if the operator is zero."""
    found = _krylov_schur(operator, model, 1, [], tolerance=1e-2)
    return max((value for value, _ in found), key=abs, default=0j)


def dominant_subspace(operator: Operator, model: Model, count: int, *, positive: bool = False) -> np.ndarray:
    """A row for each of the `count` eigenvalues that are largest in size, or the largest `positive` ones.

    There are fewer if there are no more to be found, and more if the last is repeated. A Krylov space holds only one
    vector of a repeated eigenvalue, so the search is repeated beside those found, until it finds none that belongs
    among them.
    """
    discretization = model.discretization
    independent = model.dofs - model.comm.allreduce(int((model.supports.dependent < discretization.owned).sum()))
    sizes: list[float] = []
    basis: list[PETSc.Vec] = []
    while len(basis) < independent:
        wanted = min(max(count - len(basis), 1), independent - len(basis))
        pairs = _krylov_schur(operator, model, wanted, basis, positive=positive)
        found = [(value.real if positive else abs(value), vector) for value, vector in pairs]
        least = sorted(sizes)[-count] if len(sizes) >= count else 0.0
        repeats = sum(abs(size - least) < _CLOSE * least for size in sizes)
        least *= 1 - _CLOSE if repeats < _MOST_REPEATS else 1 + 1e-6
        least = max(least, _ZERO * max([0.0, *sizes, *(abs(size) for size, _ in found)]))
        new = [(size, vector) for size, vector in found if size > least][: independent - len(basis)]
        if not new:
            break
        sizes += [size for size, _ in new]
        basis += [vector for _, vector in new]
    return np.reshape(
        [discretization.with_ghosts(vector.array_r) for vector in basis], (len(basis), discretization.size)
    )


def _krylov_schur(
    operator: Operator,
    model: Model,
    count: int,
    known: list[PETSc.Vec],
    *,
    positive: bool = False,
    tolerance: float = _TOLERANCE,
) -> list[tuple[complex, PETSc.Vec]]:
    """The eigenvalues that converge beside the `known` vectors, from a random start, with their Schur vectors."""
    try:
        from slepc4py import SLEPc
    except ImportError:
        raise InputError("analysis.type: modes need slepc4py. Install it as you did petsc4py.") from None
    discretization, owned = model.discretization, model.discretization.owned
    matrix = PETSc.Mat().createPython(((owned, None),) * 2, _Shell(operator, discretization), comm=model.comm)
    noise = np.random.default_rng([model.comm.rank, len(known)]).standard_normal(owned)
    start = matrix.createVecLeft()
    start.array[:] = operator(discretization.with_ghosts(noise))[:owned]
    if not start.norm():
        return []
    solver = SLEPc.EPS().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL if positive else SLEPc.EPS.Which.LARGEST_MAGNITUDE)
    solver.setDimensions(count, min(max(2 * count, count + 15), matrix.size[0] - len(known)))
    solver.setTolerances(tolerance, _MOST_RESTARTS)
    solver.setInitialSpace(start)
    if known:
        solver.setDeflationSpace(known)
    solver.solve()
    values = [solver.getEigenvalue(index) for index in range(solver.getConverged())]
    vectors = solver.getInvariantSubspace() if values else []
    solver.destroy()
    matrix.destroy()
    return list(zip(values, vectors, strict=True))


class _Shell:
    """An operator as a PETSc matrix."""

    def __init__(self, operator: Operator, discretization: Discretization) -> None:
        self._operator = operator
        self._discretization = discretization

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._operator(self._discretization.with_ghosts(x.array_r))[: self._discretization.owned]
