"""Loads that are given as formulas, against their exact integrals."""

import math

import numpy as np
import pytest
from blocks import ELASTIC, block, distorted, model_of, solve
from support import CASES

import plastx
from plastx.case import Expression
from plastx.fem.loads.cubature import Cubature
from plastx.fem.loads.profiles import Profiles

HEAVY = [ELASTIC | {"density": 2}]
SOLIDS = ["tetrahedron", "hexahedron"]
PLANES = ["triangle", "quadrilateral"]


def forces(model, t=1.0):
    """The nodal forces, with a row for each node that this rank owns, and those nodes."""
    dimension = model.discretization.dimension
    force = model.loading.force(t)[: model.discretization.owned].reshape(-1, dimension)
    return force, model.discretization.node_coordinates[: len(force)]


def resultant(model, t=1.0):
    return model.comm.allreduce(forces(model, t)[0].sum(axis=0))


def loaded(mesh, *settings, **tables):
    return model_of(mesh, *settings, material=HEAVY, **tables)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("50 * (0.3 < x < 0.45)", 7.5),
        ("x < 0.5", 0.5),
        ("1 + 1e6 * (abs(x - 0.33) < 1e-6)", 3),
        ("(x - 0.33)^2 < 1e-8", 2e-4),
        ("100 * x + (x > 0.32) - (x > 0.33)", 50.01),
        ("where(x < 0.31, 1, where(x < 0.32, 100, 1))", 1.99),
        ("2 * (x < 0.3) + 5 * (x >= 0.3)", 4.1),
        ("1 + 1e3 * exp(-((x - 0.33) / 1e-3)^2)", 1 + math.sqrt(math.pi)),
        ("1 / cosh((x - 0.33) / 1e-3)^2", 2e-3),
        ("tanh(1e4 * (x - 0.32)) - tanh(1e4 * (x - 0.33))", 0.02),
        ("sqrt(max(0, 1 - ((x - 0.33) / 0.01)^2))", math.pi / 200),
        ("x % 0.05 < 0.001", 0.02),
        ("sin(8 * pi * x)^2", 0.5),
        ("y >= 1", 1),
    ],
)
def test_a_traction_on_an_edge(formula, exact, degree):
    model = loaded(block("quadrilateral"), None, degree, traction=[{"on": {"y": 1}, "x": formula}])
    assert resultant(model) == pytest.approx([exact, 0], rel=1e-6)
    assert not model.warnings


@pytest.mark.parametrize("cell", SOLIDS)
@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("(0.31 < x < 0.32) * (0.7 < y < 0.72)", 2e-4),
        ("hypot(x - 0.33, y - 0.61) < 0.01", math.pi * 1e-4),
        ("hypot(x - 0.5, y - 0.5) < 0.4", math.pi * 0.16),
        ("x + y < 1", 0.5),
        ("0.6 < x + 2 * y < 0.62", (0.62**2 - 0.6**2) / 4),
        ("exp(-((x - 0.33)^2 + (y - 0.61)^2) / 1e-4)", math.pi * 1e-4),
    ],
)
def test_a_pressure_on_a_face(cell, formula, exact):
    model = loaded(distorted(cell), pressure=[{"on": {"z": 1}, "value": formula}])
    assert resultant(model) == pytest.approx([0, 0, -exact], rel=1e-4, abs=1e-14)
    assert not model.warnings


@pytest.mark.parametrize("cell", SOLIDS)
@pytest.mark.parametrize(
    ("formula", "exact"),
    [("y < 0.3", 0.3), ("0.3 < y < 0.4", 0.1), ("hypot(x - 0.4, y - 0.4, z - 0.4) < 0.3", 0.036 * math.pi)],
)
def test_gravity_in_a_volume(cell, formula, exact):
    model = loaded(block(cell), gravity=[{"y": formula}])
    assert resultant(model) == pytest.approx([0, 2 * exact, 0], rel=1e-3)
    assert not model.warnings


@pytest.mark.parametrize("cell", PLANES)
def test_strips_about_an_axis_have_their_moments(cell):
    """Quadratic cells take the first two moments of a load exactly."""
    model = loaded(block(cell), "axisymmetric", pressure=[{"on": {"y": 1}, "value": "0.3 < x < 0.35"}])
    force, points = forces(model)
    for power in range(3):
        exact = -2 * math.pi * (0.35 ** (power + 2) - 0.3 ** (power + 2)) / (power + 2)
        assert force[:, 1] @ points[:, 0] ** power == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("cell", SOLIDS)
def test_a_total_force_on_an_edge_and_a_torque_within_one_cell(cell):
    model = loaded(block(cell), force=[{"on": {"x": 1, "z": 1}, "z": "10 * (0.3 < y < 0.4)"}])
    assert resultant(model) == pytest.approx([0, 0, 1], rel=1e-7)
    ring = {"on": {"z": 1}, "hoop": "hypot(x - 0.3, y - 0.2) < 0.1", "axis": {"point": [0.3, 0.2, 0]}}
    force, points = forces(loaded(block(cell), traction=[ring]))
    assert np.cross(points - [0.3, 0.2, 0], force).sum(axis=0) == pytest.approx([0, 0, 2e-3 * math.pi / 3], abs=2e-7)


@pytest.mark.parametrize("cell", ["interval", *PLANES, *SOLIDS])
def test_a_formula_that_is_constant_equals_the_constant(cell):
    def force(value):
        loads = {"pressure": [{"on": {}, "value": value}], "gravity": [{"x": value}]}
        return forces(loaded(block(cell), section={"area": 3} if cell == "interval" else None, **loads))[0]

    assert force("3 + 0 * x") == pytest.approx(force(3), abs=1e-13)


def test_a_lumped_load_keeps_its_resultant_and_a_free_fall():
    def model(value):
        analysis = {"type": "dynamic", "scheme": "explicit", "end": 1, "steps": 1}
        return loaded(distorted("quadrilateral"), gravity=[{"y": value}], analysis=analysis)

    assert resultant(model("0.3 < y < 0.31"))[1] == pytest.approx(0.02, rel=1e-4)
    assert forces(model("3 + 0 * x"))[0] == pytest.approx(forces(model(3))[0], abs=1e-12)


def test_a_moving_strip_keeps_its_size():
    model = loaded(block("triangle"), pressure=[{"on": {"y": 1}, "value": "abs(x - 0.1 - 0.8 * t) < 0.01"}])
    for t in np.linspace(0, 1, 7):
        force, points = forces(model, t)
        assert [force[:, 1].sum(), force[:, 1] @ points[:, 0]] == pytest.approx([-0.02, -0.02 * (0.1 + 0.8 * t)])


def test_the_steps_find_a_pulse_between_the_nodes():
    pulse = {"on": {"y": 1}, "value": "-(0.3 < x < 0.4) * (0.41 < t < 0.43) / 2"}
    history = solve(block("triangle"), pressure=[pulse], probes={"R": ("reaction.y", {"on": {"y": 0}})})
    assert history["R"].min() == pytest.approx(-0.05)


@pytest.mark.parametrize(("cell", "hypothesis"), [("triangle", "axisymmetric"), ("hexahedron", "3d")])
def test_a_strip_of_pressure_follows_with_its_resultant(cell, hypothesis):
    strip = {"on": {"y": 1}, "value": "(0.3 < x < 0.35) * (1 + x * t)"}
    model = loaded(block(cell), hypothesis, 2, {"strain": "finite"}, pressure=[strip])
    at_rest = -model.problem.following[0].nodal_force(model.converged(model.loading.intensities(0.5)))
    assert at_rest == pytest.approx(model.loading.force(0.5), abs=1e-9)
    assert at_rest.sum() < -0.05


def test_a_pressure_on_part_of_a_curved_side():
    strip = 'pressure=[{ on = "inner", value = "0.3 < atan2(y, x) < 0.35" }]'
    settings = [
        "mesh.parameters.n=12",
        "analysis.steps=1",
        'probe=[{ name = "R", quantity = "reaction.y", on = "bottom" }]',
    ]
    summary = plastx.run(plastx.load_case(CASES / "cylinder.toml", [strip, *settings])).summary
    assert summary["probes"]["R"] == pytest.approx(100 * (math.cos(0.35) - math.cos(0.3)), rel=1e-4)


def test_constants_are_not_integrated(monkeypatch):
    monkeypatch.delattr(Profiles, "of")
    model = loaded(block("triangle"), pressure=[{"on": {"y": 1}, "value": "3 * t"}], gravity=[{"y": 1}])
    assert resultant(model) == pytest.approx([0, -1])


def test_a_function_without_switches_is_integrated_by_its_samples():
    line = np.array([[[0.0, 0, 0], [0.5, 0, 0], [1, 0, 0]]])
    cubature = Cubature(line, np.ones(1), 1, block("interval").comm)
    values, error = cubature.project(lambda x: (x[:, 0] > 0.1) * (x[:, 0] < 0.3) * np.exp(x[:, 0]), lambda _: [], 10**6)
    assert values[0] @ [9, 49, 64, 49, 9] / 180 == pytest.approx(math.exp(0.3) - math.exp(0.1), rel=1e-8)
    assert error < 1e-8


@pytest.mark.parametrize("formula", ["-x * sin(t) / (2 + y) / (1 + t) * pi", "(x < 0.5) * t^2"])
def test_a_product_separates(formula):
    points, whole = np.random.default_rng(0).random((9, 3)), Expression(formula)
    in_time, in_space = whole.separated()
    assert not (in_time.uses_space or in_space.uses_time)
    assert in_time(points, 0.7) * in_space(points) == pytest.approx(whole(points, 0.7))
    assert Expression(f"{formula} + x * t").separated() is None


@pytest.mark.parametrize("cells", [2, 3])
@pytest.mark.parametrize(
    ("formula", "share"), [("x % 0.04 < 0.01", 0.25), ("x % 0.05 < 0.005", 0.1), ("sin(50 * pi * x) > 0.5", 1 / 3)]
)
def test_periodic_strips_are_not_lost_between_the_samples(formula, share, cells):
    pressure = [{"on": {"y": 1}, "value": formula}]
    model = model_of(block("triangle", cells=(cells, 1)), pressure=pressure)
    assert -model.loading.force(1.0).sum() == pytest.approx(share, rel=1e-6)
