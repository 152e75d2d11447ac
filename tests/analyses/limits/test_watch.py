"""A run that reaches a limit of the theory says so, and one that stays short of it does not."""

import numpy as np
import pytest
from joints import bent, cube, run

METAL = {"young": 2e5, "poisson": 0.3, "density": 1e-3, "yield_stress": 300}
SOIL = {"young": 2e4, "poisson": 0.3, "criterion": "drucker_prager", "cohesion": 10, "friction_angle": 30}
CORNER = [{"on": "ax0", "x": 0}, {"on": "ay0", "y": 0}]
ROOT = [{"on": "ax0", "x": 0}]
FINITE = {"strain": "finite"}


def says(result, words):
    return sum(words in warning for warning in result.summary["warnings"]) == 1


def square():
    return cube("quadrilateral", cells=(1, 1))


def bar():
    return cube("interval", cells=(2,))


@pytest.mark.parametrize("shear", [0.3, 0.75, 0.9, 1, 3])
def test_simple_shear_is_right_to_two_percent_or_warns(shear):
    motion = [{"on": ["ax0", "ax1", "ay0", "ay1"], "x": f"{shear} * y", "y": 0}]
    tables = {"displacement": motion, "analysis": {"steps": 30}, "probes": {"s": ("stress.xy", {"reduce": "mean"})}}
    result = run(square(), "plane_strain", 1, model=FINITE, material=[METAL], **tables)
    loss = 1 - result.summary["probes"]["s"] * np.sqrt(3) / 300
    assert says(result, "long simple shear") == (loss > 0.02)
    assert loss == pytest.approx({1: 0.03, 3: 0.33}.get(shear, loss), abs=0.005)


def test_a_long_stretch_and_an_elastic_shear_are_exact():
    pulled = {"material": [METAL], "displacement": [*CORNER, {"on": "ax1", "x": 2}]}
    sheared = {"displacement": [{"on": ["ay0", "ay1"], "x": "2 * y", "y": 0}]}
    for tables in (pulled, sheared):
        result = run(square(), "plane_strain", 1, model=FINITE, analysis={"steps": 5}, **tables)
        assert not says(result, "model.strain")


@pytest.mark.parametrize(("shortening", "warns"), [(0.01, False), (0.1, True)])
def test_a_soil_that_swells_at_finite_strain(shortening, warns):
    supports = [*CORNER, {"on": "ax1", "x": -shortening}]
    result = run(square(), "plane_strain", 1, model=FINITE, material=[SOIL], displacement=supports, analysis={})
    assert says(result, "volume has changed") == warns


@pytest.mark.parametrize("damage", [{}, {"damage": {"strength": 10}}])
def test_the_end_of_a_hardening_table(damage):
    def passes(strain, *rows):
        material = METAL | damage | {"isotropic": {"law": "table", "points": [[0, 300], [0.01, 400], *rows]}}
        return says(run(bar(), material=[material], displacement=[*ROOT, {"on": "ax1", "x": strain}]), "curve ends")

    assert passes(0.014)
    assert not passes(0.012)
    assert not passes(0.03, [0.02, 400])


def test_a_cone_that_is_matched_to_another_hypothesis():
    def warns(hypothesis, shortening=0.01, **keys):
        supports = [*CORNER, {"on": "ay1", "y": -shortening}]
        return says(run(square(), hypothesis, 1, material=[SOIL | keys], displacement=supports), "match")

    assert warns("axisymmetric")
    assert not warns("axisymmetric", 1e-5)
    assert not warns("axisymmetric", match="plane_strain")
    assert not warns("plane_strain")


@pytest.mark.parametrize(
    ("hardening", "warns"),
    [
        ({"isotropic": {"law": "voce", "saturation": 200, "rate": 10}}, True),
        ({"isotropic": {"law": "voce", "saturation": 200, "rate": 100}}, False),
        ({"isotropic": {"law": "table", "points": [[0, 300], [0.3, 500]]}}, True),
        ({"kinematic": [{"modulus": 2000, "recall": 10}]}, True),
    ],
)
def test_a_limit_load_that_takes_a_large_strain(hardening, warns):
    tables = {"displacement": ROOT, "traction": [{"on": "ax1", "x": 100}], "analysis": {"type": "limit_load"}}
    result = run(bar(), material=[METAL | hardening], **tables)
    assert result.summary["limit_load"] == pytest.approx(5, rel=2e-3)
    assert says(result, "all of its hardening") == warns


@pytest.mark.parametrize("dilatancy", [10, 30])
def test_the_collapse_of_a_soil_with_less_dilatancy_than_friction(dilatancy):
    tables = {"displacement": CORNER, "pressure": [{"on": "ay1", "value": 50}], "analysis": {}}
    result = run(square(), "plane_strain", 1, material=[SOIL | {"dilatancy_angle": dilatancy}], **tables)
    assert result.status == "collapsed"
    assert says(result, "not unique") == (dilatancy < 30)


@pytest.mark.parametrize(("place", "warns"), [({"x": 0.5, "y": 1}, True), ("ay1", False)])
def test_a_collapse_under_a_point_force(place, warns):
    supports = [{"on": "ay0", "y": 0}, {"on": {"x": 0, "y": 0}, "x": 0}]
    tables = {"displacement": supports, "force": [{"on": place, "y": -1}], "analysis": {"type": "limit_load"}}
    result = run(cube("quadrilateral", cells=(6, 6)), material=[METAL], **tables)
    assert says(result, "force[0].on: the body fails") == warns
    assert not says(result, "displacement[1]")


def shaken(damping, **tables):
    return run(bar(), analysis={"type": "dynamic", "end": 1e-3, "steps": 4, "damping": damping}, **tables)


def test_mass_damping_of_a_rigid_motion():
    flying = {"initial": {"velocity": {"x": 1}}, "probes": {"v": ("velocity.x", "ax1")}}
    braked = shaken({"mass": 100}, **flying)
    assert braked.summary["probes"]["v"] == pytest.approx(np.exp(-0.1), rel=1e-3)
    assert says(braked, "brakes the rigid motion")
    assert not says(shaken({"mass": 10}, **flying), "mass term")
    assert not says(shaken({"mass": 100}, displacement=ROOT, **flying), "mass term")
    assert says(shaken({"mass": 100}, displacement=[{"on": "ax0", "x": "t"}], **flying), "moving supports")


def test_a_spin_in_a_dynamic_analysis():
    assert says(shaken({}, displacement=ROOT, centrifugal=[{"speed": 100}]), "Coriolis")


@pytest.mark.parametrize("tangent", [False, True])
def test_damping_of_a_body_that_heat_softens(tangent):
    material = {"young": {"temperature": [[0, 2e5], [500, 1e5]]}, "poisson": 0.3, "density": 1e-3}
    tables = {"displacement": ROOT, "traction": [{"on": "ax1", "x": 1}], "temperature": [{"value": 300}]}
    result = shaken({"stiffness": 1e-6, "tangent": tangent}, material=[material], **tables)
    assert says(result, "initial temperature") != tangent


@pytest.mark.parametrize(
    ("settings", "traction"),
    [
        ({"scheme": "generalized_alpha"}, 600),
        ({"scheme": "newmark"}, 600),
        ({"scheme": "explicit"}, 600),
        ({"scheme": "explicit", "damping": {"stiffness": 2e-7}}, 600),
        ({"scheme": "newmark"}, "600 * min(t / 4e-5, 1)"),
    ],
)
def test_the_plastic_strain_behind_a_front_is_right_or_warned_of(settings, traction):
    tables = {
        "material": [METAL | {"isotropic": {"law": "linear", "modulus": 2.5e4}}],
        "traction": [{"on": "ax1", "x": traction}],
        "analysis": {"type": "dynamic", "end": 6e-5, "steps": 120, **settings},
        "probes": {"p": ("equivalent_plastic_strain", {"reduce": "max"})},
    }
    result = run(cube("interval", cells=(40,)), displacement=ROOT, **tables)
    assert says(result, "wave front") == (result.summary["probes"]["p"] > 1.1 * 300 / 2.5e4)


@pytest.mark.parametrize("layers", [1, 2])
def test_hourglass_modes_of_reduced_integration(layers):
    tables = {"displacement": [{"on": "ax0", "x": 0, "y": 0, "z": 0}], "force": [{"on": "ax1", "y": 1}]}
    model = {"element": "serendipity", "integration": "reduced"}
    result = run(cube("hexahedron", (10, 1, 1), (5, layers, 1)), model=model, **tables)
    assert says(result, "hourglass") == (layers == 1)


@pytest.mark.parametrize("direction", ["normal", "radial"])
def test_a_sleeve_of_flat_facets(direction):
    sector = cube("triangle", cells=(2, 6), shape=lambda x: bent(1.5)(x ** [1, 1.5, 1]))
    supports = [{"on": "ax0", direction: 0}, {"on": "rim", "x": 0, "y": 0, "rz": 0.01}]
    tables = {"rigid": [{"name": "rim", "on": "ax1", "at": [0, 0]}], "probes": {"torque": ("moment.z", "rim")}}
    result = run(sector, displacement=supports, **tables)
    assert says(result, "normals of its facets") == (abs(result.summary["probes"]["torque"]) > 1e-6)


@pytest.mark.parametrize("method", [{"method": "galerkin", "order": 1}, {"method": "sobol", "samples": 8}])
def test_an_ensemble_passes_the_end_of_a_hardening_table(method):
    material = METAL | {"isotropic": {"law": "table", "points": [[0, 300], [0.01, 400]]}}
    tables = {"random": [{"parameter": "young", "variation": 0.05}], "probes": {"force": ("reaction.x", "ax1")}}
    supports = [*ROOT, {"on": "ax1", "x": 0.03}]
    assert says(run(bar(), material=[material], displacement=supports, stochastic=method, **tables), "curve ends")
