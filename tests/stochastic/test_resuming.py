import numpy as np
import pytest
from random_cases import case_of, pull

import plastx

VARIATIONS = {
    "young": 0.2,
    "yield_stress": {"variation": 0.05, "covariance": "matern", "correlation_length": 1, "terms": 2},
}
METHODS = [{"order": 2}, {"tolerance": 1e-3, "max_basis": 12}, {"method": "latin_hypercube", "samples": 70}]


class Killed(Exception):
    pass


def solve(stochastic, out=None, *, kill_at=None, end=1, **options):
    items = iter(range(10**6))

    def progress(*_):
        if next(items) == kill_at:
            raise Killed

    case, mesh = case_of(
        VARIATIONS,
        traction=pull(400, curve=[[0, 0], [1, 1], [2, 0]]),
        analysis={"end": end, "steps": 2 * end},
        stochastic=stochastic,
        output={"checkpoint": 0, "report": False},
    )
    return plastx.run(case, out, mesh=mesh, progress=progress, **options)


def assert_same(found, expected):
    assert list(found.history) == list(expected.history)
    for name, column in expected.history.items():
        assert found.history[name] == pytest.approx(column, rel=1e-6, abs=1e-5 * name.startswith("support"))
    assert found.probes["tip"]["error"] == pytest.approx(expected.probes["tip"]["error"], rel=1e-3)
    assert np.allclose(*(result.fields["displacement_std"].x.array for result in (found, expected)), 1e-6, 0)


@pytest.mark.parametrize("stochastic", METHODS)
def test_a_run_killed_again_and_again_ends_as_the_unbroken_one(stochastic, tmp_path):
    for kills in range(20):
        try:
            resumed = solve(stochastic, tmp_path, kill_at=1, resume=True)
            break
        except Killed:
            assert kills < 19
    assert kills >= 3
    assert_same(resumed, solve(stochastic))


@pytest.mark.parametrize("stochastic", METHODS[::2])
def test_a_finished_run_goes_on_to_a_later_end(stochastic, tmp_path):
    solve(stochastic, tmp_path)
    assert_same(solve(stochastic, tmp_path, end=2, resume=True), solve(stochastic, end=2))
