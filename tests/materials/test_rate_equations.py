"""Each law converges to its rate equations, integrated by SciPy along a curved path."""

import numpy as np
import pytest
from laws import LAWS, STIFFNESS, equivalent, material, respond, strength, to_matrix
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

START, BEND = np.array([6, -6, 0, 2, 0.2, -0.2]) * 1e-3, np.array([-1, 1, 0.1, 4, 0.3, 0.3]) * 1e-3


def path(t):
    return START * t + BEND * t**2


def derivative(function, step):
    return (function(step) - function(-step)) / (2 * step)


def integrate(m):
    """The stress at t = 1. The state is (p, D, r, plastic strain, backstresses)."""

    def effective(t, z):
        return STIFFNESS @ (path(t) - z[3:9])

    def relative(t, z):
        return effective(t, z) - z[9:].reshape(-1, 6).sum(axis=0)

    def excess(t, z):
        return equivalent(m, relative(t, z)) - strength(m, z[2])

    def rates(t, z):
        stress = relative(t, z)
        if m.criterion in ("tresca", "mohr_coulomb"):
            assert np.diff(np.linalg.eigvalsh(to_matrix(stress))).min() > 1, "these rates hold on a face only"
        normal = np.array([derivative(lambda h, e=e: equivalent(m, stress + h * e, True), 1e-2) for e in np.eye(6)])
        flow, damage = 1 / (1 - z[1]), 0.0
        if m.damage and z[0] > m.damage.threshold:
            damage = (effective(t, z) @ (path(t) - z[3:9]) / 2 / m.damage.strength) ** m.damage.exponent * flow
        terms = zip(m.kinematic, z[9:].reshape(-1, 6), strict=True)
        backstresses = [2 / 3 * term.modulus * flow * normal - term.recall * x for term, x in terms]
        direction = np.concatenate([[flow, damage, 1], flow * normal, *backstresses])
        if m.viscosity and m.viscosity.law == "norton":
            return direction * (max(excess(t, z), 0) / m.viscosity.drag) ** m.viscosity.exponent
        stiffness = -derivative(lambda h: excess(t, z + h * direction), 1e-8)
        if m.viscosity:  # the closest point of these laws lies on a straight line
            return direction * max(excess(t, z), 0) / stiffness / m.viscosity.time
        return direction * derivative(lambda h: excess(t + h, z), 1e-5) / stiffness

    virgin = np.zeros(9 + 6 * len(m.kinematic))
    onset = brentq(excess, 0, 1, args=(virgin,))
    z = solve_ivp(rates, (onset, 1), virgin, rtol=1e-8, atol=1e-11, first_step=1e-3).y[:, -1]
    return (1 - z[1]) * effective(1, z)


@pytest.mark.parametrize("name", LAWS)
def test_convergence_order(name):
    m = material(LAWS[name])
    law, exact, errors = m.compile(), integrate(m), []
    for steps in (25, 100, 400):
        state = None
        for t in np.linspace(0, 1, steps + 1)[1:]:
            now = respond(law, path(t), state, dt=1 / steps)
            state = now.state
        errors.append(np.linalg.norm(now.stress[0] - exact) / np.linalg.norm(exact))
    assert np.log(errors[0] / errors[2]) / np.log(16) == pytest.approx(2 if "relaxing" in name else 1, abs=0.25)
    assert errors[2] < 2e-3
