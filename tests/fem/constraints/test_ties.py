"""Ties pass the patch test, and resist no rigid motion."""

import numpy as np
import pytest
from blocks import DIMENSIONS, YOUNG
from joints import bent, body, case_of, ends, extremes, pair, run, sliding, turned

from plastx import InputError
from plastx.physics.build import build_model

TIE = [{"on": "ax1", "to": "bx0"}]
PULL = [{"on": "bx1", "normal": 100}]


def skewed(x):
    """Keeps the blocks' faces flat, and makes their quadrilaterals other than parallelograms."""
    return x + 0.3 * np.column_stack(
        [0 * x[:, 0], x[:, 1] * (1 - x[:, 1]) * (0.3 + x[:, 2]), x[:, 2] * (1 - x[:, 2]) * x[:, 1]]
    )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", DIMENSIONS)
def test_a_uniform_stress_crosses_a_slanted_tie_between_planes_of_symmetry(cell, degree):
    top = DIMENSIONS[cell]
    domain = pair(cell, shape=None if top == 1 else lambda x: turned(top)(skewed(x)))
    faces = ["ax0", *(f"{part}{axis}0" for part in "ab" for axis in "yz"[: top - 1])]
    probes = extremes("von_mises") | {"u": ("displacement.normal", "bx1"), "force": ("reaction.normal", "ax0")}
    result = run(domain, None, degree, tie=TIE, displacement=sliding(*faces), traction=PULL, probes=probes)
    assert result.summary["probes"] == pytest.approx({"min": 100, "max": 100, "u": 200 / YOUNG, "force": 100}, rel=1e-6)
    assert not [warning for warning in result.summary["warnings"] if "lock" not in warning]


def test_serendipity_faces_pass_the_patch_test():
    supports = [{"on": {axis: 0}, axis: 0} for axis in "xyz"]
    tables = {"tie": TIE, "displacement": supports, "traction": PULL, "model": {"element": "serendipity"}}
    assert ends(pair("hexahedron"), probes=extremes("von_mises"), **tables) == pytest.approx({"min": 100, "max": 100})


def test_an_axisymmetric_tie_passes_the_patch_test_up_to_the_axis():
    domain = body("triangle", ((0, 0), (1, 1), (2, 1)), ((0, 1), (1, 1), (3, 1)))
    tables = {
        "tie": [{"on": "ay1", "to": "by0"}],
        "displacement": sliding("ay0"),
        "traction": [{"on": "by1", "y": 100}],
    }
    assert ends(domain, "axisymmetric", probes=extremes("von_mises"), **tables) == pytest.approx(
        {"min": 100, "max": 100}
    )


def test_pure_bending_crosses_a_tie_of_quadratic_cells():
    supports = [{"on": "ax0", "x": 0}, {"on": {"x": 0, "y": 0}, "y": 0}]
    probes = {"turn": ("rotation.z", "bx1"), "moment": ("moment.z", "ax0")}
    found = ends(pair("triangle"), tie=TIE, displacement=supports, force=[{"on": "bx1", "mz": 5}], probes=probes)
    assert found == pytest.approx({"turn": 5 * 2 * 12 / YOUNG, "moment": -5})


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_a_curved_tie_lets_the_body_turn_without_stress(cell):
    top = DIMENSIONS[cell]
    domain, motion = pair(cell, (1, 3, 1), (1, 5, 2), shape=bent(1.2)), {"x": "-1e-3 * y", "y": "1e-3 * x"}
    supports = [{"on": "ax0", **motion, **({"z": 0} if top == 3 else {})}]
    assert ends(domain, tie=TIE, displacement=supports, probes=extremes("von_mises"))["max"] < 1e-6
    with pytest.raises(InputError, match="rotation about z"):
        run(domain, tie=TIE, displacement=[{"on": "ax0", "radial": 0, **({"z": 0} if top == 3 else {})}])


@pytest.mark.parametrize("sides", [("ax1", "bx0"), ("bx0", "ax1")])
def test_a_small_face_is_bonded_whole_to_a_larger_and_finer_one(sides):
    domain = body("quadrilateral", ((0, 0), (1, 1), (1, 6)), ((1, 0.3), (1, 0.45), (1, 2)))
    model = build_model(
        case_of(
            domain, tie=[dict(zip(("on", "to"), sides, strict=True))], displacement=[{"on": "ax0", "x": 0, "y": 0}]
        ),
        domain,
    )
    assert model.supports.linked.sum() == 2 * 5 and not model.warnings


def test_faces_that_both_overhang_are_bonded_with_a_warning():
    domain = body("triangle", ((0, 0), (1, 1), (1, 4)), ((1, 0.4), (1, 1), (1, 4)))
    probes = {"force": ("reaction.x", "ax0")}
    result = run(domain, tie=TIE, displacement=[{"on": "ax0", "x": 0, "y": 0}], traction=PULL, probes=probes)
    assert result.summary["probes"]["force"] == pytest.approx(-100)
    assert "overlap only in part" in " ".join(result.summary["warnings"])


def test_three_blocks_meet_in_a_corner_and_an_untied_joint_is_reported():
    domain = body("triangle", ((0, 0), (1, 2), (1, 3)), ((1, 0), (1, 1), (2, 2)), ((1, 1), (1, 1), (3, 3)))
    ties = [{"on": ["bx0", "cx0"], "to": "ax1"}, {"on": "by1", "to": "cy0"}]
    tables = {"displacement": sliding("ax0", "ay0", "by0"), "probes": extremes("von_mises")}
    tables["traction"] = [{"on": ["bx1", "cx1", "ay1", "cy1"], "normal": 100}]
    assert ends(domain, tie=ties, **tables) == pytest.approx({"min": 100, "max": 100})
    assert "touch" in " ".join(run(domain, tie=ties[:1], **tables).summary["warnings"])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"tie": [{"on": "ax0", "to": "bx1"}]}, r"tie\[0\]: .* nearest nodes are 2 apart"),
        ({"tie": [{"on": {"x": 1}, "to": "bx0"}]}, "shares faces"),
        ({"tie": [{"on": {"x": 1, "y": 0}, "to": "bx0"}]}, "not made of edges"),
        ({"tie": []}, r"free to move .* \[\[tie\]\]"),
        (
            {"displacement": [{"on": "ay0", "x": 0, "y": 0}, {"on": "by0", "y": 1}]},
            r"tie\[0\]: conflicts with displacement\[1\].y and displacement\[0\].y at \(1, 0\)",
        ),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(InputError, match=words):
        run(pair("triangle"), **{"tie": TIE, "displacement": [{"on": "ax0", "x": 0, "y": 0}]} | tables)
