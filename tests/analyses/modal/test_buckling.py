"""Buckling loads against Euler's and Lévy's, and imperfections against Southwell's amplification."""

from pathlib import Path

import numpy as np
import pytest
from blocks import block

import plastx

DEPTH = 0.01
EULER = np.pi**2 * DEPTH**3 / 12 / 4  # of a cantilever of unit length and modulus
UNIT = {"young": 1.0, "poisson": 0.0}
COLUMN = {
    "model": {"hypothesis": "plane_stress"},
    "material": [UNIT],
    "displacement": [{"on": {"x": 0}, "x": 0, "y": 0}],
    "force": [{"on": {"x": 1}, "x": -EULER}],
    "analysis": {"type": "buckling", "modes": 3},
}


def column(**tables):
    return plastx.run(plastx.Case(**COLUMN | tables), mesh=block("quadrilateral", (1, DEPTH), (30, 1))).summary


def test_a_cantilever_buckles_at_eulers_loads():
    assert column()["buckling_loads"] == pytest.approx([1, 9, 25], rel=3e-3)


def test_a_preload_uses_up_its_share():
    forces = [*COLUMN["force"], {"on": {"x": 1}, "x": -0.4 * EULER, "preload": True}]
    assert column(force=forces)["buckling_loads"][0] == pytest.approx(0.6, rel=1e-3)


def test_tension_buckles_nothing_and_early_yield_warns():
    assert column(force=[{"on": {"x": 1}, "x": 1}])["buckling_loads"] == []
    assert "yields before" in column(material=[UNIT | {"yield_stress": 0.5 * EULER / DEPTH}])["warnings"][0]


def table(*rows):
    return {"temperature": rows}


CLAMPED = [{"on": {"x": end}, "x": 0, "y": 0} for end in (0, 1)]
SHORTENING = 16 * EULER / DEPTH  # the strain at which a column buckles that is clamped at both ends


def test_a_clamped_column_buckles_when_it_is_heated_and_a_free_one_never():
    heated = {"material": [UNIT | {"expansion": SHORTENING / 100}], "force": [], "initial": {"temperature": 20}}
    heated["temperature"] = [{"value": 70}]
    assert column(displacement=CLAMPED, **heated)["buckling_loads"][:2] == pytest.approx([2, 4.0915], rel=5e-3)
    free = [{"on": {"x": 0}, "x": 0}, {"on": {"x": 0, "y": 0}, "y": 0}]
    assert column(displacement=free, **heated)["buckling_loads"] == []


def test_tables_are_read_at_the_temperature_at_which_the_column_buckles():
    # α(T) T reaches the shortening at T = 100, whatever the modulus.
    expansion = table((0, SHORTENING / 200), (300, SHORTENING / 50))
    material = UNIT | {"expansion": expansion, "young": table((0, 1), (300, 0.4))}
    summary = column(displacement=CLAMPED, material=[material], force=[], temperature=[{"value": 10}])
    assert summary["buckling_loads"] == pytest.approx([10], rel=3e-3)
    assert "only the lowest" in summary["warnings"][0]


def test_a_loaded_column_buckles_where_heat_has_taken_enough_of_its_modulus():
    material = UNIT | {"expansion": 1e-5, "young": table((200, 1), (600, 0.2))}
    load = [{"on": {"x": 1}, "x": -0.5 * EULER, "preload": True}]
    hot = column(material=[material], force=load, temperature=[{"value": 50}])
    assert hot["buckling_loads"] == pytest.approx([9], rel=1e-3)
    held = column(material=[material], temperature=[{"value": 450, "preload": True}])
    assert held["buckling_loads"] == pytest.approx([0.5, 4.5, 12.5], rel=3e-3)


def test_a_pattern_leaves_nothing_to_later_stages():
    stages = [{"type": "buckling", "modes": 1}, {"steps": 1}]
    tables = {"material": [UNIT | {"expansion": 1e-5}], "initial": {"temperature": 20}, "temperature": [{"value": 70}]}
    probe = [{"name": "tip", "quantity": "displacement.x", "at": [1, 0]}]
    case = {key: value for key, value in COLUMN.items() if key != "analysis"} | tables
    result = plastx.run(
        plastx.Case(**case, stage=stages, probe=probe), mesh=block("quadrilateral", (1, DEPTH), (30, 1))
    )
    assert result.summary["buckling_loads"] == pytest.approx([1], rel=1e-3)
    assert result.probes["tip"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("strain", ["finite", "small"])
def test_a_ring_buckles_at_levys_pressure(strain, tmp_path):
    (tmp_path / "ring.geo").write_text("""
        Point(1) = {0, 0, 0}; Point(2) = {0.995, 0, 0}; Point(3) = {1.005, 0, 0};
        Point(4) = {0, 1.005, 0}; Point(5) = {0, 0.995, 0};
        Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
        Transfinite Curve{2, 4} = 41; Transfinite Curve{1, 3} = 2; Transfinite Surface{1}; Recombine Surface{1};
        Physical Surface("ring") = {1}; Physical Curve("outside") = {2};
    """)
    case = plastx.Case(
        mesh={"file": tmp_path / "ring.geo"},
        model={"hypothesis": "plane_strain", "strain": strain},
        material=[UNIT],
        displacement=[{"on": {"x": 0}, "x": 0}, {"on": {"y": 0}, "y": 0}],
        pressure=[{"on": "outside", "value": DEPTH**3 / 12}],
        analysis={"type": "buckling", "modes": 1},
    )
    summary = plastx.run(case).summary
    assert summary["buckling_loads"][0] == pytest.approx(3, rel=0.01)
    assert not summary["warnings"]


def test_an_imperfection_doubles_at_half_the_buckling_load():
    geometry = Path(plastx.__file__).parent / "examples" / "rectangle.geo"
    tables = {
        "mesh": {"file": geometry, "parameters": {"height": DEPTH, "nx": 30, "ny": 1, "quads": 1}},
        "model": {"hypothesis": "plane_stress", "strain": "finite"},
        "imperfection": [{"amplitude": 0.005}],
        "analysis": {"steps": 2},
        "force": [{"on": {"x": 1}, "x": -0.5 * EULER}],
        "probe": [{"name": "sway", "quantity": "displacement.y", "at": [1, 0]}],
    }
    assert plastx.run(plastx.Case(**COLUMN | tables)).probes["sway"] == pytest.approx(0.005, rel=2e-3)
    small = plastx.run(plastx.Case(**COLUMN | tables | {"model": COLUMN["model"]}))
    assert "does not amplify" in small.summary["warnings"][0]


@pytest.mark.parametrize("overload", [1.02, 1.5, 40])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_preload_beyond_eulers_leaves_no_safe_factor(overload, sign):
    forces = [{"on": {"x": 1}, "x": sign * EULER}, {"on": {"x": 1}, "x": -overload * EULER, "preload": True}]
    summary = column(force=forces)
    assert summary["status"] == "collapsed"
    assert "buckling_loads" not in summary
    assert float(summary["message"].split("stress is ")[1].split()[0]) == pytest.approx(overload, rel=2e-3)


@pytest.mark.parametrize("preload", [False, True])
def test_a_part_in_great_tension_does_not_hide_eulers_loads_of_another(preload, tmp_path):
    (tmp_path / "two.geo").write_text(f"""
        SetFactory("OpenCASCADE");
        Rectangle(1) = {{0, 0, 0, 1, {DEPTH}}}; Rectangle(2) = {{0, 1, 0, 1, {DEPTH}}};
        Transfinite Curve{{1:7:2}} = 31; Transfinite Curve{{2:8:2}} = 2;
        Transfinite Surface{{:}}; Recombine Surface{{:}};
    """)
    pull = {"on": {"x": 1, "y": [1, 2]}, "x": 1e5 * EULER, "preload": preload}
    tables = {"mesh": {"file": tmp_path / "two.geo"}, "force": [pull, {"on": {"x": 1, "y": [0, 0.5]}, "x": -EULER}]}
    summary = plastx.run(plastx.Case(**COLUMN | tables)).summary
    assert summary["buckling_loads"] == pytest.approx([1, 9, 25], rel=3e-3)
    assert any("change of shape" in warning for warning in summary["warnings"]) != preload


def test_an_imperfection_from_a_double_mode_has_one_direction_and_warns(tmp_path):
    (tmp_path / "square.geo").write_text("""
        Point(1) = {0, 0, 0};
        edge[] = Extrude{0, 0.02, 0}{Point{1}; Layers{1};};
        face[] = Extrude{0, 0, 0.02}{Curve{edge[1]}; Layers{1}; Recombine;};
        Extrude{1, 0, 0}{Surface{face[1]}; Layers{10}; Recombine;}
    """)
    case = plastx.Case(
        mesh={"file": tmp_path / "square.geo"},
        model={"hypothesis": "3d", "strain": "finite"},
        material=[UNIT],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0, "z": 0}],
        force=[{"on": {"x": 1}, "x": -0.5 * np.pi**2 * 0.02**4 / 48}],
        imperfection=[{"amplitude": 0.005}],
        analysis={"steps": 2},
        probe=[{"name": axis, "quantity": f"displacement.{axis}", "at": [1, 0.01, 0.01]} for axis in "yz"],
    )
    result = plastx.run(case)
    assert result.probes == pytest.approx({"y": 0.005, "z": 0}, abs=5e-5)
    assert "modes 1 to 2 buckle at the same load" in result.summary["warnings"][0]
