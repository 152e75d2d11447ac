"""A tunnel in rock with no dilatancy, whose short steps become unstable."""

from pathlib import Path

import pytest
from runs import run_until

import plastx

TUNNEL = Path(plastx.__file__).parent / "examples" / "tunnel.toml"
SETTINGS = ["material.0.dilatancy_angle=0", "mesh.parameters.near=0.07", "stage.1.steps=30"]


def test_long_steps_keep_the_smooth_solution_also_across_a_resume(out):
    quiet = ["output={ report = false, fields = false, checkpoint = 0 }"]
    case = plastx.load_case(TUNNEL, SETTINGS + quiet)
    run_until(case, out, 32)
    result = plastx.run(case, out, resume=True)
    assert result.probes["wall"] == pytest.approx(-0.011957, rel=5e-3)  # Salençon
    assert len(result.history["t"]) == 32
    assert sum("long steps" in warning for warning in result.summary["warnings"]) == 1


@pytest.mark.slow
def test_it_can_be_switched_off_and_the_run_still_warns():
    settings = [*SETTINGS, "solver.retrace=false", "output.report=false"]
    warnings = " ".join(plastx.run(plastx.load_case(TUNNEL, settings)).summary["warnings"])
    assert "can be unstable" in warnings and "long steps" not in warnings


def test_newton_that_runs_away_ends_as_not_converged():
    bare = ["solver={ line_search = false, cutback = false }", 'regularization.rule="off"']
    assert plastx.run(plastx.load_case(TUNNEL, SETTINGS[:1] + bare)).status == "not_converged"
