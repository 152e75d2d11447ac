"""Analyses at finite strain: slender bodies, peaks, stability and motion; and the warning of small strain."""

import numpy as np
import pytest
from blocks import HARDENING, STEEL, YIELD, YOUNG, block, rollers
from runs import assert_same_history, run_until
from scipy.optimize import brentq
from scipy.special import ellipk
from support import ROOT

import plastx
from plastx.errors import InputError

BEAM = {"young": 12000, "poisson": 0, "density": 1e-3}  # a bending stiffness of 1000
CLAMP = {"on": {"x": 0}, "x": 0, "y": 0}
EULER = np.pi**2 * 1000 / 200**2
TO_LOAD = {"type": "arc_length", "stop": {"load_factor": 1.0}}


def beam(length=100, strain="finite", **tables):
    probes = [{"name": axis, "quantity": f"displacement.{axis}", "at": [length, 0.5]} for axis in "xy"]
    defaults = {"material": [BEAM], "displacement": [CLAMP], "probe": probes, "output": {"report": False}}
    return plastx.Case(model={"hypothesis": "plane_stress", "strain": strain}, **defaults | tables)


def run(length=100, cells=20, **tables):
    return plastx.run(beam(length, **tables), mesh=block("quadrilateral", (length, 1), (cells, 1)))


def end_load(x=0.0, y=0.0, length=100):
    return [{"on": {"x": length}, "x": x, "y": y}]


def test_the_elastica_takes_few_iterations_however_slender():
    result = run(1000, 100, force=end_load(y=-0.01, length=1000))
    assert [result.probes[axis] for axis in "xy"] == pytest.approx([-555.0, -810.6], rel=2e-3)
    assert result.summary["newton_iterations"] <= 45
    assert not result.summary["warnings"]


@pytest.mark.parametrize(("analysis", "where"), [({}, "t = 0.66"), (TO_LOAD, "a load factor of 0.66")])
def test_a_straight_column_is_called_unstable_at_eulers_load(analysis, where):
    (warning,) = run(force=end_load(-1.5 * EULER), analysis=analysis).summary["warnings"]
    assert warning.startswith(f"The equilibrium is unstable from {where}")
    assert not run(force=end_load(-0.98 * EULER), analysis=analysis).summary["warnings"]


@pytest.mark.parametrize("tables", [{"solver": {"linear": "iterative"}}, {"solver": {"cutback": False}}])
def test_instability_is_found_far_past_eulers_load_by_any_solver(tables):
    result = run(force=end_load(-4 * EULER), analysis={"steps": 1}, **tables)
    assert result.summary["warnings"][0].startswith("The equilibrium is unstable")


@pytest.mark.parametrize("analysis", [{}, TO_LOAD])
def test_an_imperfect_column_follows_the_buckled_path(analysis):
    result = run(force=end_load(-1.5 * EULER, 1e-3 * EULER), analysis=analysis)
    m = brentq(lambda m: ellipk(m) - np.pi / 2 * np.sqrt(1.5), 0, 0.99)
    assert result.probes["y"] == pytest.approx(200 * np.sqrt(m) / ellipk(m), rel=0.01)
    assert not result.summary["warnings"]


def bar(**tables):
    model = {"hypothesis": "uniaxial", "strain": "finite"}
    case = plastx.Case(model=model, **{"material": [STEEL], "displacement": rollers(1)} | tables)
    return plastx.run(case, mesh=block("interval", cells=(1,)))


def test_the_limit_load_of_a_hardening_bar_is_consideres():
    slope = 1 / (1 / HARDENING + 1 / YOUNG)
    peak = slope * np.exp(YIELD / HARDENING - 1)
    result = bar(force=[{"on": {"x": 1}, "x": 1}], analysis={"type": "limit_load"})
    assert result.summary["limit_load"] == pytest.approx(peak, rel=1e-3)
    overloaded = bar(force=[{"on": {"x": 1}, "x": 1000}])
    assert (overloaded.status, overloaded.summary["t"]) == ("collapsed", pytest.approx(peak / 1000, rel=2e-3))


def test_a_squeezed_bar_has_no_limit_load():
    result = bar(force=[{"on": {"x": 1}, "x": -1}], analysis={"type": "limit_load"})
    assert result.summary["limit_load"] is None
    assert "still rises" in result.summary["message"]


def test_a_static_step_that_snaps_through_says_so():
    mesh = block("quadrilateral", (100, 1), (20, 1))
    mesh.geometry.x[:, 1] += 0.03 * mesh.geometry.x[:, 0]
    tables = {"displacement": [CLAMP, {"on": {"x": 100}, "x": 0}], "probe": [], "analysis": {"steps": 20}}
    result = plastx.run(beam(force=end_load(y=-0.15), **tables), mesh=mesh)
    assert [warning[:24] for warning in result.summary["warnings"]] == ["The body snapped through"]


@pytest.mark.parametrize("scheme", ["generalized_alpha", "explicit"])
def test_a_free_body_spins_without_growing_and_stiffness_damping_does_not_slow_it(scheme):
    """A quarter turn about its centre. Small strain would double its area."""
    case = beam(
        2,
        material=[BEAM | {"density": 1.0}],
        displacement=[],
        initial={"velocity": {"x": "0.5 - y", "y": "x - 1"}},
        analysis={"type": "dynamic", "scheme": scheme, "end": np.pi / 2, "steps": 40, "damping": {"stiffness": 1e-3}},
    )
    result = plastx.run(case, mesh=block("quadrilateral", (2, 1), (2, 1)))
    assert [result.probes[axis] for axis in "xy"] == pytest.approx([-1, 1], abs=2e-3)
    assert result.history["kinetic_energy"][-1] == pytest.approx(result.history["kinetic_energy"][0], rel=1e-3)


@pytest.mark.parametrize(
    "analysis",
    [
        {"steps": 6},
        TO_LOAD,
        *({"type": "dynamic", "scheme": s, "end": 0.02, "steps": 6} for s in ("newmark", "explicit")),
    ],
)
def test_a_run_under_a_following_pressure_resumes(analysis, tmp_path):
    output = {"report": False, "checkpoint": 0}
    case = beam(4, pressure=[{"on": {"y": 1}, "value": 40}], analysis=analysis, output=output)
    mesh = block("quadrilateral", (4, 1), (3, 1))
    whole = plastx.run(case, mesh=mesh)
    run_until(case, tmp_path / "out", 4, mesh=mesh)
    plastx.run(case, tmp_path / "out", mesh=mesh, resume=True)
    assert_same_history(tmp_path / "out", whole.history, 1e-5)
    assert whole.probes["y"] < -0.5


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"force": end_load(y=-0.01)}, None),
        ({"force": end_load(y=-0.1)}, "the body turns by 21°"),
        ({"force": [{"on": {"x": 100}, "y": -0.1, "curve": [[0, 0], [0.5, 1], [1, 0]]}]}, "the body turns by 21°"),
        ({"force": end_load(1200)}, "the strain is 10%"),
        ({"force": end_load(-0.3 * EULER, -0.003)}, "the stress changes the body's stiffness by about 29%"),
        (
            {"force": end_load(y=-0.006), "displacement": [CLAMP, {"on": {"x": 100}, "x": 0}]},
            "the deflection stretches",
        ),
    ],
)
def test_small_strain_warns_where_finite_strain_differs(tables, cause):
    small = run(strain="small", **tables)
    assert [warning[14:][: len(cause)] for warning in small.summary["warnings"]] == [cause] * bool(cause)
    finite = run(**tables)
    largest = [max(abs(each.history[axis]).max() for axis in "xy") for each in (small, finite)]
    assert (abs(largest[0] / largest[1] - 1) > 0.05) == bool(cause)


def test_stages_hand_over_the_deformed_shape_and_the_pressure_on_it():
    side = {"on": {"y": 1}}
    pressures = [side | {"value": 20}, side | {"value": 20, "stage": "more"}, side | {"value": 30, "until": "more"}]
    stages = [{"name": name, "steps": 2} for name in ("first", "more", "hold")]
    staged, whole = run(4, 3, pressure=pressures, stage=stages), run(4, 3, pressure=[side | {"value": 40}])
    assert staged.history["y"][-3:] == pytest.approx([whole.probes["y"]] * 3, rel=1e-6)


def test_what_needs_small_strain_is_refused_by_name():
    with pytest.raises(InputError, match=r'analysis\.scheme: "product_formula"'):
        beam(analysis={"type": "dynamic", "scheme": "product_formula", "end": 1.0, "steps": 2})
    random = [{"parameter": "young", "variation": 0.1}]
    with pytest.raises(InputError, match=r'stochastic\.method: "galerkin"'):
        run(force=end_load(y=-1), random=random, stochastic={"method": "galerkin"})


def test_samples_are_finite_strain_solves():
    """The logarithmic strain of an elastic bar under a Kirchhoff stress is stress / E, whatever E is."""
    probes = [{"name": "force", "quantity": "reaction.x", "on": {"x": 1}}]
    result = bar(
        material=[{"young": 100, "poisson": 0.3}],
        displacement=[*rollers(1), {"on": {"x": 1}, "x": 0.5}],
        probe=probes,
        analysis={"steps": 1},
        random=[{"parameter": "young", "variation": 0.1}],
        stochastic={"method": "latin_hypercube", "samples": 32},
    )
    assert result.probes["force"]["mean"] == pytest.approx(100 * np.log(1.5) / 1.5, rel=0.01)


@pytest.mark.parametrize("steps", [2, 5])
def test_a_column_that_is_shortened_in_long_steps_folds_towards_its_imperfection(steps):
    settings = ['mesh={ file = "rectangle.geo", parameters = { width = 100, height = 2, nx = 12, ny = 2, quads = 1 } }']
    settings += ['model.hypothesis="plane_stress"', "imperfection=[{ amplitude = 0.1 }]", "force=[]"]
    settings += [
        'displacement=[{ on = "left", x = 0, y = 0 }, { on = "right", x = -5 }]',
        f"analysis={{ steps = {steps} }}",
    ]
    settings += ['probe=[{ name = "y", quantity = "displacement.y", on = "right" }]']
    result = plastx.run(plastx.load_case(ROOT / "plastx/examples/arch.toml", settings))
    assert result.probes["y"] == pytest.approx(29.75, rel=1e-2)  # as in 100 steps
