"""Every linear solver gives the same answer, and the default finds a good one."""

import numpy as np
import pytest
from blocks import ELASTIC, STEEL, block, history_of, model_of
from petsc4py import PETSc

from plastx.analyses.static import Static
from plastx.errors import InputError
from plastx.fem.linear_solver import LinearSolver
from plastx.solvers.counters import Counters
from plastx.solvers.linear import automatic
from plastx.solvers.linear.options import offered
from plastx.solvers.linear.preconditioners import Inverse

CHABOCHE = STEEL | {"kinematic": [{"modulus": 40000, "recall": 400}]}


def bend(cell="triangle", cells=(12, 6, 2), degree=2, material=STEEL, **settings):
    mesh = block(cell, (2, 1, 0.5), cells)
    axes = "xyz"[: mesh.topology.dim]
    model = model_of(
        mesh, None, degree, material=[material], solver=settings, analysis={"steps": 2},
        displacement=[{"on": {"x": 0}, **dict.fromkeys(axes, 0)}], traction=[{"on": {"x": 2}, "y": 55}],
        probe=[{"name": "u", "quantity": "displacement.y", "on": {"x": 2}}],
    )  # fmt: skip
    analysis = Static(model)
    return history_of(analysis)["u"][-1], analysis


@pytest.mark.parametrize(
    "problem",
    [
        {},
        {"material": CHABOCHE},
        {"cell": "quadrilateral"},
        {"cell": "quadrilateral", "degree": 1, "cells": (40, 20)},
        {"cell": "tetrahedron", "cells": (6, 3, 2)},
        {"cell": "hexahedron", "cells": (6, 3, 2)},
    ],
    ids=str,
)
def test_multigrid_agrees_with_a_factorization(problem):
    (direct, first), (iterative, second) = bend(linear="direct", **problem), bend(linear="iterative", **problem)
    assert iterative == pytest.approx(direct, rel=1e-6)
    assert not second.model.displacement.x.array[second.model.held].any()
    assert first.counters.krylov_iterations == 0 < first.counters.newton_iterations
    assert 0 < second.counters.krylov_iterations < 30 * (second.counters.newton_iterations + 1)


def test_multigrid_iterations_do_not_grow_with_the_mesh():
    counts = [
        bend(cells=(n, n // 2), material=ELASTIC, linear="iterative")[1].counters.krylov_iterations for n in (16, 64)
    ]
    assert counts[1] <= counts[0] + 2 <= 22


def test_multigrid_cycle_is_symmetric_and_positive():
    model = model_of(block("tetrahedron"), solver={"linear": "iterative"})
    cycle = LinearSolver(model, model.elastic_matrix, Counters()).preconditioner()
    b, x = model.elastic_matrix.createVecs()
    columns = []
    for unit in np.eye(model.dofs):
        b.array[:] = unit
        cycle.apply(b, x)
        columns.append(x.array.copy())
    inverse = np.array(columns)
    assert np.abs(inverse - inverse.T).max() < 1e-6 * np.abs(inverse).max()
    assert np.linalg.eigvalsh(inverse).min() > 0


def test_default_turns_to_a_factorization_where_multigrid_is_slow(monkeypatch):
    monkeypatch.setattr(automatic, "_TINY", np.inf)  # as on several ranks, where our own factorization does not apply
    rubber = {"young": 1000, "poisson": 0.49999}
    (default, analysis), (direct, _) = (bend(cells=(40, 20), material=rubber, linear=m) for m in ("auto", "direct"))
    assert default == pytest.approx(direct, rel=1e-6)
    assert 0 < analysis.counters.krylov_iterations < 100


@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50},
        {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-10},
        {"pc_type": "bjacobi", "sub_pc_type": "lu"},
        {"ksp_type": "minres", "ksp_monitor": True, "ksp_view": True},
    ],
    ids=str,
)
def test_petsc_options_are_taken(options):
    value, analysis = bend(petsc=options)
    assert value == pytest.approx(bend()[0], rel=1e-6)
    assert analysis.counters.krylov_iterations > 0
    assert not analysis.model.warnings


@pytest.mark.parametrize(
    ("options", "warning"),
    [({"pc_type": "jacobi", "ksp_max_it": 2}, "took its place"), ({"ksp_tpye": "cg"}, "ksp_tpye")],
)
def test_options_that_fail_or_do_nothing_are_reported(options, warning):
    value, analysis = bend(petsc=options)
    assert value == pytest.approx(bend()[0], rel=1e-6)
    assert warning in "".join(analysis.model.warnings)


@pytest.mark.parametrize("option", ["ksp_type", "pc_type"])
def test_an_unknown_solver_is_refused_before_any_step(option):
    with pytest.raises(InputError, match=r"solver.petsc.*magic"):
        Static(model_of(block("triangle"), solver={"petsc": {option: "magic"}}))


def limit_mumps(monkeypatch, **controls):
    """Send every factorization to MUMPS, with these of its controls. ICNTL(23) caps its memory, in megabytes."""
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    options |= {f"mat_mumps_{name}": value for name, value in controls.items()}
    for name in ("small_factorization", "large_factorization"):
        monkeypatch.setattr(automatic, name, lambda matrix, **_: Inverse(matrix, options))


def test_iterations_take_over_from_a_factorization_that_does_not_fit(monkeypatch):
    expected, _ = bend(cells=(40, 20), linear="direct")
    limit_mumps(monkeypatch, icntl_23=1)
    value, analysis = bend(cells=(40, 20), linear="direct")
    assert value == pytest.approx(expected, rel=1e-6)
    assert analysis.counters.cutbacks == 0 < analysis.counters.krylov_iterations
    assert "out of memory" in "".join(analysis.model.warnings)

    model = analysis.model
    assert LinearSolver(model, model.elastic_matrix, Counters()).factorization() is None
    assert LinearSolver(model, model.elastic_matrix, Counters()).preconditioner().getType() == "python"


def test_lack_of_memory_is_not_taken_for_lack_of_equilibrium(monkeypatch):
    limit_mumps(monkeypatch, icntl_23=1)
    monkeypatch.setattr(automatic, "_MOST_ITERATIONS", 1)
    with pytest.raises(MemoryError):
        bend(cells=(40, 20), linear="direct")


def test_a_users_factorization_that_does_not_fit_names_memory():
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_23": 1}
    with pytest.raises(MemoryError):
        bend(cells=(40, 20), petsc=options)


def test_mumps_gets_the_work_space_that_pivoting_needs():
    model = model_of(block("triangle", (2, 1), (40, 20)))
    matrix = model.elastic_matrix.convert("aij", PETSc.Mat())
    matrix.setDiagonal(1e-9 * matrix.getDiagonal())  # no pivot is where the analysis expects it
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 0, "mat_mumps_cntl_1": 1}
    inverse = Inverse(matrix, options | {"mat_mumps_icntl_6": 0})
    inverse.update()
    assert inverse.pc.getFactorMatrix().getMumpsIcntl(14) > 0
    x, b = matrix.createVecs()
    b.setRandom()
    inverse.pc.apply(b, x)
    assert (matrix @ x - b).norm() < 1e-6 * b.norm()


@pytest.mark.parametrize(("linear", "shown"), [("direct", "type: lu"), ("iterative", "type: cg")])
def test_views_and_monitors_show_the_solver_that_runs_and_change_nothing(linear, shown, capfd):
    def work(**petsc):
        loads = [{"on": {"x": 1}, "x": "330 * y"}]
        analysis = Static(model_of(block("triangle"), traction=loads, solver={"linear": linear, "petsc": petsc}))
        history_of(analysis)
        return analysis.counters, analysis.model.warnings

    assert work(snes_view=True, ksp_monitor=True) == work()
    printed = capfd.readouterr().out
    assert all(word in printed for word in ("newtonls", "Tikhonov", "rule auto", "seqbaij", "KSP Residual", shown))


def test_global_options_steer_the_solver(capfd):
    with offered("", {"ksp_type": "bcgs", "ksp_view": True}):
        history_of(Static(model_of(block("triangle"), traction=[{"on": {"x": 1}, "x": 10}])))
    assert "type: bcgs" in capfd.readouterr().out
