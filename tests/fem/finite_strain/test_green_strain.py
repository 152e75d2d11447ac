"""St Venant and Kirchhoff's law, against differences and closed forms."""

import numpy as np
import pytest
from blocks import ELASTIC, POISSON, STEEL, YOUNG, distorted, model_of

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.errors import InputError
from plastx.fem.probes.probe import Probes
from plastx.solvers.counters import Counters

FINITE = {"strain": "finite"}
GREEN = ELASTIC | {"strain_measure": "green_lagrange"}


@pytest.mark.parametrize(
    ("cell", "hypothesis", "degree"),
    [
        ("interval", "uniaxial", 2),
        ("triangle", "plane_stress", 2),
        ("quadrilateral", "axisymmetric", 2),
        ("hexahedron", "3d", 1),
    ],
)
def test_the_tangent_is_the_derivative_of_the_residual(cell, hypothesis, degree):
    pressure = [{"on": {"x": 1}, "value": 0.1 * YOUNG}]
    model = model_of(distorted(cell), hypothesis, degree, FINITE, material=[GREEN], pressure=pressure)
    equilibrium, loads = Equilibrium(model, Counters()), model.loading.at(1.0)
    equilibrium.force, equilibrium.intensities = loads.force, loads.intensities
    x, r = equilibrium.unknowns.duplicate(), equilibrium.unknowns.duplicate()
    points = model.discretization.node_coordinates[:, : model.discretization.dimension]
    noise, direction = (model.supports.free(each) for each in np.random.default_rng(0).normal(size=(2, points.size)))

    def residual(u):
        x.array[:] = u
        assert equilibrium.residual(x, r)
        return r.array.copy()

    u = (points * [0.3, -0.1, -0.1][: points.shape[1]]).ravel() + 0.01 * noise
    difference = (residual(u + 1e-7 * direction) - residual(u - 1e-7 * direction)) / 2e-7
    residual(u)
    equilibrium.update_matrix()
    x.array[:] = direction
    equilibrium.matrix.mult(x, r)
    np.testing.assert_allclose(r.array, difference, atol=2e-7 * abs(difference).max())


def test_results_are_cauchy_stress_and_logarithmic_strain():
    names = ["stress.xx", "stress.xy", "strain.xy"]
    probes = [{"name": name, "quantity": name, "at": [0.3, 0.4, 0.6]} for name in names]
    model = model_of(distorted("hexahedron"), None, 1, FINITE, material=[GREEN], probe=probes)
    gradient = np.array([[1.2, 0.4, 0], [-0.1, 0.9, 0.2], [0, 0.1, 1.1]])
    displacement = (model.discretization.node_coordinates @ (gradient - np.eye(3)).T).ravel()
    assert model.state.update(displacement, 0.0)
    model.commit(displacement, 0 * displacement)

    green = (gradient.T @ gradient - np.eye(3)) / 2
    second = YOUNG / (1 + POISSON) * (green + POISSON / (1 - 2 * POISSON) * np.trace(green) * np.eye(3))
    cauchy = gradient @ second @ gradient.T / np.linalg.det(gradient)
    values, axes = np.linalg.eigh(gradient @ gradient.T)
    logarithmic = axes * np.log(values) / 2 @ axes.T
    assert Probes(model).read() == pytest.approx(dict(zip(names, [*cauchy[0, :2], logarithmic[0, 1]], strict=True)))


def test_a_plate_that_is_stretched_to_no_thickness_fails():
    model = model_of(distorted("triangle"), "plane_stress", 2, FINITE, material=[GREEN])
    assert not model.state.update(model.discretization.node_coordinates[:, :2].ravel(), 0.0)


def test_a_material_that_yields_is_refused():
    with pytest.raises(InputError, match=r"material\[0\].strain_measure"):
        model_of(distorted("triangle"), "plane_stress", 2, FINITE, material=[STEEL | GREEN])
