"""Rigid faces and ties at finite strain."""

import numpy as np
import pytest
from blocks import ELASTIC, YOUNG
from joints import case_of, cube, ends, extremes, pair, run
from scipy.spatial.transform import Rotation

from plastx import InputError
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.physics.build import build_model
from plastx.solvers.counters import Counters

FINITE = {"model": {"strain": "finite"}}
CLAMP = {"on": "ax0", "x": 0, "y": 0}
END = [{"name": "end", "on": "ax1"}]


def test_a_tied_body_is_carried_round_without_stress():
    vector, point = np.array([0.9, -1.2, 1.5]), np.array([-1, 0.2, 0.3])
    turn = dict(zip(("rx", "ry", "rz"), vector, strict=True))
    found = ends(
        pair("hexahedron", (1, 1, 1), (1, 2, 1)),
        degree=1,
        rigid=[{"name": "grip", "on": "ax0", "at": point.tolist()}],
        tie=[{"on": "ax1", "to": "bx0"}],
        displacement=[{"on": "grip", "x": 0, "y": 0, "z": 0, **turn}],
        analysis={"steps": 6},
        probes=extremes("von_mises")
        | {name: ("displacement.y", {"at": [x, 1, 1]}) for name, x in (("near", 0), ("far", 2))},
        **FINITE,
    )
    arms = np.array([[0, 1, 1], [2, 1, 1]]) - point
    assert [found["near"], found["far"]] == pytest.approx((Rotation.from_rotvec(vector).apply(arms) - arms)[:, 1])
    assert found["max"] < 1e-5


@pytest.mark.parametrize("driver", ["moment", "rotation", pytest.param("arc_length", marks=pytest.mark.slow)])
def test_a_strip_is_rolled_into_three_quarters_of_a_circle(driver):
    length, angle = 60, 1.5 * np.pi
    moment = YOUNG / 12 * angle / length
    tables = {"displacement": [CLAMP, {"on": "end", "rz": angle}], "analysis": {"steps": 10}}
    if driver == "moment":
        tables |= {"displacement": [CLAMP], "force": [{"on": "end", "mz": moment}]}
    if driver == "arc_length":
        tables["analysis"] = {"type": "arc_length", "stop": {"probe": "rotation.z", "value": angle}}
    probes = {name: (name, "end") for name in ("rotation.z", "displacement.x", "displacement.y")}
    found = ends(
        cube("quadrilateral", (length, 1), (40, 1)),
        material=[ELASTIC | {"poisson": 0}],
        rigid=END,
        probes=probes | {"moment": ("moment.z", "ax0")},
        **FINITE | tables,
    )
    turned = found["rotation.z"]
    radius = length / turned
    expected = [angle, radius * np.sin(turned) - length, radius * (1 - np.cos(turned)), -moment * turned / angle]
    assert list(found.values()) == pytest.approx(expected, rel=0.01)


def test_the_tangent_of_a_turned_face_is_the_slope_of_the_residual():
    domain = cube("hexahedron", cells=(1, 1, 1))
    tables = {"rigid": [END[0] | {"at": [2, 0.1, 0.2]}], "displacement": [CLAMP | {"z": 0}]}
    model = build_model(case_of(domain, degree=1, **FINITE | tables), domain)
    equilibrium = Equilibrium(model, Counters())
    x, r = equilibrium.unknowns.duplicate(), equilibrium.unknowns.duplicate()
    u, direction = map(model.supports.allowed, np.random.default_rng(0).normal(size=(2, model.dofs)) * 0.15)

    def residual(displacement):
        x.array[:] = displacement
        assert equilibrium.residual(x, r)
        return r.array.copy()

    slope = (residual(u + 1e-6 * direction) - residual(u - 1e-6 * direction)) / 2e-6
    residual(u)
    equilibrium.update_matrix()
    assert equilibrium.solve(slope, 1e-12) == pytest.approx(direction, abs=1e-6)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"force": [{"on": "ax1", "mz": 1}]}, "only a face that is rigid in all components"),
        ({"coupling": [END[0] | {"at": [2, 0]}]}, "turns the lever"),
        (
            {"rigid": END, "displacement": [CLAMP, {"on": {"x": 1, "y": 0}, "y": 0}, {"on": "end", "rz": 0.3}]},
            r"at \(1, 0\), and cannot follow",
        ),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(InputError, match=words):
        run(cube("quadrilateral"), **FINITE | {"displacement": [CLAMP]} | tables)
