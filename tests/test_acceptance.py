"""Whole cases against published, closed-form or independently computed answers."""

import pytest
from acceptance import CHECKS, holds, missing_files, reading, solve

import plastx


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * check.get("slow", False)) for name, check in CHECKS.items()]
)
def test_case(name):
    check = CHECKS[name]
    if missing := missing_files(check):
        pytest.skip(f"{missing[0]} is not here")
    if check.get("exit") == 2:
        with pytest.raises(plastx.InputError) as error:
            solve(check)
        assert all(word in str(error.value) for word in check["says"])
        return
    result = solve(check)
    assert (result.status in ("collapsed", "not_converged")) == (check.get("exit") == 3)
    for want in check["expect"]:
        assert holds(want, result), f"got {reading(want, result)}, wanted {want}"
