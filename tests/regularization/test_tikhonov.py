"""The Tikhonov KSP against dense answers. `test_in_parallel` runs this file again on three ranks."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from petsc4py import PETSc
from regularization.hansen import PROBLEMS, deriv2, phillips, shaw
from support import python

from plastx.regularization import plot_l_curve, tikhonov_ksp

NOISE = 1e-3
RULES = ["l_curve", "gcv", "weighted_gcv", "discrepancy", "fixed_point"]


def noisy(problem, n=64, level=NOISE):
    matrix, truth = problem(n)
    noise = np.random.default_rng(1).standard_normal(len(matrix))
    return matrix, matrix @ truth + level * np.linalg.norm(matrix @ truth) * noise / np.linalg.norm(noise), truth


def distributed(dense):
    matrix = PETSc.Mat().createAIJ(dense.shape, nnz=(dense.shape[1],) * 2)
    rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
    matrix.setValues(rows, np.arange(dense.shape[1], dtype=PETSc.IntType), dense[rows])
    matrix.assemble()
    return matrix


def apply(ksp, rhs):
    solution, vector = ksp.getOperators()[0].createVecs()
    vector.array[:] = rhs[slice(*vector.getOwnershipRange())]
    ksp.solve(vector, solution)
    return np.concatenate(MPI.COMM_WORLD.allgather(solution.array))


def solve(dense, rhs, elastic=None, **settings):
    ksp = tikhonov_ksp(distributed(dense), None if elastic is None else distributed(elastic), **settings)
    solution = apply(ksp, rhs)
    assert ksp.getConvergedReason() > 0
    return solution, ksp.getPythonContext().record[-1]


def distance(got, wanted):
    return np.linalg.norm(got - wanted) / np.linalg.norm(wanted)


def parameter_by_svd(matrix, rhs, rule, level=NOISE):
    """By search on a fine grid of λ. None if the rule has no answer."""
    left, values, _ = np.linalg.svd(matrix)
    least = max(values[-1], 1e-8 * values[0])  # a smaller λ is lost in the rounding of AᵀA
    margin = {"l_curve": 1, "fixed_point": 1}.get(rule, 100)
    parameters = np.exp(np.arange(np.log(least**2 / margin), np.log(values[0] ** 2 * margin), 0.01))
    coefficients, denominators = left.T @ rhs, values**2 + parameters[:, None]
    residual = np.linalg.norm(parameters[:, None] / denominators * coefficients, axis=1)
    solution = np.linalg.norm(values / denominators * coefficients, axis=1)
    if rule == "fixed_point":
        product = residual * solution
        (minima,) = np.nonzero((product[1:-1] < product[:-2]) & (product[1:-1] < product[2:]))
        return parameters[minima[-1] + 1] if len(minima) else None
    if rule == "l_curve":
        dx, dy = np.gradient(np.log(residual), 0.01), np.gradient(np.log(solution), 0.01)
        curvature = (dx * np.gradient(dy, 0.01) - np.gradient(dx, 0.01) * dy) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
        return parameters[curvature.argmax()] if curvature.max() > 1 else None
    if rule == "discrepancy":
        return parameters[abs(residual - level * np.linalg.norm(rhs)).argmin()]
    freedom = len(rhs) - (1.4 if rule == "weighted_gcv" else 1) * (values**2 / denominators).sum(axis=1)
    best = (residual / np.maximum(freedom, 1e-9)).argmin()
    return parameters[best] if best else None


def stiffness(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def tangent(kind, n, seed):
    """A matrix whose eigenvalues relative to `stiffness` are at most 1, one of them nearly 0."""
    random = np.random.default_rng(seed)
    modes = np.linalg.cholesky(stiffness(n)) @ np.linalg.qr(random.standard_normal((n, n)))[0]
    core = np.diag([1e-9, *random.uniform(-1 if kind == "indefinite" else 0.01, 1, n - 1)])
    if kind == "unsymmetric":
        core += np.triu(random.standard_normal((n, n)), 1) / n
    return modes @ core @ modes.T, random.standard_normal(n)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("problem", [shaw, phillips])
@pytest.mark.parametrize("rule", RULES)
def test_rules_choose_as_the_svd_does(rule, problem, symmetric):
    matrix, rhs, truth = noisy(problem)
    solution, done = solve(matrix, rhs, rule=rule, noise=NOISE, symmetric=symmetric)
    assert done.rule == rule
    assert done.parameter == pytest.approx(parameter_by_svd(matrix, rhs, rule), rel=0.03)
    exact = np.linalg.solve(matrix.T @ matrix + done.parameter * np.eye(len(rhs)), matrix.T @ rhs)
    assert distance(solution, exact) < 1e-5
    # The L-curve and the fixed point undersmooth Phillips's very smooth solution, by the SVD too.
    assert distance(solution, truth) < min(1, distance(np.linalg.solve(matrix, rhs), truth) / 10)


@pytest.mark.parametrize("level", [1e-2, pytest.param(1e-4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("rule", RULES)
def test_rules_answer_or_fail_with_the_svd_on_standard_problems(rule, problem, level):
    matrix, rhs, _ = noisy(problem, 200, level)
    expected = parameter_by_svd(matrix, rhs, rule, level)
    for symmetric in {False, np.allclose(matrix, matrix.T)}:
        ksp = tikhonov_ksp(distributed(matrix), rule=rule, noise=level, symmetric=symmetric)
        apply(ksp, rhs)
        done = ksp.getPythonContext().record[-1]
        assert (done.rule, ksp.reason > 0) == ((rule, True) if expected else ("none", False))
        assert done.parameter == pytest.approx(expected or 0, rel=0.03, abs=0)


@pytest.mark.parametrize("rule", ["gcv", "weighted_gcv"])
def test_gcv_works_on_a_matrix_larger_than_the_projection(rule):
    matrix, rhs, _ = noisy(deriv2, 500, 1e-2)
    _, done = solve(matrix, rhs, rule=rule, symmetric=True)
    assert done.size < 500
    assert done.parameter == pytest.approx(parameter_by_svd(matrix, rhs, rule), rel=0.03)


@pytest.mark.parametrize("problem", [shaw, phillips])
def test_residual_rule_follows_the_residual_down(problem):
    matrix, rhs, _ = noisy(problem)
    ksp = tikhonov_ksp(distributed(matrix), rule="residual")
    left, values, right = np.linalg.svd(matrix)
    for relative in (1, 1e-2):
        exact = right.T @ (values / (values**2 + (relative * values[0]) ** 2) * (left.T @ rhs))
        assert distance(apply(ksp, relative * rhs), relative * exact) < 1e-5


@given(
    kind=st.sampled_from(["definite", "indefinite", "unsymmetric"]),
    form=st.sampled_from(["standard", "general", "shifted"]),
    n=st.integers(2, 40),
    exponent=st.integers(-6, 0),
    unit=st.sampled_from([1e-9, 1.0, 2e11]),
)
def test_forms_solve_their_equations_in_any_units(kind, form, n, exponent, unit):
    (matrix, rhs), parameter = tangent(kind, n, seed=n), 10.0**exponent
    metric = np.eye(n) if form == "standard" else stiffness(n)
    if form == "shifted":
        exact = np.linalg.solve(matrix + np.sqrt(parameter) * metric, rhs)
    else:
        left = np.linalg.solve(metric, matrix).T
        exact = np.linalg.solve(left @ matrix + parameter * metric, left @ rhs)
    parameter *= unit**2 if form == "standard" else 1
    settings = {"form": form, "rule": parameter, "symmetric": kind != "unsymmetric"}
    assert distance(solve(unit * matrix, unit * rhs, unit * stiffness(n), **settings)[0], exact) < 1e-5


def test_general_form_is_the_real_part_of_an_imaginary_shift():
    matrix, rhs = tangent("indefinite", 50, seed=0)
    solution, done = solve(matrix, rhs, stiffness(50), rule=1e-4, symmetric=True)
    assert distance(solution, np.linalg.solve(matrix + 1e-2j * stiffness(50), rhs).real) < 1e-5
    assert done.condition == pytest.approx(1e9, rel=0.1)


def test_only_the_shifted_form_moves_in_the_null_space():
    matrix, rhs, settings = np.zeros((6, 6)), np.ones(6), {"rule": "l_curve", "reference": 10 * np.sqrt(6)}
    assert not solve(matrix, rhs, stiffness(6), **settings)[0].any()
    solution, done = solve(matrix, rhs, stiffness(6), form="shifted", **settings)
    assert distance(solution, np.linalg.solve(0.1 * stiffness(6), rhs)) < 1e-10
    assert (done.rule, done.condition) == ("residual", np.inf)


@pytest.mark.parametrize("rule", ["l_curve", "fixed_point"])
def test_a_well_posed_problem_has_no_corner_and_the_ksp_says_so(rule):
    matrix, rhs = stiffness(30) + np.eye(30), np.cos(np.arange(30))
    ksp = tikhonov_ksp(distributed(matrix), rule=rule)
    solution, done = apply(ksp, rhs), ksp.getPythonContext().record[-1]
    assert (done.rule, done.parameter, ksp.reason) == ("none", 0, PETSc.KSP.ConvergedReason.DIVERGED_NULL)
    assert distance(matrix @ solution, rhs) < 1e-5


def test_a_rectangular_matrix():
    matrix, rhs, _ = noisy(shaw)
    matrix = matrix[:, ::3]
    exact = np.linalg.solve(matrix.T @ matrix + 1e-4 * np.eye(matrix.shape[1]), matrix.T @ rhs)
    assert distance(solve(matrix, rhs, rule=1e-4)[0], exact) < 1e-5


@pytest.mark.parametrize("form", ["standard", "general"])
@pytest.mark.parametrize(("shift", "iterations", "regularized"), [(1, 200, 0), (0, 200, 1), (1, 1, 1)])
def test_switched_on_by_the_condition_number_or_by_failure(form, shift, iterations, regularized):
    dense, rhs = tangent("definite", 20, seed=2)
    matrix = distributed(dense + shift * stiffness(20))
    plain = PETSc.KSP().create()
    plain.setOperators(matrix)
    plain.setType("cg")
    plain.getPC().setType("none")
    plain.setTolerances(rtol=1e-6, divtol=1e12, max_it=iterations)
    ksp = tikhonov_ksp(matrix, distributed(stiffness(20)), form=form, rule=1e-6, plain=plain, condition_limit=1e6)
    assert np.linalg.norm(apply(ksp, rhs)) < 1e5
    assert len(ksp.getPythonContext().record) == regularized


def test_serves_a_snes_whose_jacobian_is_singular_at_the_start():
    """x₀² = 4 and x₁ = x₀, from x₀ = 0."""
    jacobian = PETSc.Mat().createDense((2, 2), array=np.zeros((2, 2)), comm=PETSc.COMM_SELF)
    point, work = jacobian.createVecs()

    def residual(_, x, out):
        out.array[:] = x[0] ** 2 - 4, x[1] - x[0]

    def assemble(_, x, matrix, __):
        matrix[:, :] = [[2 * x[0], 0], [-1, 1]]
        matrix.assemble()

    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setKSP(tikhonov_ksp(jacobian, rule="residual"))
    snes.setFunction(residual, work)
    snes.setJacobian(assemble, jacobian)
    point.array[:] = 0, 3
    snes.solve(None, point)
    assert point.array == pytest.approx([2, 2])


def test_bad_data_ends_in_a_reason_and_zero_data_in_zero():
    ksp = tikhonov_ksp(distributed(stiffness(5)))
    assert not apply(ksp, np.zeros(5)).any()
    assert ksp.getConvergedReason() > 0
    apply(ksp, np.array([1, np.nan, 0, 0, 0]))
    assert ksp.getConvergedReason() < 0


@pytest.mark.parametrize("settings", [{"rule": "lcurve"}, {"rule": -1}, {"form": "x"}, {"rule": "discrepancy"}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match=r"^(rule|form|noise):"):
        tikhonov_ksp(distributed(stiffness(3)), **settings)


@pytest.mark.skipif(MPI.COMM_WORLD.size > 1, reason="needs no ranks")
def test_the_plot_marks_the_corner():
    matrix, rhs, _ = noisy(shaw)
    solution, done = solve(matrix, rhs)
    marker = plot_l_curve(done.curve).lines[1].get_xydata()[0]
    assert marker == pytest.approx([np.linalg.norm(matrix @ solution - rhs), np.linalg.norm(solution)])


@pytest.mark.skipif(MPI.COMM_WORLD.size > 1, reason="is the launcher")
def test_in_parallel():
    chosen = "choose_as and l_curve-shaw or imaginary or null_space or rectangular or bad_data"
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", chosen, ranks=3)
    assert done.returncode == 0, done.stdout + done.stderr
