"""The system with the load factor as an unknown."""

import numpy as np
import pytest
from blocks import distorted, model_of, rollers

from plastx.analyses.equations.bordered import BorderedSystem
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.solvers.counters import Counters


def test_the_jacobian_of_snes_is_the_derivative_of_the_residual():
    model = model_of(distorted("triangle"), displacement=rollers(2), traction=[{"on": {"x": 1}, "x": "300 * y"}])
    system = BorderedSystem(Equilibrium(model, Counters()), Counters(), RegularizationLog())
    pattern = model.loading.at(1.0)
    assert system.solve(3 * system.set_loads(0 * pattern, pattern), 1.0).converged
    x = system.unknowns
    change, product, ahead, behind = (x.duplicate() for _ in range(4))
    change.array[:] = 1e-9 * np.append(np.random.default_rng(0).random(len(model.held)) * ~model.held, 1e3)
    system.residual(x, ahead)
    system.update_matrix()
    system.update_matrix()  # the strain has not changed since, so no point is stiffened
    system.matrix.mult(change, product)
    system.residual(x + change, ahead)
    system.residual(x - change, behind)
    assert product.array[:-1] == pytest.approx(
        (ahead - behind).array[:-1] / 2, abs=1e-6 * abs(product.array[:-1]).max()
    )
