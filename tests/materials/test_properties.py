"""What must hold for every law on any non-proportional path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import LAWS, SHEAR, YIELD_STRAIN, YOUNG, equivalent, material, respond, strength, to_mandel, to_matrix
from scipy.spatial.transform import Rotation

from plastx.materials import DAMAGE, ELASTIC, FAILED, PLASTIC_STRAIN

every_law = pytest.mark.parametrize("name", LAWS)
every_hypothesis = pytest.mark.parametrize(("n", "free"), [(6, ()), (4, (2,)), (4, (1, 2))])
seeds = given(seed=st.integers(0, 2**32))
few = settings(max_examples=4)


def walk(law, seed, n, free=(), count=12):
    """Pairs of (state before, response), along random walks in steps of 0.2 to 5 yield strains."""
    rng = np.random.default_rng(seed)
    strain, old = np.zeros((count, n)), np.zeros((count, law.state_size(n)))
    for _ in range(4):
        step = rng.normal(size=(count, n)) * YIELD_STRAIN * 5 ** rng.uniform(-1, 1, (count, 1)) / 2
        now = respond(law, strain + step, old, free=free)
        assert (now.status != FAILED).all()
        yield old, now
        strain, old = now.strain, now.state


@every_law
@every_hypothesis
@few
@seeds
def test_tangent_matches_differences(name, n, free, seed):
    law, step = material(LAWS[name]).compile(), 2e-9
    for old, now in walk(law, seed, n, free):
        for column, nudge in enumerate(step * np.eye(n)):
            ahead, behind = (respond(law, now.strain + sign * nudge, old, free=free).stress for sign in (1, -1))
            assert np.abs(now.tangent[:, :, column] - (ahead - behind) / (2 * step)).max() < 1e-5 * YOUNG
        if law.symmetric:
            assert np.abs(now.tangent - now.tangent.swapaxes(1, 2)).max() < 1e-9 * YOUNG
        elastic = law.elastic_tangent(law.parameters[None], n, free)
        assert np.allclose(now.tangent[now.status == ELASTIC], elastic, rtol=1e-12, atol=1e-9)
        assert np.abs(now.stress[:, free]).max(initial=0) < 1e-8


@pytest.mark.parametrize("name", [name for name in LAWS if name.count("relaxing") == 0])
@every_hypothesis
@few
@seeds
def test_stress_is_admissible(name, n, free, seed):
    """Inside the yield surface, and on it while flowing; Norton's surface is larger by the overstress."""
    m = material(LAWS[name])
    law, own = m.compile(), PLASTIC_STRAIN + n
    for old, now in walk(law, seed, n, free):
        for before, stress, state in zip(old, now.stress, now.state, strict=True):
            r = own if m.damage else 0
            backstress = state[own + 1 :].reshape(-1, n).sum(axis=0)
            excess = equivalent(m, stress / (1 - state[DAMAGE]) - backstress) - strength(m, state[r])
            if m.viscosity:
                excess -= m.viscosity.drag * ((state[r] - before[r]) / 0.1) ** (1 / m.viscosity.exponent)
            assert (abs(excess) if state[0] > before[0] else excess) < (1e-3 if m.viscosity else 1e-7)
        if not law.rate_dependent:
            again = respond(law, now.strain, now.state, free=free)
            assert np.array_equal(again.state, now.state)
            assert (again.status[now.state[:, DAMAGE] == 0] == ELASTIC).all()


@every_law
@few
@seeds
def test_dissipation_is_not_negative(name, seed):
    """The work done exceeds the energy stored, in every one of many small steps."""
    law, rng = material(LAWS[name]).compile(), np.random.default_rng(seed)
    last = respond(law, np.zeros((12, 6)))
    for step in np.repeat(rng.normal(size=(4, 12, 6)) * YIELD_STRAIN / 20, 25, axis=0):
        now = respond(law, last.strain + step, last.state, dt=0.005)
        stored = np.diff([law.stored_energy(r.strain, r.state, law.parameters[None]) for r in (last, now)], axis=0)
        assert ((now.stress * step).sum(axis=1) - stored).min() > -1e-12
        assert (now.state[:, :2] >= last.state[:, :2]).all()
        last = now
    assert last.state[:, 0].max() > 0


@every_law
@few
@seeds
def test_result_turns_with_the_frame(name, seed):
    law, rotation = material(LAWS[name]).compile(), Rotation.random(rng=seed).as_matrix()
    turn = np.array([to_mandel(rotation @ to_matrix(unit) @ rotation.T) for unit in np.eye(6)])
    state = None
    for _, now in walk(law, seed, 6):
        turned = respond(law, now.strain @ turn, state)
        assert np.allclose(turned.stress, now.stress @ turn, rtol=0, atol=1e-8)
        assert np.allclose(turned.tangent, turn.T @ now.tangent @ turn, rtol=0, atol=1e-7 * YOUNG)
        assert np.allclose(turned.state[:, :2], now.state[:, :2], rtol=1e-9, atol=1e-14)
        state = turned.state


@every_law
@every_hypothesis
@pytest.mark.parametrize("poisson", [-0.5, 0, 0.3, 0.4999])
def test_degenerate_and_huge_strains_return(name, n, free, poisson):
    keys = LAWS[name] | {"poisson": poisson} | ({"damage": {"strength": 1e9}} if "damage" in LAWS[name] else {})
    special = [[0, 0, 0], [1, 1, 1], [1, 0, 0], [1, 1, 0], [1, -0.5, -0.5], [1, -1, 0], [1, 1 + 1e-15, -2]]
    shapes = np.vstack([np.pad(special, ((0, 0), (0, n - 3))), np.random.default_rng(0).normal(size=(100, n))])
    strain = np.vstack([size * YIELD_STRAIN * shapes for size in (1e-200, 1, -1, 100, -100)])
    law = material(keys).compile()
    there = respond(law, strain, free=free)
    back = respond(law, -strain, there.state, free=free)
    for response in (there, back):
        assert (response.status != FAILED).all()
        assert all(np.isfinite(array).all() for array in (response.stress, response.state, response.tangent))


@every_law
@every_hypothesis
def test_a_bad_point_fails_alone_and_gives_no_nan(name, n, free):
    strain = np.full((4, n), YIELD_STRAIN)
    strain[:3, 0] = np.nan, np.inf, 1e300
    now = respond(material(LAWS[name]).compile(), strain, free=free)
    assert (now.status[:2] == FAILED).all() and now.status[3] != FAILED
    assert all(np.isfinite(array).all() for array in (now.stress, now.state, now.tangent))


@every_law
def test_parameters_vary_from_point_to_point(name):
    law, rng = material(LAWS[name]).compile(), np.random.default_rng(1)
    strain, parameters = rng.normal(size=(5, 6)) * 0.002, law.parameters * rng.uniform(0.9, 1.1, (5, len(law.ranges)))
    together = respond(law, strain, parameters=parameters).stress
    alone = [respond(law, strain[i], parameters=parameters[[i]]).stress[0] for i in range(5)]
    assert np.array_equal(together, alone)
    assert not np.allclose(together, respond(law, strain).stress)


@pytest.mark.parametrize("name", ["linear", "tresca", "mohr_coulomb", "drucker_prager_isochoric"])
@every_hypothesis
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_no_tolerance_carries_a_unit(name, n, free, unit):
    law = material(LAWS[name]).compile()
    factors = [unit if key in ("young", "yield_stress", "cohesion", "isotropic.modulus") else 1 for key in law.ranges]
    for old, now in walk(law, 0, n, free):
        scaled = respond(law, now.strain, old, free=free, parameters=law.parameters[None] * factors)
        assert np.allclose(scaled.stress / unit, now.stress, rtol=0, atol=1e-12 * SHEAR)
