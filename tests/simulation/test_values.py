"""Callables, arrays and DOLFINx functions as the values of a case."""

import json
import pickle

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from simulation.beds import ELASTIC, SUPPORTS, YOUNG, plain_case, rectangle

import plastx

END, FULL = {"x": 10}, [[0, 1]]
EXPANDING = [ELASTIC | {"expansion": 1e-3}]
ONE_STEP = {"steps": 1}


def function(mesh, element, values):
    made = fem.Function(fem.functionspace(mesh, element))
    made.interpolate(values)
    return made


def tip(mesh, **tables):
    return plastx.run(plain_case(**{"traction": [], "analysis": ONE_STEP} | tables), mesh=mesh).probes["u"]


def test_callables_of_space_and_time():
    mesh = rectangle()
    assert tip(mesh, body_force=[{"x": lambda x: x[0] ** 3}]) == pytest.approx(1e5 / 5 / YOUNG)
    assert tip(mesh, body_force=[{"x": lambda x: x[0] > 7.3}]) == pytest.approx((100 - 7.3**2) / 2 / YOUNG, rel=2e-3)
    for pull in (lambda t: 3 * t**2, lambda x, t: 0.3 * x[0] * t**2):
        case = plain_case(traction=[{"on": END, "x": pull}], analysis={"steps": 2})
        assert plastx.run(case, mesh=mesh).history["u"] == pytest.approx([0, 0.0075, 0.03])


def test_a_callable_speed_and_a_load_held_from_an_earlier_stage():
    mesh, stages = rectangle(), [{"type": "static", "steps": 1, "end": 2}, {"type": "static", "steps": 1}]
    spins = [tip(mesh, centrifugal=[{"speed": speed}]) for speed in (lambda t: 0.3 * t, "0.3 * t")]
    assert spins[0] == pytest.approx(spins[1])
    case = plain_case(traction=[{"on": END, "x": lambda x, t: x[0] * t}], stage=stages)
    assert plastx.run(case, mesh=mesh).probes["u"] == pytest.approx(0.2)


def test_an_array_of_points():
    x = np.linspace(0, 10, 41)
    points = np.column_stack([x, 0 * x, 0 * x, x])
    assert tip(rectangle(), body_force=[{"x": points}]) == pytest.approx(1000 / 3 / YOUNG)


@pytest.mark.parametrize("own", [True, False], ids=["own mesh", "another mesh"])
@pytest.mark.parametrize(
    ("element", "values", "integral", "moment"),
    [
        (("Lagrange", 1), lambda x: x[0], 50, 1000 / 3),
        (("Lagrange", 3), lambda x: x[0] ** 2, 1000 / 3, 2500),
        (("DG", 0), lambda x: x[0] > 5, 5, 37.5),
    ],
    ids=["P1", "P3", "DG0"],
)
def test_functions_as_loads_and_temperatures(own, element, values, integral, moment):
    mesh = rectangle()
    other = dolfinx.mesh.create_rectangle(
        MPI.COMM_WORLD, [[0, 0], [10, 1]], [6, 3], dolfinx.mesh.CellType.quadrilateral
    )
    given = function(mesh if own else other, element, values)
    assert tip(mesh, body_force=[{"x": given}]) == pytest.approx(moment / YOUNG, rel=1e-5)
    case = plain_case(traction=[], material=EXPANDING, temperature=[{"value": given}], analysis=ONE_STEP)
    held = case.updated({"displacement.1.on": {"y": 0}, "output.fields": ["temperature"]})
    simulation = plastx.Simulation(held, mesh)
    simulation.run()
    form = fem.form(simulation.state("temperature") * ufl.dx)
    assert mesh.comm.allreduce(fem.assemble_scalar(form)) == pytest.approx(integral, rel=1e-6)


def test_a_function_on_tiny_curved_cells():
    from plastx.simulation.locating import Locator, cell_values

    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 3, 3, 3, dolfinx.mesh.CellType.hexahedron)
    points = mesh.geometry.x
    points[:, 0] *= 1 + points[:, 1] * points[:, 2]
    points *= 1e-7
    given = function(mesh, ("Lagrange", 1), lambda x: x[0] + 2 * x[2])
    sought = np.vstack([1e-7 * np.random.default_rng(0).random((50, 3)), [-1e-8, 0, 0]])
    read = Locator(given.function_space)(sought).read(cell_values(given))
    assert read[:-1] == pytest.approx(sought[:-1] @ [1, 0, 2], rel=1e-9, abs=0)
    assert np.isnan(read[-1])


@pytest.mark.parametrize("table", ["temperature", "pressure", "displacement", "constant"])
def test_a_change_shows_in_the_next_row(table):
    mesh = rectangle()
    given = fem.Constant(mesh, 0.0) if table == "constant" else function(mesh, ("Lagrange", 1), lambda x: 0 * x[0])
    tables = {
        "temperature": {"temperature": [{"value": given, "curve": FULL}], "initial": {"temperature": given}},
        "pressure": {"pressure": [{"on": END, "value": given, "preload": True}]},
        "displacement": {"displacement": [*SUPPORTS, {"on": END, "x": given, "curve": FULL}]},
        "constant": {"traction": [{"on": END, "x": given, "curve": FULL}]},
    }[table]
    case = plain_case(**{"traction": [], "material": EXPANDING, "analysis": {"steps": 4}} | tables)
    simulation = plastx.Simulation(case, mesh)
    for row in simulation.steps():
        (given.value if table == "constant" else given.x.array)[...] = min(4 * row.t + 1, 3)
    result, per_unit = simulation.run(), {"pressure": -0.01, "displacement": 1}.get(table, 0.01)
    assert result.history["u"] == pytest.approx(per_unit * np.array([0, 1, 2, 3, 3]), abs=1e-9)
    assert not [warning for warning in result.summary["warnings"] if "ramped" in warning]


@pytest.mark.parametrize("scheme", ["newmark", "explicit"])
def test_a_change_in_dynamics_acts_as_a_curve_would(scheme):
    mesh, analysis = rectangle(4), {"type": "dynamic", "scheme": scheme, "end": 0.4, "steps": 8}
    given = function(mesh, ("Lagrange", 1), lambda x: 0 * x[0])
    simulation = plastx.Simulation(plain_case(traction=[{"on": END, "x": given}], analysis=analysis), mesh)
    for row in simulation.steps():
        given.x.array[:] = 5 * (row.t > 0.09)
    case = plain_case(traction=[{"on": END, "x": 5, "curve": [[0.1, 0], [0.15, 1]]}], analysis=analysis)
    assert simulation.run().history["u"] == pytest.approx(plastx.run(case, mesh=mesh).history["u"], rel=1e-6)


def test_a_change_in_the_last_stage_and_the_warning_of_a_ramp():
    mesh = rectangle(2)
    given = fem.Constant(mesh, 1.0)
    stages = [{"type": "static", "steps": 1}, {"type": "static", "steps": 2, "name": "later"}]
    traction = [{"on": END, "x": given}, {"on": END, "x": given, "stage": "later"}]
    simulation = plastx.Simulation(plain_case(traction=traction, stage=stages), mesh)
    for row in simulation.steps():
        given.value = 1 + 2 * (row.t > 1)
    result = simulation.run()
    assert result.history["u"] == pytest.approx([0, 0.01, 0.015, 0.06])
    assert any(warning.startswith("traction[1].x: this was changed") for warning in result.summary["warnings"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (lambda f: {"random": [{"parameter": "young", "variation": 0.1}], "body_force": [{"x": f}]}, "stochastic"),
        (lambda f: {"initial_stress": [{"xx": f}]}, "read once"),
        (lambda f: {"body_force": [{"x": lambda x: f.x.array.sum()}]}, "other values"),
        (lambda f: {"body_force": [{"x": f}], "analysis": {"type": "arc_length", "max_steps": 2}}, "keeps its loads"),
        (lambda f: {"body_force": [{"x": f}], "stage": [{"type": "static"}] * 2}, "last stage"),
    ],
)
def test_a_change_that_cannot_act_is_refused(tables, message):
    mesh = rectangle(2)
    given = function(mesh, ("Lagrange", 1), lambda x: x[0])
    steps = plastx.Simulation(plain_case(**tables(given)), mesh).steps()
    next(steps)
    given.x.array[:] += 1
    with pytest.raises(plastx.InputError, match=message):
        next(steps)


def test_bad_values_are_refused_with_their_cause():
    mesh, small = rectangle(2), dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
    for value, message in [
        (lambda x: x, "one for each point"),
        (lambda x, y: x, r"f\(x, t\)"),
        (lambda x: x[0] * np.nan, "not finite"),
        (np.ones(3), "values at points"),
        (ufl.SpatialCoordinate(mesh)[0], "Interpolate"),
        (fem.Function(fem.functionspace(mesh, ("Lagrange", 1, (2,)))), "scalar"),
        (function(small, ("Lagrange", 1), lambda x: x[0]), "has no cell"),
    ]:
        with pytest.raises(plastx.InputError, match=rf"body_force\[0\].x: .*{message}"):
            tip(mesh, body_force=[{"x": value}])


def test_such_a_run_is_stored_and_not_resumed(tmp_path):
    mesh, out = rectangle(2), MPI.COMM_WORLD.bcast(tmp_path)
    given = function(mesh, ("Lagrange", 1, (2,)), lambda x: x[:2]).sub(0)
    case = plain_case(traction=[{"on": END, "x": given}], analysis=ONE_STEP)
    assert plastx.run(case, out, mesh=mesh).probes["u"] == pytest.approx(0.1)
    assert "python" in json.loads((out / "case.json").read_text())["case"]["traction"][0]["x"]
    for again in (case, case.updated({"traction.0.x": 10})):
        with pytest.raises(plastx.InputError, match=r"traction\[0\].x: .* cannot be resumed"):
            plastx.run(again, out, mesh=mesh, resume=True)


def test_fields_lie_on_the_callers_mesh():
    mesh = rectangle()
    materials = [ELASTIC | {"region": {"x": [0, 5]}}, ELASTIC | {"young": YOUNG / 2, "region": {"x": [5, 10]}}]
    results = [plastx.run(plain_case(material=materials, analysis=ONE_STEP), mesh=mesh) for _ in range(6)]
    for result in (results[-1], results[0]):  # the first has been packed
        u = result.fields["displacement"]
        assert u.function_space.mesh is mesh
        x = u.function_space.tabulate_dof_coordinates()[:, 0]
        assert u.x.array[::2] == pytest.approx(0.005 * (x + np.maximum(x - 5, 0)), abs=1e-9)
        assert result.fields["von_mises"].x.array == pytest.approx(5)
    assert results[0].plot("von_mises").axes
    assert pickle.loads(pickle.dumps(results[0])).probes == results[0].probes
