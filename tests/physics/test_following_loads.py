"""Pressure and spin that follow the body, against the closed forms of a thin ring."""

import numpy as np
import pytest
from blocks import block
from scipy.optimize import brentq

import plastx

RADIUS, DEPTH = 1.0, 0.01
UNIT = {"young": 1.0, "poisson": 0.0, "density": 1.0}


def ring_section(**tables):
    """The ring as an axisymmetric model."""
    mesh = block("quadrilateral", (DEPTH, DEPTH), (1, 1))
    mesh.geometry.x[:, 0] += RADIUS - DEPTH / 2
    plain = {
        "model": {"hypothesis": "axisymmetric", "strain": "finite"},
        "material": [UNIT],
        "displacement": [{"on": {"y": 0}, "y": 0}],
        "probe": [{"name": "growth", "quantity": "displacement.x", "at": [RADIUS, 0]}],
    }
    return plastx.run(plastx.Case(**plain | tables), mesh=mesh)


def test_spin_acts_at_the_present_radius():
    """Hencky's hoop force is E A ln λ / λ, and that of the spin ρ A ω² R² λ."""
    result = ring_section(centrifugal=[{"speed": 0.35}], analysis={"steps": 2})
    stretch = brentq(lambda s: np.log(s) - 0.35**2 * s**2, 1, 1.6)
    assert result.probes["growth"] == pytest.approx(stretch - 1, rel=1e-4)
    assert result.summary["newton_iterations"] <= 8


def test_a_ring_bursts_where_the_spin_outgrows_the_hoop_force():
    result = ring_section(centrifugal=[{"speed": 1}], analysis={"type": "limit_load"})
    assert result.summary["limit_load"] == pytest.approx(1 / (2 * np.e), rel=1e-3)


def test_spin_softens_the_breathing_of_a_ring():
    """At small strain, ω² = E / ρ R² − Ω² + the same again for the hoop stress."""
    tables = {"model": {"hypothesis": "axisymmetric"}, "analysis": {"type": "frequency", "modes": 1}}
    held = [{"on": {"y": 0}, "y": 0}, {"on": {"y": DEPTH}, "y": 0}]
    result = ring_section(centrifugal=[{"speed": 0.2}], displacement=held, **tables)
    assert 2 * np.pi * result.summary["frequencies"][0] == pytest.approx(1, rel=1e-4)
    assert any("Coriolis" in warning for warning in result.summary["warnings"])


def test_a_spinning_shaft_whirls_at_its_natural_frequency():
    """The critical speed of a cantilever that turns about its own axis."""
    case = plastx.Case(
        model={"hypothesis": "plane_stress"},
        material=[UNIT],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0}],
        centrifugal=[{"speed": 1, "axis": {"point": [0, DEPTH / 2], "direction": [1, 0]}}],
        analysis={"type": "buckling", "modes": 1},
    )
    result = plastx.run(case, mesh=block("quadrilateral", (1, DEPTH), (30, 1)))
    assert result.summary["buckling_loads"][0] == pytest.approx(1.8751**4 * DEPTH**2 / 12, rel=2e-3)


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_a_pressure_stiffens_the_ovalling_of_a_pipe(strain, tmp_path):
    """ω² = (36 / 5) (E I / m R⁴) (1 + p R³ / 3 E I)."""
    (tmp_path / "ring.geo").write_text("""
        Point(1) = {0, 0, 0}; Point(2) = {0.995, 0, 0}; Point(3) = {1.005, 0, 0};
        Point(4) = {0, 1.005, 0}; Point(5) = {0, 0.995, 0};
        Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
        Transfinite Curve{2, 4} = 41; Transfinite Curve{1, 3} = 2; Transfinite Surface{1}; Recombine Surface{1};
        Physical Surface("ring") = {1}; Physical Curve("inside") = {4};
    """)
    bending = DEPTH**3 / 12
    case = plastx.Case(
        mesh={"file": tmp_path / "ring.geo"},
        model={"hypothesis": "plane_stress", "strain": strain},
        material=[UNIT],
        displacement=[{"on": {"x": 0}, "x": 0}, {"on": {"y": 0}, "y": 0}],
        pressure=[{"on": "inside", "value": 6 * bending}],
        analysis={"type": "frequency", "modes": 1},
    )
    result = plastx.run(case)
    assert (2 * np.pi * result.summary["frequencies"][0]) ** 2 == pytest.approx(7.2 * bending / DEPTH * 3, rel=1e-2)
    assert not result.summary["warnings"]


def test_a_column_under_a_pressure_on_its_free_end_gets_eulers_load_and_a_warning():
    case = plastx.Case(
        model={"hypothesis": "plane_stress"},
        material=[UNIT],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0}],
        pressure=[{"on": {"x": 1}, "value": np.pi**2 * DEPTH**2 / 48}],
        analysis={"type": "buckling", "modes": 1},
    )
    summary = plastx.run(case, mesh=block("quadrilateral", (1, DEPTH), (30, 1))).summary
    assert summary["buckling_loads"] == pytest.approx([1], rel=2e-3)
    assert "keeps its direction" in summary["warnings"][0]


def cantilever(**tables):
    held = [{"on": {"x": 0}, "x": 0, "y": 0}]
    case = plastx.Case(model={"hypothesis": "plane_stress"}, material=[UNIT], displacement=held, **tables)
    return plastx.run(case, mesh=block("quadrilateral", (1, DEPTH), (30, 1))).summary


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_small_strain_warns_near_the_critical_speed(share):
    axis = {"point": [0, DEPTH / 2 - 1e-4], "direction": [1, 0]}
    summary = cantilever(centrifugal=[{"speed": share * 3.516 * DEPTH / np.sqrt(12), "axis": axis}])
    assert any("about 25% of the body's stiffness" in warning for warning in summary["warnings"]) == (share == 0.5)
    assert len(summary["warnings"]) == (share == 0.5)


def test_becks_column_stiffens_and_then_flutters():
    """Its first two frequencies meet at 11.0 √(E I / m L⁴), under 20.05 E I / L²."""
    unit = DEPTH / np.sqrt(12)
    found = {}
    for load in (20.0, 20.2):
        pressure = [{"on": {"x": 1}, "value": load * unit**2}]
        found[load] = cantilever(pressure=pressure, analysis={"type": "frequency", "modes": 2})
        assert 2 * np.pi * np.mean(found[load]["frequencies"]) == pytest.approx(11.0 * unit, rel=1e-2)
    assert not found[20.0]["warnings"]
    assert "flutters" in found[20.2]["warnings"][0]
