"""An ensemble has the physics of the deterministic run."""

import numpy as np
import pytest
from blocks import ELASTIC, block, solve
from random_cases import TIP, pull, run

import plastx
from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.sensitivity import total_indices

METHODS = [{"method": "galerkin"}, {"method": "sobol", "samples": 128}, {"method": "regression"}]


@pytest.mark.parametrize("stochastic", METHODS, ids=lambda settings: settings["method"])
def test_random_loads_leave_the_heating_alone(stochastic):
    result = run(
        {},
        material=[ELASTIC | {"expansion": 1e-5}],
        traction=[*pull(100, name="a"), *pull(100, name="b")],
        temperature=[{"value": 100}],
        random=[{"load": name, "variation": 0.01} for name in "ab"],
        probe=[TIP, {"name": "hot", "quantity": "temperature", "reduce": "mean"}],
        stochastic=stochastic,
    )
    assert result.probes["hot"]["mean"] == pytest.approx(100)
    assert result.probes["tip"]["mean"] == pytest.approx(1e-3 + 200 / 200e3, rel=1e-3)


@pytest.mark.parametrize("stochastic", METHODS, ids=lambda settings: settings["method"])
def test_every_batch_takes_its_initial_stress_at_the_initial_temperature(stochastic):
    result = run(
        {"young": 0.01},
        material=[{"young": {"temperature": [[0, 1000], [100, 500]]}, "poisson": 0.25}],
        initial_stress=[{"xx": 1}],
        traction=pull(1, preload=True),
        temperature=[{"value": 100}],
        stochastic=stochastic,
    )
    assert result.probes["tip"]["mean"] == pytest.approx(1 / 500 - 1 / 1000, rel=1e-3)


def test_a_stress_across_the_plane_alone_is_in_equilibrium():
    tables = {"material": [{"young": 1000, "poisson": 0.25}], "initial_stress": [{"zz": 1}], "traction": pull(1)}
    tip = solve(block("quadrilateral"), probes={"tip": ("displacement.x", {"on": {"x": 1}})}, **tables)["tip"]
    assert tip[-1] == pytest.approx((1 - 0.25**2) / 1000)
    result = run({"young": 1e-3}, "plane_strain", **tables)
    assert result.probes["tip"]["mean"] == pytest.approx(tip[-1], rel=1e-5)


def test_an_idle_input_has_no_sensitivity_through_its_correlation():
    result = run(
        {"yield_stress": 0.01, "young": 0.01},
        traction=pull(100),
        correlation=[{"between": ["young", "yield_stress"], "value": 0.8}],
    )
    assert result.probes["tip"]["sensitivity"] == pytest.approx({"yield_stress": 0, "young": 1 - 0.8**2}, abs=1e-3)


@pytest.mark.parametrize("correlation", [0.5, -0.8, 1.0])
def test_total_indices_of_a_sum_of_correlated_inputs(correlation):
    """y = x₁ + x₂ + 2 x₃ has the variance 6 + 4ρ, of which x₂ and x₃ leave 1 − ρ² and 4 (1 − ρ²)."""
    values, vectors = np.linalg.eigh([[1, 0, 0], [0, 1, correlation], [0, correlation, 1]])
    mixing = (vectors * np.sqrt(values.clip(0)) @ vectors.T).round(12)
    variables = {name: slice(k, k + 1) for k, name in enumerate("abc")}
    found = total_indices(Basis.total_order(3, 1), np.array([0, *(mixing @ [1, 1, 2])]), variables, mixing)
    variance, free = 6 + 4 * correlation, 1 - correlation**2
    wanted = {"a": 1 / variance, "b": free / variance or None, "c": 4 * free / variance or None}
    assert found == {name: share and pytest.approx(share, rel=5e-3) for name, share in wanted.items()}


@pytest.mark.parametrize("stochastic", [{"method": "galerkin"}, {"method": "sobol", "samples": 16}])
def test_an_ensemble_warns_of_a_large_motion_as_a_single_run_does(stochastic):
    case = plastx.Case(
        model={"hypothesis": "plane_stress"},
        material=[{"young": 1e3, "poisson": 0}],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0}],
        force=[{"on": {"x": 10}, "y": 1}],
        analysis={"steps": 1},
        random=[{"parameter": "young", "variation": 0.05}],
        stochastic=stochastic,
        probe=[{"name": "u", "quantity": "displacement.y", "on": {"x": 10}}],
    )
    result = plastx.run(case, mesh=block("triangle", (10, 1), (5, 1)))
    assert any(warning.startswith("model.strain: the body turns") for warning in result.summary["warnings"])
