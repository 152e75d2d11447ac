"""A new case from an old one."""

import numpy as np
import pytest
from support import ROOT

import plastx

FILES = sorted([*ROOT.glob("plastx/examples/*.toml"), *ROOT.glob("plastx/examples/*.inp"), *ROOT.glob("demos/*.toml")])


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bar.geo").write_text("Point(1) = {0, 0, 0};")
    (tmp_path / "load.csv").write_text("t,factor\n0,0\n1,2\n")
    (tmp_path / "steel.csv").write_text("plastic strain (%),stress\n0,3\n10,4\n")
    made = plastx.Case(
        mesh={"file": "bar.geo"},
        model={"hypothesis": "uniaxial"},
        material=[{"young": 1000, "poisson": 0, "isotropic": {"law": "table", "file": "steel.csv"}}],
        displacement=[{"on": {"x": 0}, "x": 0}],
        force=[{"on": {"x": 1}, "x": 1}, {"on": {"x": 1}, "x": "2 * x", "curve": {"file": "load.csv", "scale": 3}}],
    )
    monkeypatch.chdir(ROOT)
    return made


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_only_the_named_key_changes(file):
    case = plastx.load_case(file)
    before = case.model_dump(mode="json")
    new = case.updated({"material.0.density": 0.21})
    assert case.model_dump(mode="json") == before
    before["material"][0]["density"] = 0.21
    assert new.model_dump(mode="json") == before
    assert new.warnings == case.warnings


def test_numpy_numbers_and_what_was_read_from_files(case):
    new = case.updated({"material[0].young": np.int64(7000), "analysis.steps": np.int32(3), "output.report": np.False_})
    assert (new.material[0].young, new.analysis.steps, new.output.report) == (7000, 3, False)
    assert (new.mesh, new.force, new.material[0].isotropic) == (case.mesh, case.force, case.material[0].isotropic)
    assert new.warnings == case.warnings != []


def test_keys_inside_curves_and_hardening_tables(case):
    new = case.updated({"force.1.curve.scale": 5, "material.0.isotropic.points.1.1": 6})
    assert (case.force[1].curve(1), new.force[1].curve(1)) == (6, 10)
    assert [each.material[0].isotropic.points[1][1] for each in (case, new)] == [4, 6]


def test_none_removes_and_leaves_the_old_case_alone(case):
    new = case.updated({"force.0": None, "force.0.curve": None})
    assert [(force.x.key, force.curve) for force in new.force] == [("force[0].x", None)]
    assert case.force[1].x.key == "force[1].x"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material.0.young": -1}, r"material\[0\].young"),
        ({"material.0.yuong": 1}, "young"),
        ({"material.0.yuong": None}, "not given"),
        ({"material.young": 1}, "is a list"),
        ({"material.3.young": 1}, "no entry 3"),
        ({"force.0.y": 1}, "uniaxial"),
        ({0: 1}, "a key is written"),
        (["material.0.young=1"], "dictionary"),
    ],
)
def test_bad_changes_are_refused(case, changes, message):
    with pytest.raises(plastx.InputError, match=message):
        case.updated(changes)
