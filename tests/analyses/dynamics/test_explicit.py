"""The lumped mass and the stable step."""

import numpy as np
import pytest
from blocks import block, distorted
from hypothesis import given, settings
from hypothesis import strategies as st
from motions import ELASTIC, TIP, bar, dynamic, history

from plastx.analyses.analysis import Pause
from plastx.errors import InputError
from plastx.physics.inertia import ConsistentMass

BODIES = [
    ("interval", "uniaxial"),
    ("triangle", "plane_stress"),
    ("triangle", "axisymmetric"),
    ("quadrilateral", "axisymmetric"),
    ("tetrahedron", "3d"),
    ("hexahedron", "3d"),
]


def amplification(scheme, dt):
    """The spectral radius of one elastic step, from dense matrices."""
    free = ~scheme.model.held
    stiffness = np.array([scheme.elastic_force(unit)[free] for unit in np.eye(len(free))[free]])
    squares = np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(*[scheme.mass.diagonal[free]] * 2)))
    drag, viscous = scheme.damping.mass * dt / 2, scheme.damping.stiffness * dt * squares[-1]
    return max(abs(np.roots([1 + drag, squares[-1] * dt**2 + viscous - 2, 1 - drag - viscous])))


@pytest.mark.parametrize(("cell", "hypothesis"), BODIES)
def test_masses_are_positive_and_add_up_and_the_stable_step_is_sharp(cell, hypothesis):
    mesh = distorted(cell, cells=(3, 2, 1))
    scheme = dynamic(mesh, "explicit", 1.0, 1, hypothesis, material=ELASTIC | {"density": 7.0}).scheme
    total = 7 * mesh.topology.dim * (np.pi if hypothesis == "axisymmetric" else 1)
    lumped = scheme.mass.diagonal
    assert lumped.min() > 0
    assert lumped.sum() == pytest.approx(total)
    assert ConsistentMass(scheme.model).times(np.ones_like(lumped)).sum() == pytest.approx(total)
    assert (
        amplification(scheme, 0.999 * scheme.stable_step)
        <= 1 + 1e-12
        < amplification(scheme, 1.001 * scheme.stable_step)
    )


@settings(max_examples=8)
@given(st.floats(0, 10), st.floats(0, 1), st.floats(0, 0.499), st.floats(-3, 3))
def test_the_step_is_stable_with_any_damping_and_materials(mass, stiffness, poisson, contrast):
    halves = [{"region": {"x": [0, 0.5]}, "poisson": poisson}, {"region": {"x": [0.5, 1]}, "density": 10**contrast}]
    scheme = dynamic(
        *(block("triangle", cells=(4, 2)), "explicit", 1.0, 1),
        material=[ELASTIC | half for half in halves],
        settings={"damping": {"mass": mass, "stiffness": stiffness}},
    ).scheme
    assert amplification(scheme, scheme.step) <= 1 + 1e-12


def test_the_estimate_finds_the_top_of_a_dense_spectrum():
    assert dynamic(bar(2000), "explicit", 1.0, 1, "uniaxial", 1).scheme.stable_step == pytest.approx(1 / 2000, rel=2e-3)


def test_long_steps_are_subdivided_and_only_they_are_rows():
    analysis = dynamic(bar(40), "explicit", 1.0, 2, force=[{"on": {"x": 1}, "x": 1}], probes=TIP)
    items = []
    result = history(analysis, (items.append(item) or item for item in analysis.steps()))
    np.testing.assert_array_equal(result["t"], [0, 0.5, 1])
    np.testing.assert_allclose(result["u"], result["t"], atol=2e-3)
    assert analysis.counters.steps == 2
    assert analysis.outcome.details["substeps"] > 1 / analysis.outcome.details["stable_step"] > 90
    assert any(isinstance(item, Pause) for item in items)


def test_a_hopeless_number_of_substeps_is_refused():
    with pytest.raises(InputError, match=r"analysis.scheme.*units of the density"):
        dynamic(bar(), "explicit", 1.0, 10, material=ELASTIC | {"density": 1e-20})


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_a_body_in_free_fall_has_no_stress(cell):
    analysis = dynamic(
        distorted(cell, cells=(2, 1, 1)),
        "explicit",
        1.0,
        2,
        displacement=[],
        gravity=[{"y": -2, "curve": [[0, 1], [1, 1]]}],
    )
    list(analysis.steps())
    assert analysis.model.displacement.x.array[1] == pytest.approx(-1)
    assert abs(analysis.model.state.committed.stress).max() < 1e-10
