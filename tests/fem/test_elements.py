"""Patch tests, tangents, spurious modes and orders of convergence, for every cell."""

import numpy as np
import pytest
from blocks import (
    BULK,
    DIMENSIONS,
    ELASTIC,
    HARDENING,
    POISSON,
    SHEAR,
    YIELD,
    YOUNG,
    block,
    distorted,
    history_of,
    model_of,
    solve,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.static import Static
from plastx.solvers.counters import Counters

ELEMENTS = [(cell, degree) for cell in DIMENSIONS if cell != "interval" for degree in (1, 2)]
HYPOTHESES = [
    ("interval", "uniaxial"),
    ("triangle", "plane_stress"),
    ("triangle", "plane_strain"),
    ("triangle", "axisymmetric"),
    ("quadrilateral", "plane_strain"),
    ("quadrilateral", "axisymmetric"),
    ("tetrahedron", "3d"),
    ("hexahedron", "3d"),
]


def dense(matrix):
    return matrix.copy().convert("dense").getDenseArray().copy()


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
def test_distorted_cells_pass_the_plastic_patch_test(cell, degree):
    motion = {"on": {}, "x": "0.01 * x", "y": "-0.01 * y"} | ({"z": 0} if DIMENSIONS[cell] == 3 else {})
    probes = {name: ("equivalent_plastic_strain", {"reduce": name}) for name in ("min", "max")}
    history = solve(distorted(cell), None, degree, displacement=[motion], probes=probes)
    exact = (2 * SHEAR * 0.01 * np.sqrt(3) - YIELD) / (3 * SHEAR + HARDENING)
    assert [history["min"][-1], history["max"][-1]] == pytest.approx([exact, exact], rel=1e-7)


@pytest.mark.parametrize(("cell", "hypothesis"), HYPOTHESES)
def test_tangent_matches_differences_of_the_residual(cell, hypothesis):
    model = model_of(distorted(cell, cells=(2, 2, 1)), hypothesis)
    equilibrium = Equilibrium(model, Counters())
    x, r, product = (equilibrium.unknowns.duplicate() for _ in range(3))

    def residual(u):
        x.array[:] = u
        equilibrium.residual(x, r)
        return r.array.copy()

    @settings(max_examples=3)
    @given(st.integers(0, 1000))
    def check(seed):
        u, d = np.random.default_rng(seed).normal(size=(2, model.dofs)) * ~model.held * 1e-3
        differences = (residual(u + 1e-6 * d) - residual(u - 1e-6 * d)) / 2e-6
        residual(u)
        assert model.state.status.any()
        equilibrium.update_matrix()
        x.array[:] = d
        equilibrium.matrix.mult(x, product)
        assert np.linalg.norm(product.array - differences) < 1e-6 * np.linalg.norm(differences)

    check()


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
def test_only_rigid_motions_are_free_of_energy(cell, degree):
    free_body = {"displacement": [], "analysis": {"type": "dynamic", "end": 1, "steps": 1}}
    model = model_of(distorted(cell, cells=(2, 1, 1)), None, degree, material=[ELASTIC | {"density": 1}], **free_body)
    energies = np.linalg.eigvalsh(dense(model.elastic_matrix))
    assert np.sum(energies < 1e-9 * energies[-1]) == {2: 3, 3: 6}[DIMENSIONS[cell]]


@pytest.mark.parametrize(("cell", "hypothesis"), HYPOTHESES)
def test_strain_matrix_is_the_strain_operator_and_its_transpose_the_force(cell, hypothesis):
    discretization = model_of(distorted(cell, cells=(2, 2, 1)), hypothesis).discretization
    rng = np.random.default_rng(0)
    u, matrix = rng.normal(size=discretization.size), discretization.strain_matrix
    strain = discretization.strain(u)
    assert matrix @ u == pytest.approx(strain.ravel(), abs=1e-10)
    stress = rng.normal(size=strain.shape)
    weighted = discretization.weights[:, None] * stress
    assert matrix.T @ weighted.ravel() == pytest.approx(discretization.force(stress), abs=1e-12)


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS[:4])
def test_displacement_converges_at_the_order_of_the_degree_plus_one(cell, degree):
    """u = (s, 0) with s = sin πx sin πy, under the body force that balances it."""
    lame = BULK - 2 * SHEAR / 3
    force = {
        "x": f"{lame + 3 * SHEAR} * pi^2 * sin(pi * x) * sin(pi * y)",
        "y": f"-{lame + SHEAR} * pi^2 * cos(pi * x) * cos(pi * y)",
    }
    errors = []
    for n in (8, 16):
        model = model_of(
            block(cell, cells=(n, n)), None, degree,
            material=[ELASTIC], displacement=[{"on": {}, "x": 0, "y": 0}], body_force=[force],
        )  # fmt: skip
        equilibrium, discretization = Equilibrium(model, Counters()), model.discretization
        equilibrium.use_elastic_matrix()
        u = equilibrium.solve(model.effective_force(model.loading.at(1)), 1e-12)[::2]
        inside = discretization.shape_functions(np.array([[0.2, 0.3]]))[0]
        x, y, _ = (inside @ discretization.node_coordinates[discretization.cell_nodes]).T
        errors.append(
            np.sqrt(np.mean((u[discretization.cell_nodes] @ inside - np.sin(np.pi * x) * np.sin(np.pi * y)) ** 2))
        )
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize(("plane", "solid"), [("quadrilateral", "hexahedron")])
@pytest.mark.parametrize("degree", [1, 2])
def test_plane_strain_equals_a_constrained_slab(plane, solid, degree):
    clamp, load = {"on": {"x": 0}, "x": 0, "y": 0}, [{"on": {"x": 1}, "y": 90}]
    results = []
    for cell, extra, z in ((plane, [], []), (solid, [{"on": {}, "z": 0}], [0.5])):
        probes = {"u": ("displacement.y", {"at": [1, 1, *z]}), "zz": ("stress.zz", {"at": [0.1, 0.1, *z]})}
        history = solve(
            block(cell, cells=(3, 3, 1)), None, degree, displacement=[clamp, *extra], traction=load, probes=probes
        )
        results.append([history["u"][-1], history["zz"][-1]])
    assert results[0] == pytest.approx(results[1], rel=1e-6)
    assert abs(results[0][1]) > 10


def test_equibiaxial_plane_stress_yields_at_the_yield_stress():
    pull = [{"on": {axis: 1}, axis: 1.2 * YIELD} for axis in "xy"]
    probes = {"p": ("equivalent_plastic_strain", {"reduce": "max"}), "zz": ("strain.zz", {"at": [0.5, 0.5]})}
    history = solve(block("triangle"), "plane_stress", traction=pull, analysis={"steps": 6}, probes=probes)
    p = 0.2 * YIELD / HARDENING
    assert history["p"] == pytest.approx([0, 0, 0, 0, 0, 0, p], abs=1e-8)
    assert history["zz"][-1] == pytest.approx(-p - 2 * POISSON * 1.2 * YIELD / YOUNG)


@pytest.mark.parametrize("length", [100, 1000, 3000, 10_000])
def test_a_slender_beam_is_right_or_says_that_it_is_not(length):
    model = model_of(
        block("triangle", (length, 1), (1000, 2)), "plane_stress", material=[ELASTIC | {"poisson": 0}],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0}], force=[{"on": {"x": length}, "y": 1}],
        probe=[{"name": "u", "quantity": "displacement.y", "on": {"x": length}}],
    )  # fmt: skip
    error = abs(history_of(Static(model))["u"][-1] / (4 * length**3 / YOUNG) - 1)
    warned = any("Rounding" in warning for warning in model.warnings)
    assert error < 2e-3 or warned
    assert length > 100 or not warned


def test_rigid_motion_is_not_taken_for_lost_precision():
    model = model_of(block("triangle", cells=(20, 20)), displacement=[{"on": {"x": 0}, "x": "5 - 1e-3 * y", "y": 7}])
    history_of(Static(model))
    assert not model.warnings
