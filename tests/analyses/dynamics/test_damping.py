"""Damping in a body that flows: the warning about Rayleigh's, and the damping by the tangent stiffness."""

import numpy as np
import pytest
from blocks import block
from motions import ELASTIC, HARDENING, PERFECT, ROOT, TIP, bar, dynamic, history, observed_order, shake

from plastx import InputError

SCHEMES = ["generalized_alpha", "hht", "newmark", "explicit"]
TANGENT = {"damping": {"stiffness": 0.1, "tangent": True}}
FIXED = {"on": {"x": 0}, "x": 0}


def pulled(scheme, damping, material=PERFECT):
    """A bar that is stretched at a rate of 2, from that state of motion."""
    supports = [FIXED, {"on": {"x": 1}, "x": "2 * t"}]
    tables = {"displacement": supports, "initial": {"velocity": {"x": "2 * x"}}, "probes": ROOT}
    analysis = dynamic(bar(1), scheme, 3, 30, None, 1, material=material, settings={"damping": damping}, **tables)
    return -history(analysis)["reaction"][-1], [each for each in analysis.outcome.warnings if "damping" in each]


@pytest.mark.parametrize("scheme", [*SCHEMES, "product_formula"])
def test_rayleigh_damping_adds_to_the_strength_and_the_run_says_by_how_much(scheme):
    force, (warning,) = pulled(scheme, {"stiffness": 0.1})
    assert force == pytest.approx(1.2)
    assert "20% by its stiffness term" in warning


@pytest.mark.parametrize("scheme", SCHEMES)
def test_tangent_damping_adds_nothing_to_the_strength(scheme):
    assert pulled(scheme, TANGENT["damping"]) == (pytest.approx(1), [])


def test_light_damping_and_elastic_motion_give_no_warning():
    assert not pulled("newmark", {"stiffness": 0.01})[1]
    assert not pulled("newmark", {"stiffness": 0.1, "mass": 1}, ELASTIC)[1]


def test_mass_damping_of_a_plastic_motion_is_reported():
    (warning,) = pulled("newmark", {"mass": 0.3})[1]
    assert "0% by its stiffness term and 20% by its mass term" in warning  # α ∫ ρ v² / (σ ε̇)


def test_tangent_damping_of_an_elastic_oscillator_converges_at_second_order():
    frequency = np.sqrt(3)  # of one linear cell with its consistent mass
    decay = 0.1 * frequency**2 / 2
    damped = np.sqrt(frequency**2 - decay**2)
    errors = []
    for steps in (40, 80, 160):
        rows = shake(
            bar(1), "newmark", 6, steps, None, 1, settings=TANGENT, probes=TIP, initial={"velocity": {"x": "x"}}
        )
        errors.append(abs(rows["u"] - np.exp(-decay * rows["t"]) * np.sin(damped * rows["t"]) / damped).max())
    assert observed_order([40, 80, 160], errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scheme", ["generalized_alpha", "explicit"])
def test_a_mass_slides_as_far_as_a_rigid_block(scheme):
    pulse = {"on": {"x": 1}, "x": 2, "curve": [[0, 1], [0.995, 1], [1.005, 0]]}
    mass = 1 / 2 if scheme == "explicit" else 1 / 3
    tables = {"material": PERFECT | {"young": 1e3}, "probes": TIP, "traction": [pulse]}
    settings = {"damping": {"ratio": 0.05, "frequencies": [8], "tangent": True}}
    rows = shake(bar(1), scheme, 2.5, 500, None, 1, settings=settings, **tables)
    assert rows["u"].max() == pytest.approx(1 / mass, rel=0.05)


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_newton_converges_as_fast_with_tangent_damping(strain):
    def iterations(damping):
        tables = {"displacement": [FIXED | {"y": 0}], "traction": [{"on": {"x": 1}, "y": "0.5 * t"}]}
        material = HARDENING | {"young": 1e3, "isotropic": {"law": "linear", "modulus": 100}}
        model = "plane_strain", 1, {"strain": strain}
        mesh = block("quadrilateral")
        analysis = dynamic(mesh, "newmark", 2, 20, *model, material=material, settings=damping, **tables)
        assert history(analysis)["plastic_dissipation"][-1] > 0
        return analysis.counters.newton_iterations

    assert iterations(TANGENT) <= 1.3 * iterations({})


@pytest.mark.parametrize("damping", [TANGENT, {"damping": {"stiffness": 0.1}}])
def test_a_resumed_run_is_the_same(damping):
    def start():
        tables = {"material": PERFECT, "probes": TIP, "initial": {"velocity": {"x": "5 * x"}}}
        return dynamic(bar(), "generalized_alpha", 3, 30, settings=damping, **tables)

    whole, first, second = start(), start(), start()
    expected = history(whole)["u"]
    next(step for step in first.steps() if getattr(step, "t", 0) > 1.45)
    second.restore(first.snapshot())
    assert history(second)["u"] == pytest.approx(expected[16:], rel=1e-9)
    assert second.outcome.warnings == whole.outcome.warnings


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(InputError, match=r"product_formula.*damping\.tangent"):
        dynamic(bar(), "product_formula", 1, 1, settings=TANGENT)
    with pytest.raises(InputError, match="tangent: there is no stiffness term"):
        dynamic(bar(), "newmark", 1, 1, settings={"damping": {"mass": 1, "tangent": True}})
