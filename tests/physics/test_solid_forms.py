"""The compiled loops are equal to the UFL forms that they stand in for."""

import numpy as np
import pytest
from blocks import STEEL, distorted, model_of, solve

from plastx.fem.elements.compiled import expression
from plastx.physics.solid.forms import SolidForms
from plastx.physics.solid.loops import SolidLoops

slow = pytest.mark.slow
BODIES = [
    ("interval", "uniaxial", 2, {}),
    ("triangle", "plane_stress", 2, {}),
    ("quadrilateral", "axisymmetric", 2, {}),
    pytest.param("quadrilateral", "plane_strain", 1, {}, marks=slow),
    pytest.param("quadrilateral", "plane_strain", 2, {"element": "serendipity", "integration": "reduced"}, marks=slow),
    pytest.param("tetrahedron", "3d", 2, {}, marks=slow),
    pytest.param("hexahedron", "3d", 1, {}, marks=slow),
    pytest.param("hexahedron", "3d", 2, {}, marks=slow),
]


def assert_equal(a, b):
    assert abs(b).max() > 0
    np.testing.assert_allclose(a, b, atol=1e-12 * abs(b).max())


@pytest.mark.parametrize("strain", ["small", "finite"])
@pytest.mark.parametrize(("cell", "hypothesis", "degree", "element"), BODIES)
def test_forces_and_matrices_are_those_of_the_forms(cell, hypothesis, degree, element, strain):
    model = model_of(distorted(cell), hypothesis, degree, {"strain": strain, **element})
    discretization, random = model.discretization, np.random.default_rng(0)
    u = model.displacement.x.array
    u[:] = 0.02 * random.normal(size=len(u))
    discretization.move(u)
    cells, size = discretization.cells[1:], discretization.kinematics.size
    stress, mean = random.normal(size=model.state.trial.stress.shape), random.normal(size=len(discretization.weights))
    mean, moduli = (
        discretization.by_cell(mean),
        random.normal(size=(len(cells), discretization.points_per_cell, size, size)),
    )
    forms, loops = SolidForms(discretization), SolidLoops(discretization)

    assert_equal(loops.force(stress, mean), forms.force(stress, mean))
    projected = discretization.projected(stress)[cells]
    choices = [(moduli, None, None), (None, projected, None)]
    choices += [(moduli, projected, random.random(len(cells)))] * model.finite
    for arrays in choices:
        compiled = np.concatenate([part for _, part in loops.matrices(cells, *arrays)])
        assert_equal(compiled, sum(part for _, part in forms.matrices(cells, *arrays)))

    gradient = expression(
        discretization.kinematics.gradient(model.displacement), discretization.reference_points, discretization.mesh
    )
    assert_equal(
        discretization.gradient.of(u).ravel(), gradient.eval(discretization.mesh, discretization.cells).ravel()
    )


def test_the_forces_of_an_ensemble_are_those_of_the_forms():
    discretization = model_of(distorted("quadrilateral"), "axisymmetric", 2).discretization
    stresses = np.random.default_rng(0).normal(size=(len(discretization.weights), 4, 3))
    assert_equal(SolidLoops(discretization).force(stresses), SolidForms(discretization).force(stresses))


def test_a_run_on_the_forms_alone_takes_the_same_iterations(monkeypatch):
    tables = {"material": [STEEL], "traction": [{"on": {"x": 1}, "y": 100}], "analysis": {"steps": 3}}
    tables |= {
        "probes": {"u": ("displacement.y", {"at": [1, 1]}), "p": ("equivalent_plastic_strain", {"reduce": "max"})}
    }
    compiled = solve(distorted("triangle"), "plane_stress", **tables)
    monkeypatch.delattr(SolidLoops, "__init__")
    forms = solve(distorted("triangle"), "plane_stress", solver={"assembly": "ufl"}, **tables)
    assert compiled["p"][-1] > 0
    for name, values in compiled.items():
        assert forms[name] == pytest.approx(values, rel=1e-9)
