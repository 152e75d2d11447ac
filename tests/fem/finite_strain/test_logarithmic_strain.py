"""The finite-strain operators against differences, rotations, closed forms and small strain."""

import numpy as np
import pytest
from blocks import ELASTIC, HARDENING, POISSON, STEEL, YIELD, YOUNG, block, distorted, model_of, rollers, solve
from scipy.linalg import eigh, logm, sqrtm
from scipy.spatial.transform import Rotation

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.static_step import StaticStepper
from plastx.fem.elements.gradient import as_matrices
from plastx.fem.probes.probe import Probes
from plastx.solvers.counters import Counters

FINITE = {"strain": "finite"}
BODIES = [
    ("interval", "uniaxial", 2),
    ("triangle", "plane_stress", 2),
    ("quadrilateral", "plane_strain", 1),
    ("quadrilateral", "axisymmetric", 2),
    ("hexahedron", "3d", 1),
]


def places(model):
    return model.discretization.node_coordinates[:, : model.discretization.dimension]


def settle(model, displacement):
    assert model.state.update(displacement, 0.0)
    model.commit(displacement, 0 * displacement)


@pytest.mark.parametrize(("cell", "hypothesis", "degree"), BODIES)
def test_the_tangent_is_the_derivative_of_the_residual(cell, hypothesis, degree):
    """At equal, nearly equal and distinct stretches, with flow, a following pressure and the hourglass stiffness."""
    model = model_of(distorted(cell), hypothesis, degree, FINITE, pressure=[{"on": {"x": 1}, "value": "300 * (1 + x)"}])
    equilibrium, loads = Equilibrium(model, Counters()), model.loading.at(1.0)
    equilibrium.force, equilibrium.intensities = loads.force, loads.intensities
    x, r, points = equilibrium.unknowns.duplicate(), equilibrium.unknowns.duplicate(), places(model)
    noise, direction = (model.supports.free(each) for each in np.random.default_rng(0).normal(size=(2, points.size)))
    settle(model, 0.01 * points.ravel())

    def residual(u):
        x.array[:] = u
        assert equilibrium.residual(x, r)
        return r.array.copy()

    for stretches in ([0.2, 0.2, 0.2], [0.3, -0.1, -0.1]):
        for unevenness in (0, 1e-12, 1e-8, 1e-5, 1e-3, 0.02):
            u = (points * stretches[: points.shape[1]]).ravel() + unevenness * noise
            difference = (residual(u + 1e-7 * direction) - residual(u - 1e-7 * direction)) / 2e-7
            residual(u)
            equilibrium.update_matrix()
            x.array[:] = direction
            equilibrium.matrix.mult(x, r)
            np.testing.assert_allclose(r.array, difference, atol=2e-7 * abs(difference).max())


def test_a_superposed_rotation_turns_forces_and_reported_tensors_and_changes_nothing_else():
    names = [f"{field}.{part}" for field in ("stress", "strain", "plastic_strain") for part in ("xx", "xy", "xz")]
    probes = [{"name": name, "quantity": name, "at": [0.3, 0.4, 0.6]} for name in names]
    model = model_of(distorted("hexahedron"), None, 1, FINITE, probe=probes)
    points, rotation = places(model), Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    moved = points + 0.2 * np.sin(2 * points[:, ::-1] + points)
    found = []
    for turn in (np.eye(3), rotation, np.roll(rotation, 1, axis=0)):
        model.reset()
        settle(model, (moved @ turn.T - points).ravel())
        force = model.problem.solid.force(model.converged()).reshape(-1, 3) @ turn
        found.append((force, model.state.committed.variables.copy()))
    for force, variables in found[1:]:
        np.testing.assert_allclose(force, found[0][0], atol=1e-9 * abs(force).max())
        np.testing.assert_allclose(variables, found[0][1], atol=1e-12)

    # A uniform deformation, whose tensors are known: ln V, and the Kirchhoff stress that is coaxial with it.
    gradient = rotation @ np.array([[1.3, 0.4, 0], [0, 0.9, 0.2], [0.1, 0, 0.85]])
    model.reset()
    settle(model, (points @ gradient.T - points).ravel())
    read, strain = Probes(model).read(), logm(sqrtm(gradient @ gradient.T)).real
    polar = gradient @ np.linalg.inv(sqrtm(gradient.T @ gradient).real)
    stress = polar @ as_matrices(model.state.committed.stress[0]) @ polar.T / np.linalg.det(gradient)
    np.testing.assert_allclose([read[name] for name in names[:3]], stress[0], rtol=1e-8)
    np.testing.assert_allclose([read[name] for name in names[3:6]], strain[0], rtol=1e-8)
    deviator = strain - np.trace(strain) / 3 * np.eye(3)
    np.testing.assert_allclose([read[name] for name in names[6:]], deviator[0], rtol=0.03)


def test_the_reported_stress_is_the_force_on_the_deformed_area_when_it_is_not_coaxial_with_the_stretch():
    probes = [{"name": part, "quantity": f"stress.{part}", "at": [0.5, 0.5]} for part in ("xy", "yy")]
    model = model_of(block("quadrilateral"), None, 1, FINITE, probe=probes)
    x, y = places(model).T
    for shear, stretch in ((0.0, 0.5), (0.8, 0.5)):
        settle(model, np.column_stack([stretch * x + shear * y, -y * stretch / (1 + stretch)]).ravel())
    force = model.discretization.force(model.state.committed.stress).reshape(-1, 2)[y == 1].sum(axis=0)
    np.testing.assert_allclose(list(Probes(model).read().values()), force / 1.5, rtol=1e-10)


@pytest.mark.parametrize(("cell", "hypothesis", "degree"), [BODIES[0], BODIES[1], BODIES[4]])
def test_a_bar_thins_as_it_stretches(cell, hypothesis, degree):
    mesh = block(cell, cells=(1, 1, 1))
    supports = [*rollers(mesh.topology.dim), {"on": {"x": 1}, "x": 0.5}]
    probes = {"force": ("reaction.x", {"on": {"x": 1}}), "xx": ("stress.xx", {"reduce": "max"})}
    probes |= {"across": ("strain.zz", {"reduce": "mean"})}
    history = solve(mesh, hypothesis, degree, FINITE, displacement=supports, probes=probes, analysis={"steps": 3})
    strain = np.log(1.5)
    kirchhoff = (YIELD + HARDENING * strain) / (1 + HARDENING / YOUNG)
    dilatation = (1 - 2 * POISSON) * kirchhoff / YOUNG
    expected = [kirchhoff / 1.5, kirchhoff / np.exp(dilatation), (dilatation - strain) / 2]
    np.testing.assert_allclose([history[name][-1] for name in probes], expected, rtol=1e-6)


@pytest.mark.parametrize(("cell", "hypothesis", "degree"), BODIES)
def test_a_pressure_is_the_true_stress_on_a_face_that_grows(cell, hypothesis, degree):
    probes = {"xx": ("stress.xx", {"reduce": "mean"}), "u": ("displacement.x", {"reduce": "min"})}
    tables = {"material": [{"young": 1000, "poisson": 0.4}], "pressure": [{"on": {"x": 1}, "value": 300}]}
    history = solve(distorted(cell), hypothesis, degree, FINITE, probes=probes, analysis={"steps": 2}, **tables)
    assert history["u"][-1] < -0.1
    assert history["xx"][-1] == pytest.approx(-300, rel=1e-6)


@pytest.mark.parametrize(("cell", "hypothesis", "degree"), BODIES[1:])
def test_small_loads_give_the_small_strain_answer(cell, hypothesis, degree):
    probes, misses = {"u": ("displacement.y", {"reduce": "max"})}, []
    for load in (100, 1):
        tables = {"material": [ELASTIC], "traction": [{"on": {"x": 1}, "y": load}], "probes": probes}
        small, finite = (solve(distorted(cell), hypothesis, degree, kind, **tables)["u"][-1] for kind in ({}, FINITE))
        misses.append(abs(finite / small - 1))
    assert misses[1] == pytest.approx(misses[0] / 100, rel=0.1)
    assert misses[1] < 1e-4


def test_newton_converges_quadratically():
    material = STEEL | {"isotropic": {"law": "linear", "modulus": 20e3}}
    tables = {"material": [material], "pressure": [{"on": {"y": 1}, "value": "3000 * (1 + x)"}]}
    model = model_of(distorted("quadrilateral"), None, 2, FINITE, solver={"tolerance": 1e-13}, **tables)
    stepper = StaticStepper(model, Counters())
    stepper.newton.newton._snes.setConvergenceHistory(reset=True)
    for start in (0.0, 0.5):
        assert stepper.attempt(start, start + 0.5).converged
        stepper.commit()
    norms = stepper.newton.newton._snes.getConvergenceHistory()[0] / np.linalg.norm(model.loading.force(1.0))
    close = np.flatnonzero((norms[:-1] < 1e-2) & (norms[1:] > 1e-11))
    assert len(close)
    assert (norms[close + 1] < 10 * norms[close] ** 2).all()


def test_a_thick_tube_does_not_lock_as_it_widens_by_half():
    """Incompressible, perfectly plastic flow: p = (2 / √3) σ ln(b / a) on the present radii."""
    mesh = block("quadrilateral", (1, 0.2), (6, 1))
    mesh.geometry.x[:, 0] += 1
    supports = [{"on": {"y": 0}, "y": 0}, {"on": {"y": 0.2}, "y": 0}, {"on": {"x": 1}, "x": 0.5}]
    tables = {"material": [{"young": 1e5, "poisson": 0.49, "yield_stress": 1}], "analysis": {"steps": 10}}
    probes = {"force": ("reaction.x", {"on": {"x": 1}})}
    history = solve(mesh, "axisymmetric", 1, FINITE, displacement=supports, probes=probes, **tables)
    pressure = 2 / np.sqrt(3) * np.log(np.sqrt(1.5**2 + 3) / 1.5)
    assert history["force"][-1] == pytest.approx(pressure * 2 * np.pi * 1.5 * 0.2, rel=5e-3)


@pytest.mark.parametrize("kind", [{}, FINITE])
def test_the_geometric_stiffness_gives_eulers_load(kind):
    clamped = {"material": [{"young": 12000, "poisson": 0}], "displacement": [{"on": {"x": 0}, "x": 0, "y": 0}]}
    model = model_of(block("quadrilateral", (100, 1), (10, 1)), "plane_stress", 2, kind, **clamped)
    stress = np.zeros_like(model.state.trial.stress)
    stress[:, 0] = 1
    matrices = (model.problem.stress_stiffness(stress, model.converged(), ())[0], model.elastic_matrix)
    geometric, elastic = (matrix.convert("dense").getDenseArray().copy() for matrix in matrices)
    assert 1 / eigh(geometric, elastic, eigvals_only=True)[-1] == pytest.approx(np.pi**2 * 1000 / 200**2, rel=3e-3)


def test_an_inverted_cell_fails_the_step():
    model = model_of(block("quadrilateral"), None, 1, FINITE)
    assert not model.state.update((places(model) * [-1.5, 0]).ravel(), 0.0)
