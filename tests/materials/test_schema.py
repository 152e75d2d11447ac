"""What a material accepts, what it says of itself, and what loading its law costs."""

import os
import shutil

import numpy as np
import pytest
from laws import CHABOCHE, CONE, DAMAGE, LAWS, METAL, PYRAMID, TABLE, TRESCA, material, respond
from support import ROOT, python


def table(*points):
    return {"isotropic": {"law": "table", "points": points}}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"poisson": 0.5}, "greater than -1 and less than 0.5"),
        ({"young": -1}, "greater than 0"),
        ({"young": float("nan")}, "finite"),
        ({"bulk": 1}, "either young and poisson, or bulk and shear"),
        ({"yield_stress": 0}, "greater than 0"),
        ({"kinematic": [{"modulus": 1}]}, "yield_stress is missing"),
        (TRESCA | DAMAGE, 'damage is not supported with criterion = "tresca"'),
        (CONE | {"kinematic": [{"modulus": 1}]}, 'kinematic is not supported with criterion = "drucker_prager"'),
        (PYRAMID | {"match": "compression"}, "match is not supported"),
        (PYRAMID | {"dilatancy_angle": 31}, "at most friction_angle"),
        (PYRAMID | {"friction_angle": 90}, "less than 90"),
        (METAL | {"damage": {"strength": 1, "critical": 1}}, "at most 0.99"),
        (METAL | {"isotropic": {"law": "voce", "saturation": -300, "rate": 1}}, "at least -250"),
        (METAL | {"isotropic": {"law": "linear", "modulus": -3e5}}, "greater than -200000"),
        (table([0.002, 250], [0.1, 300]), "start at zero plastic strain"),
        (table([0, 250], [0.2, 300], [0.1, 280]), "sorted"),
        (table([0, 0], [0.1, 50]), "whole yield stress"),
        (TABLE | {"yield_stress": 200}, "table starts at 250"),
        (METAL | {"law": print}, "yield_stress is not supported with a law of your own"),
    ],
)
def test_refusals(keys, says):
    with pytest.raises(ValueError, match=says):
        material(keys)


def test_a_law_describes_itself():
    law = material(CHABOCHE | DAMAGE).compile()
    assert dict(zip(law.parameter_names, law.parameters, strict=True))["kinematic.0.recall"] == 400
    laws = {name: material(keys).compile() for name, keys in LAWS.items()}
    assert {name for name, law in laws.items() if law.softens} == {"table", "lemaitre", "norton"}
    assert laws["prager"].hardens_without_bound and not laws["tresca_voce"].hardens_without_bound


def test_a_wrong_shape_never_reaches_the_kernel():
    with pytest.raises(ValueError, match=r"old must be float64 of shape \(1, 8\)"):
        respond(material(METAL).compile(), np.zeros(6), old=np.zeros((1, 6)))


def test_the_disk_cache_hits_and_follows_edits_to_any_kernel(tmp_path):
    shutil.copytree(ROOT / "plastx", tmp_path / "plastx", ignore=shutil.ignore_patterns("__pycache__"))
    script = """
import sys, numpy as np
from plastx.materials import Material
material = Material(bulk=1, shear=1)
assert "numba" not in sys.modules
law = material.compile()
stress = np.zeros((1, 4))
law.update(np.ones((1, 4)), np.zeros((1, 6)), np.ones((1, 2)), 1, stress, np.zeros((1, 6)), None, np.zeros(1, "i1"))
print(stress[0, 0], len(law._loops[4, False].stats.cache_hits))
"""

    def run():
        return python("-c", script, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout.split()

    assert [run(), run()] == [["3.0", "0"], ["3.0", "1"]]
    kernel = tmp_path / "plastx/materials/kernels/elastic.py"
    kernel.write_text(kernel.read_text().replace("stress[a] += mean", "stress[a] += 2 * mean"))
    assert run() == ["6.0", "0"]
