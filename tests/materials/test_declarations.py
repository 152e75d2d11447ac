"""A law is one file and its keys."""

import sys
from typing import Literal

import numpy as np
import pytest
from laws import CHABOCHE, DAMAGE, RELAXING, material

from plastx.materials import Material, drive, laws, schema
from plastx.materials.parts import Positive

MAXWELL = """
from plastx.materials.kernels.elastic import ELASTICITY, SHEAR, add_mean, elastic_tangent, predict, BULK
from plastx.materials.layout import INELASTIC, PLASTIC_STRAIN, POSITIVE, Declaration, Parameter, Variable

FLUIDITY = len(ELASTICITY)


def declare(material):
    if material.criterion == "maxwell":
        parameters, variables = (*ELASTICITY, Parameter("fluidity", POSITIVE)), (Variable("age", range=POSITIVE),)
        return Declaration("maxwell", lambda *_: (step, False), parameters, variables, made_at_run_time=True)


def step(strain, old, constants, dt, stress, new, tangent, work):
    n, kept = len(strain), 1 / (1 + 2 * constants[SHEAR] * constants[FLUIDITY] * dt)
    mean = predict(strain, old, constants, stress, new)
    stress *= kept
    new[PLASTIC_STRAIN : PLASTIC_STRAIN + n] += constants[FLUIDITY] * dt * stress
    new[PLASTIC_STRAIN + n] += dt
    add_mean(stress, mean)
    elastic_tangent(constants[BULK], kept * constants[SHEAR], n, tangent)
    return INELASTIC
"""


def test_a_new_file_and_its_keys_make_a_law(tmp_path, monkeypatch):
    class Fluid(Material):
        criterion: Literal["maxwell"]
        fluidity: Positive

    (tmp_path / "maxwell.py").write_text(MAXWELL)
    monkeypatch.setattr(laws, "__path__", [*laws.__path__, str(tmp_path)])
    monkeypatch.setitem(schema.KEYS, "maxwell", ("fluidity",))
    fluid = Fluid(bulk=5, shear=1, criterion="maxwell", fluidity=0.25)
    law = fluid.compile()
    held = drive(fluid, strain={"xy": 0.01}, time=[0, 2], substeps=200)
    del sys.modules[f"{laws.__name__}.maxwell"]
    assert law.parameter_names == ("bulk", "shear", "fluidity")
    assert held.stress["xy"][-1] == pytest.approx(0.02 / np.e, rel=5e-3)
    assert held.state[-1, law.variables[4]["age"]] == pytest.approx([2])


def test_state_and_parameters_keep_the_order_that_checkpoints_and_programs_rely_on():
    law = material(CHABOCHE | DAMAGE | RELAXING).compile()
    assert {name: place.start for name, place in law.variables[4].items()} == {
        "equivalent_plastic_strain": 0,
        "damage": 1,
        "plastic_strain": 2,
        "multiplier": 6,
        "kinematic.0.backstress": 7,
        "kinematic.1.backstress": 11,
        "last_strain": 15,
    }
    assert " ".join(law.parameter_names) == (
        "young poisson yield_stress isotropic.saturation isotropic.rate damage.strength damage.exponent "
        "damage.threshold viscosity.time kinematic.0.modulus kinematic.0.recall kinematic.1.modulus kinematic.1.recall"
    )
