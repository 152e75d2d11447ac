"""Damping that adds energy to a turning body, as it can in long steps, is warned of."""

import numpy as np
from blocks import block

import plastx


def test_tangent_damping_of_a_tumbling_plate_warns_in_long_steps():
    mesh = block("quadrilateral", (2, 0.5), (2, 1))
    mesh.geometry.x[:, :2] -= 1, 0.25
    case = plastx.Case(
        model={"hypothesis": "plane_stress", "strain": "finite"},
        material=[{"young": 1e6, "poisson": 0.3, "density": 1}],
        initial={"velocity": {"x": "-10 * y", "y": "10 * x"}},
        analysis={"type": "dynamic", "end": np.pi / 10, "steps": 60, "damping": {"stiffness": 5e-4, "tangent": True}},
    )
    result = plastx.run(case, mesh=mesh)
    assert result.history["damping_dissipation"][-1] < 0
    assert any("the damping has added" in warning for warning in result.summary["warnings"])
