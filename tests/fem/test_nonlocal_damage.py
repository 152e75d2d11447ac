"""Implicit-gradient damage."""

import numpy as np
import pytest
from blocks import STEEL, block, distorted, history_of, model_of, rollers, solve

from plastx.analyses.continuation.arc_length import ArcLength
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.static import Static
from plastx.physics.nonlocal_damage.helmholtz import Helmholtz
from plastx.solvers.counters import Counters

FORCE = {"force": ("reaction.x", {"on": {"x": 1}}), "damage": ("damage", {"reduce": "max"})}


def damaging(length, **damage):
    return STEEL | {"damage": {"strength": 0.03, "length": length, **damage}}


def weak_end(length):
    weak = damaging(length) | {"region": {"x": [0, 0.1]}, "yield_stress": 245}
    return [weak, damaging(length) | {"region": {"x": [0.1, 1]}}]


def pulled(amount, dimension=1):
    return [*rollers(dimension), {"on": {"x": 1}, "x": amount}]


def test_the_average_of_a_cosine_is_damped_as_the_equation_says():
    discretization = model_of(block("triangle", cells=(12, 2))).discretization
    wave = np.cos(2 * np.pi * discretization.point_coordinates[:, 0])
    average = Helmholtz(discretization, np.full(len(wave), 0.2))(wave)
    assert average == pytest.approx(wave / (1 + (0.4 * np.pi) ** 2), abs=1e-3)


def test_a_uniform_strain_gives_the_local_answer():
    local, averaged = (
        solve(
            block("interval"),
            material=[damaging(length, threshold=0.002, exponent=1.5)],
            displacement=pulled(0.01),
            analysis={"steps": 5},
            probes=FORCE,
        )
        for length in (None, 0.5)
    )
    assert averaged["damage"][-1] > 0.05
    assert averaged["force"] == pytest.approx(local["force"], rel=1e-7)


@pytest.mark.parametrize(
    ("cell", "hypothesis", "strain"),
    [
        ("interval", "uniaxial", "small"),
        ("triangle", "plane_stress", "small"),
        ("triangle", "axisymmetric", "small"),
        ("quadrilateral", "plane_strain", "finite"),
    ],
)
def test_the_tangent_is_the_derivative_of_the_residual(cell, hypothesis, strain):
    material = damaging(0.3, strength=0.1, exponent=2) | {"kinematic": [{"modulus": 1e4, "recall": 50}]}
    model = model_of(distorted(cell), hypothesis, 2, {"strain": strain}, material=[material])
    equilibrium, dimension = Equilibrium(model, Counters()), model.discretization.dimension
    x, (ahead, behind, change) = equilibrium.unknowns.copy(), (equilibrium.unknowns.duplicate() for _ in range(3))
    places = model.discretization.node_coordinates[:, :dimension]
    x.array[:] = model.supports.allowed((places * (1 + places[:, :1]) * [1.2e-3, -1e-3][:dimension]).ravel())
    motion = 1e-9 * model.supports.allowed(np.random.default_rng(0).standard_normal(len(x.array)))
    change.array[:] = motion
    equilibrium.residual(x + change, ahead)
    equilibrium.residual(x - change, behind)
    difference = (ahead - behind) / 2
    assert equilibrium.residual(x, ahead)
    assert model.state.trial.variables[:, 1].max() > 0.005
    equilibrium.update_matrix()
    assert equilibrium.solver.solve(difference, change, 1e-10)
    assert change.array == pytest.approx(motion, abs=1e-13)


@pytest.mark.slow
def test_the_force_after_the_peak_converges_and_large_cells_warn():
    def run(cells, length=0.1):
        tables = {"material": weak_end(length), "displacement": pulled(0.016), "analysis": {"steps": 8}}
        probes = [{"name": "force", "quantity": "reaction.x", "on": {"x": 1}}]
        analysis = Static(model_of(block("interval", cells=[cells]), probe=probes, **tables))
        return history_of(analysis)["force"], " ".join(analysis.outcome.warnings)

    (coarse, _), (fine, warnings) = run(10), run(40)
    assert fine[-1] < 0.995 * fine.max()
    assert coarse == pytest.approx(fine, rel=3e-4)
    assert not warnings
    assert "too large for a length of 0.05" in run(10, 0.05)[1]


@pytest.mark.slow
def test_arc_length_follows_the_path_that_a_prescribed_displacement_takes():
    mesh, probes = block("interval", cells=[20]), [{"name": "u", "quantity": "displacement.x", "at": [1]}]
    static = solve(mesh, material=weak_end(0.1), displacement=pulled(0.016), analysis={"steps": 40}, probes=FORCE)
    analysis = {"type": "arc_length", "stop": {"probe": "u", "value": 0.016}}
    force = [{"on": {"x": 1}, "x": 1}]
    path = ArcLength(model_of(mesh, material=weak_end(0.1), force=force, analysis=analysis, probe=probes))
    assert history_of(path)["u"][-1] == pytest.approx(0.016)
    assert path.path.factors[-1] == pytest.approx(static["force"][-1], rel=2e-3)
