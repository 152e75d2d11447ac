import numpy as np
import pytest
from blocks import ELASTIC, PERFECT, YIELD, YOUNG
from random_cases import TIP, case_of, deviation, pull, run, warned
from scipy.special import ndtr

import plastx
from plastx.stochastic.failure.estimate import RandomSpace
from plastx.stochastic.failure.reliability import estimate_failure

FEW = {"method": "sobol", "samples": 8}
LIMIT = {"material": [PERFECT], "analysis": {"type": "limit_load"}, "cells": (1,), "stochastic": FEW, "probe": []}


def estimate(margin, dimension, seed):
    estimator = estimate_failure(RandomSpace(np.ones(dimension), dimension, np.random.default_rng(seed)), 0.1, 10**5)
    theta, solves = next(estimator), 0
    try:
        while True:
            solves += len(theta)
            theta = estimator.send(margin(theta))
    except StopIteration as end:
        return end.value, solves


@pytest.mark.parametrize(
    ("margin", "dimension", "exact", "most"),
    [
        (lambda t: 5.2 - t.sum(axis=1) / 8**0.5, 8, ndtr(-5.2), 500),
        (lambda t: 3.7 - t.sum(axis=1) / 30**0.5, 30, ndtr(-3.7), 800),
        (lambda t: 3.5 - np.abs(t[:, 0]), 3, 2 * ndtr(-3.5), 800),
        (lambda t: np.minimum(0.35 - 0.1 * t[:, 0], 3.6 - t[:, 1]), 4, ndtr(-3.5) + ndtr(-3.6), 1500),
        (lambda t: np.maximum(2.5 - t[:, 0], 2 - t[:, 1]), 2, ndtr(-2.5) * ndtr(-2), 3000),
        (lambda t: 0.5 - np.maximum(t[:, 0] - 3, 0), 3, ndtr(-3.5), 1000),
        (lambda t: np.where(t[:, 1] < -3.2, -np.inf, 4 - t[:, 0]), 2, ndtr(-4) + ndtr(-3.2), 3000),
        (lambda t: -0.3 - t[:, 0], 2, ndtr(0.3), 300),
        (lambda t: 4.5 - t.max(axis=1), 50, 50 * ndtr(-4.5), 10**5),
    ],
    ids=["rare", "many variables", "either way", "series", "parallel", "flat", "collapse", "common", "many ways"],
)
def test_the_estimate_is_unbiased_and_its_error_is_honest(margin, dimension, exact, most):
    results = [estimate(margin, dimension, seed) for seed in range(8)]
    ratios = np.array([found.probability / exact for found, _ in results])
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 1.6 * np.mean([found.error for found, _ in results])
    assert max(solves for _, solves in results) <= most
    assert all(margin(found.rays) < 0 for found, _ in results)


def test_strength_against_load():
    random = [{"parameter": "yield_stress", "variation": 0.1}, {"load": "service", "variation": 0.2}]
    failure = {"of": "load_factor", "below": 1}
    result = run({}, random=random, traction=pull(YIELD / 3, name="service"), failure=failure, **LIMIT)
    found, a, b = result.summary["failure"], deviation(0.1), deviation(0.2)
    index = (np.log(3) + (b * b - a * a) / 2) / np.hypot(a, b)
    assert found["probability"] == pytest.approx(ndtr(-index), rel=0.15)
    assert found["index"] == pytest.approx(index, abs=0.04)
    assert found["solves"] < 400
    assert found["importance"]["service"] == pytest.approx(b * b / (a * a + b * b), abs=0.05)
    point = found["design_point"]
    assert point["yield_stress"] == pytest.approx(YIELD / 3 * point["service"], rel=0.02)
    assert result.fields["failure_yield_stress"].x.array == pytest.approx(point["yield_stress"])


@pytest.mark.parametrize(("when", "exact"), [("ever", ndtr(-3)), ("end", 0)])
def test_a_probe_beside_galerkin(when, exact):
    s = deviation(0.1)
    tables = {"material": [ELASTIC], "traction": pull(YOUNG, curve=[[0, 0], [0.5, 1], [1, 0]]), "probe": [TIP]}
    result = run({"young": 0.1}, failure={"of": "tip", "above": np.exp(3 * s + s * s / 2), "when": when}, **tables)
    assert result.summary["stochastic"]["method"] == "galerkin"
    assert result.summary["failure"]["probability"] == pytest.approx(exact, rel=0.15)
    assert warned(result, "No failure was found") == (not exact)


@pytest.mark.slow
def test_solves_that_do_not_converge_are_not_counted_in_silence():
    tables = {"traction": pull(0.8 * YIELD), "cells": (1,), "analysis": {"steps": 1}}
    tables["material"] = [PERFECT | {"isotropic": {"law": "voce", "saturation": 500, "rate": 500}}]
    tables |= {"solver": {"max_iterations": 1, "cutback": False, "tolerance": 1e-13}, "stochastic": FEW}
    tables["material"][0] |= {"kinematic": [{"modulus": 1e3, "recall": 1}]}
    result = run({"yield_stress": 0.1}, failure={"of": "tip", "above": 1, "tolerance": 0.3}, **tables)
    found = result.summary["failure"]
    assert found["unconverged"] > 0
    assert found["undecided"] == pytest.approx(found["probability"])
    assert found["probability"] == pytest.approx(ndtr(np.log(0.8) / deviation(0.1) + deviation(0.1) / 2), rel=0.15)
    assert warned(result, "If they are safe, it is 0.")


def test_a_killed_run_keeps_its_solves(tmp_path):
    tables = {"traction": pull(0.7 * YIELD), "failure": {"of": "load_factor", "below": 1}} | LIMIT
    case, mesh = case_of({"yield_stress": 0.1}, output={"checkpoint": 0, "report": False}, **tables)
    labels = []

    def kill(_, label):
        labels.append(label)
        if len(labels) == 4:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        plastx.run(case, tmp_path, mesh=mesh, progress=kill)
    resumed = plastx.run(case, tmp_path, mesh=mesh, progress=kill, resume=True)
    assert labels.count(labels[0]) == 1
    assert resumed.summary["failure"] == plastx.run(case, mesh=mesh).summary["failure"]
