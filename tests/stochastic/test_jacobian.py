import numpy as np
import pytest
from blocks import ELASTIC, PERFECT
from random_cases import case_of

from plastx.meshing import Domain
from plastx.physics.build import build_model
from plastx.stochastic import Basis, Lognormal
from plastx.stochastic.chaos.projection import ChaosProjection
from plastx.stochastic.ensemble.jacobian import BlockJacobian
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.fields.tables import RandomTables
from plastx.stochastic.sampling.designs import Rule, rule_for

FIELD = {"variation": 0.3, "covariance": "exponential", "correlation_length": 0.5, "terms": 2}
BASIS = Basis.total_order(2, 2)


def ensemble_of(parameter, material, hypothesis, rule):
    case, mesh = case_of({parameter: FIELD}, hypothesis, material=[material])
    model = build_model(case, Domain.from_dolfinx(mesh))
    inputs = Inputs.of(model, RandomTables(model))
    return inputs.ensemble(rule.points, ChaosProjection(BASIS, rule))[0], inputs


@pytest.mark.parametrize("hypothesis", ["plane_strain", "plane_stress"])
def test_the_jacobian_is_the_derivative_of_the_residual(hypothesis):
    material = PERFECT | {"kinematic": [{"modulus": 2e4, "recall": 100}]}
    ensemble, _ = ensemble_of("yield_stress", material, hypothesis, rule_for(BASIS, 32, seed=0))
    free, generator = ~ensemble.model.held[:, None], np.random.default_rng(0)
    u, v = (2e-4 * free * generator.standard_normal((len(free), len(BASIS))) for _ in range(2))
    ensemble.commit(u + v, 1.0)
    ahead, behind = (ensemble.internal_force(2 * u + h * v, 1.0, None)[0] for h in (1e-6, -1e-6))
    ensemble.internal_force(2 * u, 1.0, "all")
    assert 0.1 < np.mean(ensemble.variables()[..., 0] > 0) < 1

    shell = BlockJacobian(ensemble).shell()
    x = shell.createVecRight()
    x.array[:] = v.ravel()
    applied = (shell @ x).array
    assert applied == pytest.approx((free * (ahead - behind) / 2e-6).ravel(), abs=1e-6 * applied.max())


def test_with_an_exact_rule_the_jacobian_is_a_sum_of_kronecker_products():
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    rule = Rule(
        np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2), np.outer(weights, weights).ravel() / (2 * np.pi)
    )
    ensemble, inputs = ensemble_of("young", ELASTIC, "plane_strain", rule)
    model, wider, values = ensemble.model, Basis.total_order(2, 4), BASIS(rule.points)
    ensemble.internal_force(np.zeros((model.dofs, len(BASIS))), 1.0, "all")
    expected = 0
    for polynomial, young in zip(
        wider(rule.points).T, Lognormal.of(0.3, inputs.fields[0].amplitudes).chaos(wider).T, strict=True
    ):
        stiffness = model.problem.stiffness(young[:, None, None] * model.state.elastic).convert("dense").getDenseArray()
        expected += np.kron(stiffness, values.T @ ((rule.weights * polynomial)[:, None] * values))
    free = np.ix_(*[np.repeat(~model.held, len(BASIS))] * 2)
    shell, columns = BlockJacobian(ensemble).shell(), []
    x = shell.createVecRight()
    for unit in np.eye(x.size):
        x.array[:] = unit
        columns.append((shell @ x).array.copy())
    assert np.abs(np.transpose(columns) - expected)[free].max() < 1e-10 * expected[free].max()
