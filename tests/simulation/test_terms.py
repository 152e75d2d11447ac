"""The caller's own terms, in every analysis, against closed forms."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import locate_entities_boundary, meshtags
from simulation.beds import BED, ELASTIC, PULL, SUPPORTS, YOUNG, bedded, sprung, strip

import plastx

END = {"x": 10}


def with_bed(**tables):
    simulation, u, v = strip(**tables)
    simulation.add_term(BED * u[0] * v[0] * simulation.dx())
    return simulation


def with_spring(**tables):
    simulation, u, v = strip(**tables)
    simulation.add_term(500 * u[0] ** 3 * v[0] * simulation.ds(END))
    return simulation


def test_a_linear_term_needs_no_iteration_and_the_measures_hold_the_thickness():
    result = with_bed(model={"hypothesis": "plane_stress", "thickness": 3}).run()
    assert result.probes["u"] == pytest.approx(bedded(), rel=1e-5)
    assert result.summary["newton_iterations"] == 0
    assert result.summary["own_terms"] == 1


def test_a_nonlinear_term_converges_quadratically_with_flow():
    steel = ELASTIC | {"yield_stress": 3, "isotropic": {"law": "linear", "modulus": 100}}
    result = with_spring(material=[steel], traction=[{"on": END, "x": 7 + 17 / 11}]).run()
    assert result.probes["u"] == pytest.approx(0.2, rel=1e-7)
    assert result.summary["newton_iterations"] <= 30


def test_a_term_can_be_all_that_holds_the_body():
    assert with_bed(displacement=SUPPORTS[1:]).run().probes["u"] == pytest.approx(PULL / 200 / np.tanh(2), rel=1e-5)
    with pytest.raises(plastx.InputError, match="translation in y"):
        with_bed(displacement=[]).run()


def test_a_spring_at_a_point_and_the_reaction():
    probes = [{"name": "u", "quantity": "displacement.x", "at": [10, 0]}]
    probes += [{"name": "R", "quantity": "reaction.x", "on": {"x": 0}}]
    simulation, u, v = strip(probe=probes, model={"hypothesis": "plane_stress", "thickness": 2})
    simulation.add_term(100 * u[0] * v[0] * simulation.ds({"x": 10, "y": 0}))
    found = simulation.run().probes
    assert 100 * found["u"] - found["R"] == pytest.approx(2 * PULL)
    assert found["u"] > 0.02


def test_an_unsymmetric_term():
    """E u″ = c u′, with u(0) = 0 and E u′(10) the pull."""
    simulation, u, v = strip()
    simulation.add_term(100 * u[0].dx(0) * v[0] * simulation.dx())
    assert simulation.run().probes["u"] == pytest.approx(PULL / 100 * (1 - np.exp(-1)), rel=1e-5)


def test_a_term_at_finite_strain():
    simulation = with_spring(
        model={"hypothesis": "plane_stress", "strain": "finite"},
        traction=[{"on": END, "x": 500 + YOUNG * np.log(1.1) / 1.1}],
    )
    assert simulation.run().probes["u"] == pytest.approx(1.0, rel=1e-7)


def test_a_softening_spring_has_a_limit_load():
    """Alone it holds the strip, with the force u exp(−u)."""
    simulation, u, v = strip(displacement=SUPPORTS[1:], analysis={"type": "limit_load"})
    simulation.add_term(u[0] * ufl.exp(-u[0]) * v[0] * simulation.ds({"x": 0}))
    assert simulation.run().summary["limit_load"] == pytest.approx(1 / np.e / PULL, rel=2e-3)


def test_a_limit_load_warns_of_a_stop_that_it_may_not_have_reached():
    simulation, u, v = strip(material=[ELASTIC | {"yield_stress": 10}], analysis={"type": "limit_load"}, cells=2)
    simulation.add_term(1e3 * ufl.max_value(u[0] - 50, 0) * v[0] * simulation.ds(END))
    summary = simulation.run().summary
    assert summary["limit_load"] == pytest.approx(2, rel=1e-3)
    assert any("stop beyond a gap" in warning for warning in summary["warnings"])


def test_a_load_in_a_term_uses_up_its_share_of_the_limit():
    for kind, key, value in (("limit_load", "limit_load", 8 / PULL), ("strength_reduction", "safety_factor", 10 / 7)):
        simulation, _, v = strip(material=[ELASTIC | {"yield_stress": 10}], analysis={"type": kind})
        simulation.add_term(-2 * v[0] * simulation.ds(END))
        assert simulation.run().summary[key] == pytest.approx(value, rel=1e-3)


def test_a_path_with_a_spring():
    result = with_spring(analysis={"type": "arc_length", "stop": {"load_factor": 10}}).run()
    assert result.probes["u"] == pytest.approx(sprung(10 * PULL), rel=1e-5)


def test_a_bed_raises_frequencies_and_takes_away_a_rigid_mode():
    result = with_bed(traction=[], displacement=SUPPORTS[1:], analysis={"type": "frequency", "modes": 2}).run()
    squares = (2 * np.pi * np.array(result.summary["frequencies"])) ** 2
    assert squares == pytest.approx([BED, BED + YOUNG * (np.pi / 10) ** 2], rel=1e-5)


def test_a_bed_raises_the_buckling_load():
    """A guided, pinned column: E I a² + k / a², for a = π / 2L. Timoshenko's shear lowers the first part by 0.4%."""
    supports = [{"on": {"x": 0}, "x": 0}, {"on": END, "y": 0}]
    simulation, u, v = strip(displacement=supports, traction=[{"on": END, "x": -1}], analysis={"type": "buckling"})
    simulation.add_term(0.1 * u[1] * v[1] * simulation.dx())
    square = (np.pi / 20) ** 2
    assert simulation.run().summary["buckling_loads"][0] == pytest.approx(YOUNG / 12 * square + 0.1 / square, rel=5e-3)


@pytest.mark.parametrize(
    ("scheme", "rel"), [("generalized_alpha", 2e-3), ("explicit", 2e-3), ("product_formula", 3e-2)]
)
def test_a_body_on_a_bed_swings_under_a_sudden_load(scheme, rel):
    """The load is a term too. It moves the strip as a whole, to twice its static displacement."""
    analysis = {"type": "dynamic", "scheme": scheme, "end": np.pi / np.sqrt(BED), "steps": 100}
    simulation, u, v = strip(traction=[], displacement=SUPPORTS[1:], analysis=analysis, cells=8)
    simulation.add_term((BED * u[0] - 1) * v[0] * simulation.dx())
    result = simulation.run()
    assert result.probes["u"] == pytest.approx(2 / BED, rel=rel)


def test_a_stiff_term_shortens_the_explicit_step():
    analysis = {"type": "dynamic", "scheme": "explicit", "end": 0.01, "steps": 1}
    simulation, u, v = strip(
        traction=[], initial={"velocity": {"x": 1}}, displacement=SUPPORTS[1:], analysis=analysis, cells=2
    )
    simulation.add_term(1e8 * u[0] * v[0] * simulation.dx())
    result = simulation.run()
    assert result.summary["stable_step"] < 2e-4
    assert abs(result.probes["u"]) < 3e-4


def test_a_term_leaves_with_the_cells_of_a_stage():
    stages = [{"type": "static"}, {"type": "static", "remove": {"x": [0, 5]}}]
    simulation = with_bed(stage=stages, displacement=[SUPPORTS[1]])
    assert simulation.run().probes["u"] == pytest.approx(PULL / 200 / np.tanh(1), rel=1e-5)
    assert simulation.field("von_mises").function_space.mesh is simulation.mesh


@pytest.mark.parametrize(
    "method", [{"method": "galerkin"}, {"method": "galerkin", "solver": "newton"}, {"method": "sobol", "samples": 64}]
)
@pytest.mark.parametrize(("build", "exact"), [(with_bed, bedded), (with_spring, lambda young: sprung(PULL, young))])
def test_an_ensemble_has_the_same_terms(build, exact, method):
    random = [{"parameter": "young", "variation": 0.1}]
    result = build(random=random, stochastic=method, analysis={"steps": 1}, cells=10).run()
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    spread = np.sqrt(np.log(1.01))
    values = np.array([exact(young) for young in YOUNG * np.exp(spread * points - spread**2 / 2)])
    mean = np.average(values, weights=weights)
    assert result.probes["u"]["mean"] == pytest.approx(mean, rel=2e-3 if "samples" in method else 1e-4)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    assert result.probes["u"]["std"] == pytest.approx(deviation, rel=3e-2 if "samples" in method else 5e-3)


def test_the_callers_own_subdomains_and_ours_can_share_a_form():
    simulation, u, v = strip()
    facets = locate_entities_boundary(simulation.mesh, 1, lambda x: np.isclose(x[0], 10))
    tags = meshtags(simulation.mesh, 1, facets, 0)
    simulation.ds({"y": 1})  # which takes the number 0 among ours
    k = fem.Constant(simulation.mesh, 50.0)
    simulation.add_term(
        k * u[0] * v[0] * ufl.ds(0, subdomain_data=tags) + k * u[0] * v[0] * simulation.ds(END)(degree=4)
    )
    assert simulation.run().probes["u"] == pytest.approx(PULL / 200)
