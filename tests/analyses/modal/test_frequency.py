"""Natural frequencies against closed forms."""

import numpy as np
import pytest
from blocks import block
from runs import frames

import plastx

UNIT = [{"young": 1.0, "poisson": 0.0, "density": 1.0}]
CLAMPED = [{"on": {"x": 0}, "x": 0, "y": 0}]


def run(mesh, hypothesis, modes, out=None, resume=False, **tables):
    analysis = {} if "stage" in tables else {"analysis": {"type": "frequency", "modes": modes}}
    case = plastx.Case(**{"model": {"hypothesis": hypothesis}, "material": UNIT} | analysis | tables)
    return plastx.run(case, out, mesh=mesh, resume=resume)


def test_a_held_bar_has_its_frequencies_and_effective_masses():
    summary = run(block("interval", cells=[40]), "uniaxial", 4, displacement=[{"on": {"x": 0}, "x": 0}]).summary
    odd = np.array([1, 3, 5, 7])
    assert summary["frequencies"] == pytest.approx(odd / 4, rel=1e-5)
    assert [mass["x"] for mass in summary["effective_masses"]] == pytest.approx(8 / (np.pi * odd) ** 2, rel=1e-4)


def test_frequencies_converge_at_fourth_order():
    errors = [run(block("interval", cells=[n]), "uniaxial", 2).summary["frequencies"][1] - 0.5 for n in (4, 8)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("linear", ["auto", "iterative"])
def test_a_free_cube_has_six_rigid_modes_and_all_its_repeated_ones(linear):
    result = run(block("hexahedron"), "3d", 14, solver={"linear": linear})
    frequencies = np.array(result.summary["frequencies"])
    assert (frequencies[:6] == 0).all()
    assert sum(np.unique(frequencies[6:].round(7), return_counts=True)[1] > 1) == 3
    assert sum(mass["y"] for mass in result.summary["effective_masses"][:6]) == pytest.approx(1)
    assert "6 rigid modes" in result.summary["message"]


def test_a_mesh_with_too_few_unknowns_gives_all_that_it_has():
    summary = run(block("interval", cells=[2]), "uniaxial", 10, displacement=[{"on": {"x": 0}, "x": 0}]).summary
    assert len(summary["frequencies"]) == 4
    assert "only 4" in summary["warnings"][0]


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_compression_in_an_earlier_stage_lowers_the_frequency_of_a_pinned_beam(strain):
    depth = 0.01
    euler = np.pi**2 * depth**3 / 12
    summary = run(
        *(block("quadrilateral", (1, depth), (60, 2)), None, None),
        model={"hypothesis": "plane_stress", "strain": strain},
        displacement=[{"on": {"x": 0}, "y": 0}, {"on": {"x": 1}, "y": 0}, {"on": {"x": 0, "y": depth / 2}, "x": 0}],
        force=[{"on": {"x": 1}, "x": -0.75 * euler}],
        stage=[{"steps": 1}, {"type": "frequency", "modes": 1}],
    ).summary
    assert summary["frequencies"][0] == pytest.approx(0.5 * np.pi / 2 * depth / np.sqrt(12), rel=3e-3)


def test_a_hot_bar_vibrates_with_its_hot_modulus():
    hot = {"material": [UNIT[0] | {"young": {"temperature": [[0, 1], [100, 0.25]]}}], "temperature": [{"value": 100}]}
    summary = run(block("interval", cells=[20]), "uniaxial", 1, displacement=[{"on": {"x": 0}, "x": 0}], **hot).summary
    assert summary["frequencies"] == pytest.approx([1 / 8], rel=1e-5)


def test_each_stage_has_the_modes_of_the_cells_that_are_left_in_a_row_and_a_frame_of_its_own(tmp_path):
    modes = {"type": "frequency", "modes": 1}
    result = run(
        *(block("interval", cells=[20]), "uniaxial", None, tmp_path),
        displacement=[{"on": {"x": 0}, "x": 0}],
        stage=[modes, modes | {"remove": {"x": [0.5, 1]}}, {"add": {"x": [0.5, 0.8]}, "steps": 1}, modes],
        output={"report": False},
    )
    assert list(result.history["t"]) == [0, 1, 2, 3]
    assert result.history["frequency_1"] == pytest.approx([1 / 4, 1 / 2, np.nan, 1 / 3.2], rel=1e-4, nan_ok=True)
    assert result.summary["mass"] == pytest.approx(0.8)
    drawn = [(frame.n_cells, "mode_1" in frame.point_data) for frame in frames(tmp_path).values()]
    assert drawn == [(20, True), (10, True), (16, False), (16, True)]


def test_modes_reach_the_fields_and_the_report_and_survive_a_resume(tmp_path):
    mesh = block("quadrilateral", (4, 1), (4, 1))
    first = run(mesh, "plane_stress", 2, tmp_path, displacement=CLAMPED)
    assert "Mode 2, at a frequency of" in (tmp_path / "report.html").read_text()
    again = run(mesh, "plane_stress", 2, tmp_path, True, displacement=CLAMPED, output={"report": False})
    assert again.summary["frequencies"] == first.summary["frequencies"]
    assert again.fields["mode_2"].x.array == pytest.approx(first.fields["mode_2"].x.array)


def test_a_damping_ratio_holds_at_both_its_frequencies():
    analysis = {"type": "dynamic", "end": 1, "steps": 1, "damping": {"ratio": 0.05, "frequencies": [2, 9]}}
    damping = plastx.Case(model={"hypothesis": "3d"}, material=UNIT, analysis=analysis).analysis.damping.coefficients()
    omega = 2 * np.pi * np.array([2, 9])
    assert damping.mass / (2 * omega) + damping.stiffness * omega / 2 == pytest.approx([0.05, 0.05])


@pytest.mark.parametrize("depth", [1e-2, 3e-4])
def test_a_thin_free_strip_has_three_rigid_modes_and_then_bends(depth):
    summary = run(block("quadrilateral", (1, depth), (100, 2)), "plane_stress", 5).summary
    bending = np.array([4.730041, 7.853205]) ** 2 * depth / np.sqrt(12) / (2 * np.pi)
    assert summary["frequencies"] == pytest.approx([0, 0, 0, *bending], rel=2e-3)
    assert not summary["warnings"]


def test_a_strip_too_thin_for_the_arithmetic_warns():
    summary = run(block("quadrilateral", (1, 2e-5), (100, 2)), "plane_stress", 1, displacement=CLAMPED).summary
    assert any("rounding" in warning for warning in summary["warnings"])


def test_far_beyond_eulers_load_the_lowest_frequencies_are_the_negative_ones():
    depth, overload = 0.01, 8.9  # the third mode is then the nearest to 0
    summary = run(
        *(block("quadrilateral", (1, depth), (60, 2)), "plane_stress", 2),
        displacement=[{"on": {"x": 0}, "y": 0}, {"on": {"x": 1}, "y": 0}, {"on": {"x": 0, "y": depth / 2}, "x": 0}],
        force=[{"on": {"x": 1}, "x": -overload * np.pi**2 * depth**3 / 12}],
    ).summary
    waves = np.array([2, 1])
    growth = np.pi / 2 * depth / np.sqrt(12) * waves * np.sqrt(overload - waves**2)
    assert summary["frequencies"] == pytest.approx(-growth, rel=3e-3)
    assert "already buckled" in summary["warnings"][0]


def test_a_free_body_keeps_its_rigid_modes_under_a_stress_of_its_own():
    heated = {"material": [UNIT[0] | {"expansion": 1e-3}], "temperature": [{"value": "y ** 2"}]}
    cold = run(block("quadrilateral", (4, 1), (8, 2)), "plane_stress", 4).summary
    stage = [{"type": "frequency", "modes": 4}]
    summary = run(block("quadrilateral", (4, 1), (8, 2)), "plane_stress", 4, stage=stage, **heated).summary
    assert summary["frequencies"] == pytest.approx(cold["frequencies"], rel=1e-3)


def test_an_axisymmetric_model_says_which_modes_it_lacks():
    assert "same all around" in run(block("quadrilateral"), "axisymmetric", 2).summary["warnings"][0]
