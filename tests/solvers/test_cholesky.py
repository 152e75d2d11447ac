"""Our own factorization gives the exact inverse, however little of it was computed anew."""

import numpy as np
import pytest
from blocks import block, model_of
from hypothesis import given, settings
from hypothesis import strategies as st
from petsc4py import PETSc

from plastx import memory
from plastx.fem.coarsening import vertices_around
from plastx.fem.linear_solver import LinearSolver
from plastx.solvers.counters import Counters
from plastx.solvers.linear.blocks import BlockRows, duplicate
from plastx.solvers.linear.cholesky import Cholesky, factors
from plastx.solvers.linear.preconditioners import Inverse


def solution(factorization, matrix):
    x, b = matrix.createVecs()
    b.array[:] = np.cos(np.arange(b.size))
    factorization.pc.apply(b, x)
    assert (matrix @ x - b).norm() < 1e-10 * b.norm()
    return x.array.copy()


def soften(model, matrix, cells, share):
    cells = np.array(cells, dtype=np.int32)
    model.elastic_matrix.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
    moduli = -share * model.discretization.by_cell(model.state.elastic)[cells]
    model.assembler.add(matrix, model.problem.solid.integrals.matrices(cells, moduli))


@pytest.mark.parametrize(
    ("cell", "cells", "degree"),
    [
        ("triangle", (1, 1), 2),
        ("triangle", (25, 20), 2),
        ("quadrilateral", (30, 20), 1),
        ("tetrahedron", (4, 3, 3), 2),
        ("hexahedron", (3, 3, 2), 2),
    ],
)
def test_a_partial_update_equals_a_whole_one(cell, cells, degree, monkeypatch):
    monkeypatch.setattr(factors, "_BRANCH", 3000)
    model = model_of(block(cell, cells=cells), degree=degree)
    matrix, vertices = duplicate(model.elastic_matrix), vertices_around(model.discretization)
    following, last = Inverse(matrix, context=Cholesky(vertices)), len(model.discretization.cells) - 1
    for changed, share in (([0], 0.0), ([0], 0.9), ([last], 0.5), ([last], 30.0), ([0], 0.1)):
        soften(model, matrix, changed, share)
        fresh = Inverse(matrix, context=Cholesky(vertices))
        assert following.update() and fresh.update() and not following.update()
        assert following.failed == fresh.failed == (share > 1)
        if share < 1:
            assert np.array_equal(solution(following, matrix), solution(fresh, matrix))


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), nodes=st.integers(1, 90), size=st.integers(1, 3), density=st.floats(0, 1))
def test_any_pattern_is_factorized(seed, nodes, size, density):
    random = np.random.default_rng(seed)
    coupled = np.triu(random.random((nodes, nodes)) < density**3) | np.eye(nodes, dtype=bool)
    dense = np.kron(coupled, np.ones((size, size))) * random.normal(size=(size * nodes, size * nodes))
    dense = dense + dense.T + 3 * size * nodes * np.eye(size * nodes)
    matrix = PETSc.Mat().createBAIJ(dense.shape, size, nnz=nodes, comm=PETSc.COMM_SELF)
    for i, j in zip(*np.nonzero(coupled | coupled.T), strict=True):
        matrix.setValuesBlocked(i, j, dense[size * i : size * (i + 1), size * j : size * (j + 1)].ravel())
    matrix.assemble()
    factorization = Inverse(matrix, context=Cholesky())
    factorization.update()
    assert solution(factorization, matrix) == pytest.approx(np.linalg.solve(dense, np.cos(np.arange(len(dense)))))


@pytest.mark.parametrize("obstacle", ["an indefinite matrix", "no memory"])
def test_another_solver_takes_over(obstacle, monkeypatch):
    model, counters = model_of(block("triangle", cells=(12, 12))), Counters()
    matrix = duplicate(model.elastic_matrix)
    soften(model, matrix, [100], 30.0 if obstacle == "an indefinite matrix" else 0.5)
    if obstacle == "no memory":
        monkeypatch.setattr(memory, "free_on_machine", lambda: 0)
    x, b = matrix.createVecs()
    b.array[:] = model.supports.free(np.ones(model.dofs))
    assert LinearSolver(model, matrix, counters).solve(b, x, 1e-10)
    assert (matrix @ x - b).norm() < 1e-9 * b.norm()
    assert (counters.krylov_iterations > 0) == bool(model.warnings) == (obstacle == "no memory")


@pytest.mark.parametrize("kind", ["aij", "baij"])
def test_any_ksp_takes_it_by_name(kind):
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setType("preonly")
    ksp.pc.setType("python")
    ksp.pc.setPythonType("plastx.solvers.linear.cholesky.Cholesky")
    for model in [model_of(block("triangle", cells=cells)) for cells in ((3, 3), (5, 4))]:
        matrix = model.elastic_matrix.convert(kind, PETSc.Mat())
        ksp.reset()
        ksp.setOperators(matrix)
        x, b = matrix.createVecs()
        b.setRandom()
        for factor in (1, 2, -1, -1):  # PETSc sets it up again, and it recovers from a failure
            matrix.scale(factor)
            ksp.solve(b, x)
            if matrix.getDiagonal().sum() < 0:
                assert ksp.reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
            else:
                assert (matrix @ x - b).norm() < 1e-10 * b.norm()


def test_blocks_that_were_given_back_refuse_writes():
    matrix = duplicate(model_of(block("triangle")).elastic_matrix)
    state = matrix.stateGet()
    with BlockRows(matrix).borrow(matrix) as blocks:
        assert not blocks.any()
    assert matrix.stateGet() == state  # or else reading would make every solver set itself up again
    with pytest.raises(ValueError, match="read-only"):
        blocks[0] = 1
