"""Runs without [accuracy] warn when they are some percent wrong, and not when they are right."""

import pytest
from blocks import ELASTIC, block, rollers
from support import CASES

import plastx

CUT = {
    "model": {"hypothesis": "plane_strain"},
    "material": [{"young": 1e5, "poisson": 0.3, "criterion": "tresca", "yield_stress": 2}],
    "displacement": [{"on": {"x": 0}, "x": 0}, {"on": {"y": 0}, "x": 0, "y": 0}],
    "body_force": [{"y": -1}],
    "analysis": {"type": "limit_load"},
}


def advice(result):
    return [warning for warning in result.summary["warnings"] if "accuracy.tolerance" in warning]


@pytest.mark.parametrize(
    ("name", "setting", "probe", "exact", "words"),
    [
        ("plate_elastic", "mesh.parameters.size=6", "hoop_stress", 1388.73, 'too coarse for "hoop_stress":'),
        ("plate_elastic", "mesh.parameters.size=1.5", "hoop_stress", 1388.73, None),
        ("tension_shear", "analysis.steps=2", "exx", 0.035265, "steps are too long"),
        ("tension_shear", "analysis.steps=20", "exx", 0.035265, None),
        ("footing", "mesh.parameters.edge=0.5", "force", -5.1416, 'too coarse for "force":'),
    ],
)
def test_probes(name, setting, probe, exact, words):
    result = plastx.run(plastx.load_case(CASES / f"{name}.toml", [setting]))
    assert (abs(result.probes[probe] / exact - 1) > 0.03) == bool(words)
    assert [words in warning for warning in advice(result)] == [True] * bool(words)


def test_a_collapse_load():
    result = plastx.run(plastx.Case(**CUT), mesh=block("triangle", (2, 1), (4, 2)))
    assert result.summary["limit_load"] > 1.04 * 3.776
    assert "unsafe side" in advice(result)[0] and "leaves out the error of the mesh" in result.summary["message"]


@pytest.mark.parametrize(
    "tables",
    [
        {"displacement": [{"on": {"x": 0}, "x": 1, "y": 0.3}]},
        {"displacement": rollers(2), "temperature": [{"value": 100}], "material": [ELASTIC | {"expansion": 1e-5}]},
    ],
)
def test_a_stress_of_pure_rounding_is_no_cause(tables):
    probes = [{"name": name, "quantity": name, "at": [1, 1]} for name in ("stress.xx", "displacement.x")]
    case = plastx.Case(**{"model": {"hypothesis": "plane_stress"}, "material": [ELASTIC], "probe": probes} | tables)
    assert not advice(plastx.run(case, mesh=block("triangle")))


def test_the_whole_reaction_is_right_on_any_mesh():
    probes = [
        {"name": "R", "quantity": "reaction.y", "on": {"y": 0}},
        {"name": "u", "quantity": "displacement.y", "at": [1, 1]},
    ]
    tables = {
        "material": [ELASTIC],
        "displacement": CUT["displacement"][1:],
        "pressure": [{"on": {"y": 1}, "value": "x > 0.95"}],
    }
    result = plastx.run(plastx.Case(model=CUT["model"], probe=probes, **tables), mesh=block("triangle"))
    assert result.probes["R"] == pytest.approx(0.05)
    assert 'too coarse for "u":' in advice(result)[0]
