import numpy as np
import pytest
from blocks import ELASTIC, PERFECT, STEEL, YIELD, YOUNG, rollers
from random_cases import SUPPORT, TIP, deviation, factor, pull, run, warned
from scipy.special import ndtr
from support import CASES

import plastx
from plastx.case import load_case
from plastx.stochastic import Surrogate

HARD = STEEL | {"isotropic": {"law": "linear", "modulus": 50e3}}
CYCLE = pull("500 + 100 * y", curve=[[0, 0], [0.5, 1], [1, 0.2]])
FIELD = {"variation": 0.1, "covariance": "gaussian", "correlation_length": 0.7, "terms": 2}


def surrogate_of(result):
    return Surrogate.from_arrays(result.records["surrogate"])


def test_the_random_bar_has_its_closed_form_statistics(tmp_path):
    result = plastx.run(load_case(CASES / "random_bar.toml", ["output.report=false"]), tmp_path)
    force = result.probes["force"]
    assert force["mean"] == pytest.approx(317.697, rel=2e-4)
    assert force["std"] == pytest.approx(36.331, rel=2e-3)
    assert force["quantiles"]["95"] == pytest.approx(380.87, rel=3e-3)
    assert force["exceedance"] == pytest.approx([0.01932], rel=5e-2)
    assert force["error"] < 2e-3
    assert result.history["force.std"][-1] == force["std"]
    young, strength, modulus = np.array([200e3, 250, 20e3]) * factor(np.array([0.1, 0.15, 0.2]), np.array([1, -1, 2]))
    exact = strength + young * modulus / (young + modulus) * (0.005 - strength / young)
    assert Surrogate.load(tmp_path)([1, -1, 2])["force"] == pytest.approx(exact, rel=2e-3)


def test_the_solution_is_the_galerkin_one_and_not_a_projection_of_samples():
    # E[Ψ_α κ Ψ_β] = [[1, s], [s, 1 + s²]], whose solution differs from the projection exp(s²) [1, −s] of 1/κ.
    result = run({"young": 0.5}, material=[ELASTIC], traction=pull(YOUNG), stochastic={"order": 1})
    s = deviation(0.5)
    assert surrogate_of(result).coefficients[:, -1, 0] == pytest.approx([1 + s**2, -s], rel=2e-3)
    true_error = 1 - result.probes["tip"]["std"] / (0.5 * 1.25)
    assert 0.7 * true_error < result.probes["tip"]["error"] < 1.5 * true_error
    assert warned(result, "should not be trusted")


def test_the_error_falls_exponentially_with_the_order_also_in_pascals():
    tables = {"material": [{"young": 2e11, "poisson": 0.3}], "traction": pull(2e8)}
    tips = [run({"young": 0.2}, stochastic={"order": order}, **tables).probes["tip"] for order in (1, 2, 3, 6)]
    errors = np.abs([tip["std"] / (1e-3 * 1.04 * 0.2) - 1 for tip in tips])
    assert np.all(errors[1:3] < 0.1 * errors[:2])
    assert errors[-1] < 1e-7
    assert tips[-1]["mean"] == pytest.approx(1.04e-3, rel=1e-8)


@pytest.mark.parametrize("hypothesis", ["uniaxial", "plane_strain", "plane_stress", "axisymmetric", "3d"])
def test_loading_and_unloading_match_deterministic_runs(hypothesis):
    tables = {"hypothesis": hypothesis, "traction": CYCLE, "analysis": {"steps": 4}, "cells": (2, 1, 1)}
    if hypothesis == "uniaxial":
        tables["traction"] = [CYCLE[0] | {"x": 500}]
    tables["probe"] = [TIP, {"name": "flow", "quantity": "equivalent_plastic_strain", "reduce": "mean"}]
    result = run({"young": 0.05, "yield_stress": 0.05}, material=[HARD], stochastic={"order": 3}, **tables)
    material = HARD | {"young": YOUNG * factor(0.05, 1.5), "yield_stress": YIELD * factor(0.05, -1.0)}
    truth = run({}, material=[material], **tables).history
    assert truth["flow"][-1] > 1e-3
    for row in (2, 4):
        found = surrogate_of(result)([1.5, -1.0], t=truth["t"][row])
        assert [found["tip"], found["flow"]] == pytest.approx([truth["tip"][row], truth["flow"][row]], rel=1e-3)


@pytest.mark.parametrize("method", ["galerkin", "sobol"])
def test_zero_variation_gives_the_deterministic_run(method):
    tables = {"hypothesis": "plane_strain", "material": [HARD], "traction": CYCLE, "analysis": {"steps": 4}}
    tables["body_force"] = [{"x": 100, "preload": True}]
    result = run(
        {"young": 0, "yield_stress": FIELD | {"variation": 0}}, stochastic={"method": method, "samples": 4}, **tables
    )
    truth = run({}, **tables)
    assert result.history["tip.mean"] == pytest.approx(truth.history["tip"], rel=1e-6)
    assert result.history["tip.std"] == pytest.approx(0, abs=1e-15)
    assert result.probes["tip"]["sensitivity"] == {"young": None, "yield_stress": None}
    assert warned(result, "undefined")
    for name, field in truth.fields.items():
        assert result.fields[f"{name}_mean"].x.array == pytest.approx(field.x.array, abs=1e-6 * field.x.array.max())


def test_newton_and_bfgs_agree_and_equilibrium_fixes_the_reaction():
    tables = {"hypothesis": "plane_strain", "material": [HARD], "traction": CYCLE}
    newton, bfgs = (
        run({"yield_stress": FIELD}, stochastic={"order": 2, "solver": s}, **tables) for s in ("newton", "bfgs")
    )
    assert newton.summary["krylov_iterations"] > 0 == bfgs.summary["krylov_iterations"]
    assert newton.history["tip.std"] == pytest.approx(bfgs.history["tip.std"], rel=1e-5)
    assert bfgs.probes["support"]["mean"] == pytest.approx(-110)
    assert bfgs.probes["support"]["sensitivity"] == {"yield_stress": None}
    assert warned(bfgs, "does not vary: support")


@pytest.mark.slow
def test_an_unsymmetric_viscous_material_takes_newton():
    material = PERFECT | {
        "kinematic": [{"modulus": 1e5, "recall": 100}],
        "viscosity": {"law": "duvaut_lions", "time": 0.1},
    }
    tables = {"hypothesis": "plane_strain", "traction": CYCLE, "cells": (1, 1)}
    result = run(
        {"kinematic.0.recall": 0.1, "viscosity.time": 0.1}, material=[material], stochastic={"order": 2}, **tables
    )
    assert result.summary["stochastic"]["solver"] == "newton"
    checks = result.records["verification"]
    assert checks["predicted"][:, 0] == pytest.approx(checks["true"][:, 0], abs=0.1 * result.probes["tip"]["std"])


def test_a_step_that_fails_is_cut_back():
    tables = {"hypothesis": "plane_strain", "traction": pull("400 * y"), "stochastic": {"order": 1, "solver": "newton"}}
    tables |= {"analysis": {"steps": 1}, "output": {"fields": False}, "cells": (2, 1), "material": [HARD]}
    whole, cut = (run({"young": 0.05}, solver={"max_iterations": n}, **tables) for n in (30, 3))
    assert cut.summary["cutbacks"] > 0 == whole.summary["cutbacks"]
    assert cut.probes["tip"]["mean"] == pytest.approx(whole.probes["tip"]["mean"], rel=1e-2)


def test_the_basis_grows_in_the_variable_that_matters_until_the_tolerance_is_met():
    variations = {"young": 0.4, "yield_stress": FIELD | {"terms": 4, "variation": 0.01}, "isotropic.modulus": 0.3}
    result = run(variations, cells=(4,), traction=pull(100))
    tip, rounds = result.probes["tip"], result.summary["stochastic"]["rounds"]
    assert rounds[-1]["error"] <= 0.01
    assert tip["std"] == pytest.approx(100 / YOUNG * 1.16 * 0.4, rel=0.01)
    assert tip["sensitivity"] == pytest.approx({"young": 1, "yield_stress": 0, "isotropic.modulus": 0}, abs=1e-3)
    orders = surrogate_of(result).basis.indices.max(axis=0)
    assert orders[0] >= 4
    assert orders[1:].max() <= 2
    stopped = run(variations, cells=(4,), traction=pull(100), stochastic={"max_basis": 8, "tolerance": 1e-4})
    assert stopped.summary["stochastic"]["basis"] == 8
    assert warned(stopped, "Raise stochastic.max_basis")


def test_fields_of_yield_and_exceedance_probability():
    probe = {"name": "p", "quantity": "displacement.x", "at": [1], "thresholds": [1.2e-3]}
    tables = {"material": [HARD], "displacement": [*rollers(1), *pull(220 / YOUNG)], "stochastic": {"order": 2}}
    result, s = run({"young": 0.1, "yield_stress": 0.1}, **tables), deviation(0.1)
    yielded = ndtr(np.log(220 / YIELD) / (np.sqrt(2) * s))
    assert result.fields["yield_probability"].x.array == pytest.approx(yielded, abs=0.005)
    young, strength = ([YOUNG, YIELD] * factor(0.1, np.random.default_rng(0).standard_normal((10**6, 2)))).T
    flow = np.maximum(220 * young / YOUNG - strength, 0) / (young + 50e3)
    assert result.fields["equivalent_plastic_strain_std"].x.array == pytest.approx(flow.std(), rel=0.02)
    assert result.fields["young_realisation_1"].x.array == pytest.approx(YOUNG, rel=0.4)

    result = run({"young": 0.1}, material=[ELASTIC], traction=pull(220), stochastic={"order": 4}, probe=[probe])
    above = ndtr(np.log(220 / 1.2e-3 / YOUNG) / s + s / 2)
    assert result.probes["p"]["exceedance"] == pytest.approx([above], abs=1e-4)
    assert result.fields["displacement.x_above_0.0012"].x.array.max() == pytest.approx(above, abs=1e-3)
    assert result.fields["displacement_std"].x.array.max() == pytest.approx(result.probes["p"]["std"])


def test_realisations_that_collapse_are_reported():
    tables = {"material": [PERFECT], "traction": pull(200), "cells": (1,), "stochastic": {"method": "galerkin"}}
    result = run({"yield_stress": 0.1, "young": 0.05}, **tables)
    s = deviation(0.1)
    exact = ndtr(np.log(200 / YIELD) / s + s / 2)
    assert exact / 3 < result.summary["stochastic"]["failure_probability"] < 3 * exact
    assert not result.summary["stochastic"]["trusted"]
    assert warned(result, "collapse")


def test_a_load_that_most_realisations_cannot_carry_stops_the_run():
    tables = {"material": [PERFECT], "traction": pull(300), "cells": (1,), "solver": {"cutback": False}}
    result = run({"yield_stress": 0.05}, stochastic={"order": 1}, **tables)
    assert result.status == "not_converged"
    assert result.history["t"][-1] == 0.5
    assert result.summary["stochastic"]["failure_probability"] > 0.9
    assert "that were solved as a check" in result.summary["message"]


@pytest.mark.parametrize("variation", [0.8, 1.0])
def test_newton_takes_over_where_a_wide_scatter_defeats_bfgs(variation):
    result = run({"young": variation}, cells=(4,), material=[ELASTIC], traction=pull(200), analysis={"steps": 1})
    mean = 200 / YOUNG * (1 + variation**2)
    assert result.probes["tip"]["mean"] == pytest.approx(mean, rel=2e-3)
    assert result.probes["tip"]["std"] == pytest.approx(variation * mean, rel=1e-2)
    assert result.summary["cutbacks"] == 0


def test_a_failure_of_the_solvers_is_not_called_a_collapse():
    tables = {"material": [ELASTIC], "traction": pull(200), "solver": {"max_iterations": 1, "cutback": False}}
    result = run({"young": 1.0}, stochastic={"order": 8}, **tables)
    assert result.status == "not_converged"
    assert "reach the end" in result.summary["message"]
    assert "collapse" not in result.summary["message"]


@pytest.mark.parametrize("stochastic", [{"order": 3}, {"method": "sobol", "samples": 32}])
def test_a_quantity_that_equals_a_threshold_does_not_exceed_it(stochastic):
    probes = [
        SUPPORT | {"thresholds": [-100.01, -100, -99.99]},
        {"name": "axial", "quantity": "stress.xx", "reduce": "mean", "thresholds": [99.99, 100, 100.01]},
        {"name": "shear", "quantity": "stress.xy", "reduce": "mean", "thresholds": [-0.01, 0, 0.01]},
    ]
    tables = {"material": [ELASTIC], "traction": pull(100), "probe": probes, "stochastic": stochastic}
    result = run({"poisson": 0.05}, "plane_stress", **tables)
    assert [probe["exceedance"] for probe in result.probes.values()] == [[1, 0, 0]] * 3
    for name, probability in {"xx_above_99.99": 1, "xx_above_100": 0, "xy_above_-0.01": 1, "xy_above_0": 0}.items():
        assert result.fields[f"stress.{name}"].x.array == pytest.approx(probability)


@pytest.mark.parametrize("stochastic", [{"order": 3}, {"method": "sobol", "samples": 8}])
def test_the_step_error_of_a_viscous_law_is_controlled_in_every_realisation(stochastic):
    material = PERFECT | {"viscosity": {"law": "duvaut_lions", "time": 1.0}}
    held = [*rollers(1), *pull(0.004, preload=True)]
    tables = {"material": [material], "displacement": held, "cells": (1,), "analysis": {"steps": 1}}
    result = run({"viscosity.time": 0.1}, "uniaxial", stochastic=stochastic, **tables)
    for theta in (-1.0, 1.0):
        one = material | {"viscosity": {"law": "duvaut_lions", "time": factor(0.1, theta)}}
        truth = run({}, **tables | {"material": [one], "analysis": {"steps": 20}}).probes["support"]
        assert surrogate_of(result)([theta])["support"] == pytest.approx(truth, rel=3e-3)


@pytest.mark.parametrize("stochastic", [{"order": 4}, {"method": "sobol", "samples": 256}])
def test_random_density_and_regions(stochastic):
    halves = [{"x": [0, 0.5]}, {"x": [0.5, 1]}]
    random = [{"parameter": "density", "variation": v, "region": r} for v, r in zip((0.1, 0.2), halves, strict=True)]
    materials = [ELASTIC | {"density": d, "region": r} for d, r in zip((2, 4), halves, strict=True)]
    tables = {"material": materials, "gravity": [{"x": 10, "preload": True}], "traction": pull(5), "probe": [SUPPORT]}
    support = run({}, random=random, stochastic=stochastic, **tables).probes["support"]
    assert support["mean"] == pytest.approx(-35, rel=1e-3)
    assert support["std"] == pytest.approx(np.hypot(1, 4), rel=1e-2)
    assert support["sensitivity"] == pytest.approx({"density[0]": 1 / 17, "density[1]": 16 / 17}, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stochastic", ["{order=2}", '{order=2, solver="newton"}', "{}"])
def test_the_plate_matches_an_independent_solver(stochastic):
    probes = plastx.run(load_case(CASES / "random_plate.toml", [f"stochastic={stochastic}"])).probes
    assert probes["uy_top"]["mean"] == pytest.approx(0.140961, rel=3e-4)
    assert [probe["std"] for probe in probes.values()] == pytest.approx([0.0064283, 0.0014319, 0.8819], rel=1e-2)
    assert max(probe["error"] for probe in probes.values()) < 0.01


@pytest.mark.slow
def test_near_collapse_the_error_estimate_owns_up():
    result = plastx.run(load_case(CASES / "random_plate.toml", ["traction.0.y=380"]))
    hole = result.probes["ux_hole"]
    assert hole["error"] > 0.7 * abs(hole["std"] / 0.00285 - 1) > 0.05
    assert warned(result, "should not be trusted")
