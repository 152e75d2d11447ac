"""A user's law and a user's convex domain behave as the built-in law that they copy."""

import numba
import numpy as np
import pytest
from laws import METAL, RELAXING, YOUNG, material, respond

from plastx.materials import ELASTIC, FAILED, ConvexDomain, UserLaw


def project(stress, parameters):
    mean = (stress[0] + stress[1] + stress[2]) / 3 * (np.arange(len(stress)) < 3)
    mises = np.sqrt(1.5 * np.sum((stress - mean) ** 2))
    return stress if mises <= parameters[2] else mean + (stress - mean) * parameters[2] / mises


def perfect(strain, state, parameters, dt):
    bulk, shear = parameters[:2]
    trial = 2 * shear * (strain - state[2:])
    trial[:3] += (bulk - 2 * shear / 3) * (strain - state[2:])[:3].sum()
    stress = project(trial, parameters)
    state[0] += np.linalg.norm(trial - stress) / (np.sqrt(6) * shear)
    state[2:] += (trial - stress) / (2 * shear)
    return stress, state


def assert_same(own, built_in, n, free):
    own, built_in = material(own).compile(), material(built_in).compile()
    states = None, None
    for strain in np.random.default_rng(0).normal(size=(2, 8, n)) * np.geomspace(1e-4, 1e-2, 8)[:, None]:
        ours, theirs = (respond(law, strain, old, free=free) for law, old in zip((built_in, own), states, strict=True))
        assert np.allclose(theirs.stress, ours.stress, rtol=0, atol=1e-7)
        assert np.allclose(theirs.tangent, ours.tangent, rtol=0, atol=1e-6 * YOUNG)
        assert np.allclose(theirs.state, ours.state, rtol=0, atol=1e-11)
        assert np.array_equal(theirs.status, ours.status)
        states = ours.state, theirs.state
    assert own.rate_dependent or (respond(own, theirs.strain, theirs.state, free=free).status == ELASTIC).all()


@pytest.mark.parametrize(("n", "free"), [(6, ()), (4, (2,)), (4, (1, 2))])
def test_plain_functions(n, free):
    assert_same({"law": UserLaw(update=perfect, parameters=METAL)}, METAL, n, free)
    domain = {"law": ConvexDomain(project=project, parameters=METAL)}
    assert_same(domain, METAL, n, free)
    assert_same(domain | RELAXING, METAL | RELAXING, n, free)


@pytest.mark.slow
def test_a_compiled_projection():
    assert_same({"law": ConvexDomain(project=numba.njit(project), parameters=METAL)}, METAL, 4, (2,))


@pytest.mark.parametrize("compile_", [lambda plain: plain, numba.njit], ids=["plain", "compiled"])
def test_a_given_tangent_and_success_flag_are_used(compile_):
    def brittle(strain, state, parameters, dt):
        return 7 * strain, state, 5 * np.eye(len(strain)), strain[0] < 1

    now = respond(material({"law": compile_(brittle)}).compile(), [[0.5, 0, 0, 0], [2, 0, 0, 0], [0, np.nan, 0, 0]])
    assert now.stress[:, 0].tolist() == [3.5, 0, 0] and now.tangent[0, 0, 0] == 5
    assert (now.status == FAILED).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("update", "says"), [(lambda strain, *_: strain, "must return"), (lambda *_: (np.zeros(6), np.zeros(6)), "shape")]
)
def test_a_wrong_result_is_explained(update, says):
    with pytest.raises(TypeError, match=says):
        respond(material({"law": update}).compile(), np.zeros(4))
