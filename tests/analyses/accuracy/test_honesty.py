"""Problems on which [accuracy] could claim an error below the true one."""

import math

import pytest
from blocks import ELASTIC, PERFECT, block, rollers
from runs import summary
from support import ROOT
from support import plastx as command

import plastx

MESHES = ROOT / "meshes"
HEATED = {"young": 1, "poisson": 0, "expansion": 1e-5}
MEAN_MOTION = {"quantity": "displacement.x", "on": {"x": 1}}


def run(probe, tolerance=None, domain=None, hypothesis="plane_stress", max_dofs=12000, **tables):
    tables = {"material": [ELASTIC], "analysis": {"steps": 1}, "displacement": rollers(2)} | tables
    if tolerance:
        tables["accuracy"] = {"tolerance": tolerance, "max_dofs": max_dofs}
    case = plastx.Case(model={"hypothesis": hypothesis}, probe=[{"name": "value"} | probe], **tables)
    return plastx.run(case, mesh=domain).summary


def ring(n, quads=0, refine=0):
    parameters = {"inner": 1, "outer": 2, "n": n, "quads": quads}
    return {"file": str(MESHES / "ring.geo"), "parameters": parameters, "refine": refine}


def assert_bounded(found, exact, reached=True):
    accuracy = found["accuracy"]
    assert (accuracy["reached"], accuracy["singular"]) == (reached, [])
    assert abs(found["probes"]["value"] / exact - 1) <= (accuracy["errors"]["value"] or math.inf)


def test_the_stress_under_a_narrow_pressure_with_no_resultant():
    pressure = [{"on": {"y": 1}, "value": "1 + 100 * (0.33 < x < 0.34) - 100 * (0.34 < x < 0.35)"}]
    assert_bounded(run({"quantity": "stress.yy", "at": [0.335, 1]}, 0.02, block("triangle"), pressure=pressure), -101)


def test_a_hot_spot_between_the_nodes_of_a_bar():
    tables = {"material": [HEATED], "displacement": rollers(1), "temperature": [{"value": "100 * (0.31 < x < 0.36)"}]}
    assert_bounded(run(MEAN_MOTION, 0.02, block("interval"), "uniaxial", **tables), 5e-5)


def test_a_feature_that_the_budget_cannot_resolve_leaves_the_error_unknown():
    temperature = [{"value": "100 * x + 1000 * (0.31 < x < 0.3101)"}]
    found = run(MEAN_MOTION, 0.02, block("triangle"), max_dofs=1000, material=[HEATED], temperature=temperature)
    assert found["accuracy"]["errors"] == {"value": None} and "narrower than the cells" in str(found["warnings"])


def test_a_temperature_may_jump_along_the_sides_of_cells():
    found = run(
        MEAN_MOTION, None, block("quadrilateral"), material=[HEATED], temperature=[{"value": "100 * (x < 0.5)"}]
    )
    assert found["probes"]["value"] == pytest.approx(5e-4, rel=1e-9) and "formula" not in str(found["warnings"])


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("temperature[0].value", {"temperature": [{"value": "100 * (0.31 < x < 0.36)"}]}),
        ("temperature[0].value", {"temperature": [{"value": "exp(-((x - t) / 0.01)^2)"}]}),
        (
            "temperature[1].value",
            {
                "temperature": [{"value": 1, "until": "hot"}, {"value": "100 * (0.31 < x < 0.36)", "stage": "hot"}],
                "analysis": {"type": "stages"},
                "stage": [{"steps": 1}, {"name": "hot", "steps": 1}],
            },
        ),
        ("initial_stress[0].xx", {"initial_stress": [{"xx": "0.31 < y < 0.32"}]}),
        ("displacement[2].y", {"displacement": [*rollers(2), {"on": {"y": 1}, "y": "-1e-3 * (0.31 < x < 0.36)"}]}),
    ],
)
def test_any_run_warns_of_a_formula_that_the_nodes_miss(key, tables):
    found = run(MEAN_MOTION, None, block("quadrilateral"), material=[HEATED], **tables)
    assert f"{key}: this formula is read at the points of the mesh" in str(found["warnings"])


@pytest.mark.slow
def test_three_ranks_find_a_narrow_load(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(f"""
        mesh = {{ file = "{MESHES / "rectangle.geo"}", parameters = {{ nx = 2, ny = 2 }} }}
        model = {{ hypothesis = "plane_stress" }}
        material = [{{ young = 1, poisson = 0, expansion = 1e-5 }}]
        displacement = [{{ on = "bottom", y = 0 }}, {{ on = "lower_left", x = 0 }}]
        pressure = [{{ on = "top", value = "1 + 100 * (0.32 < x < 0.34)" }}]
        temperature = [{{ value = "y < 0.5" }}]
        probe = [
          {{ name = "value", quantity = "reaction.y", on = "bottom" }},
          {{ name = "least", quantity = "stress.yy", reduce = "min", region = {{ y = [0, 0.5] }} }},
        ]
        analysis = {{ steps = 1 }}
        accuracy = {{ tolerance = 0.05 }}
        output = {{ fields = false, report = false }}
    """)
    done = command("run", case, "--out", tmp_path / "out", ranks=3)
    assert done.returncode == 0, done.stderr
    spread, alone = summary(tmp_path / "out"), plastx.run(plastx.load_case(case)).summary
    assert_bounded(spread, 3)
    assert spread["probes"] == pytest.approx(alone["probes"]) and spread["dofs"] == alone["dofs"]


def test_mesh_refine_keeps_to_the_geometry():
    """Lamé's sphere."""
    probe, pressure = {"quantity": "displacement.x", "at": [2, 0]}, [{"on": "inner", "value": 7}]
    found = run(probe, 1e-3, hypothesis="axisymmetric", mesh=ring(1, quads=1, refine=1), pressure=pressure)
    assert_bounded(found, 3 * (1 - ELASTIC["poisson"]) / ELASTIC["young"])


def test_the_weight_of_a_curved_body():
    found = run({"quantity": "reaction.y", "on": "bottom"}, 1e-3, mesh=ring(1, quads=1), body_force=[{"y": -1}])
    assert_bounded(found, 0.75 * math.pi)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_given_mesh_of_a_curved_body_says_that_its_shape_is_left_out(degree):
    model = {"hypothesis": "plane_stress", "degree": degree}
    case = plastx.Case(mesh=ring(4), model=model, material=[ELASTIC])
    domain = plastx.meshing.read_mesh(case.mesh, case.model)
    found = run({"quantity": "reaction.y", "on": "bottom"}, 0.01, domain, body_force=[{"y": -1}])
    assert "the error of that shape is left out" in str(found["warnings"])


@pytest.mark.parametrize(
    ("quantity", "reduce", "exact", "reached"), [("stress.xx", "min", -3, True), ("stress.zz", "max", 0.9998, False)]
)
def test_an_extreme_near_incompressibility(quantity, reduce, exact, reached):
    """Lamé's cylinder, whose axial stress is uniform, so that its maximum is the highest noise."""
    tables = {"material": [{"young": 1e3, "poisson": 0.4999}], "pressure": [{"on": "inner", "value": 3}]}
    found = run({"quantity": quantity, "reduce": reduce}, 0.01, hypothesis="plane_strain", mesh=ring(2), **tables)
    assert_bounded(found, exact, reached)


@pytest.mark.slow
@pytest.mark.parametrize(("height", "tolerance"), [(1.5, 0.02), (1.4, 0.05)])
def test_a_plastic_strain_near_the_front_in_bending(height, tolerance):
    first_yield = PERFECT["yield_stress"] / PERFECT["young"]
    found = run(
        *(
            {"quantity": "equivalent_plastic_strain", "at": [2, height]},
            tolerance,
            block("quadrilateral", (4, 2), (2, 1)),
        ),
        max_dofs=40000,
        material=[PERFECT],
        displacement=[
            {"on": {"x": 0}, "x": 0},
            {"on": {"x": 0, "y": 0}, "y": 0},
            {"on": "end", "rz": 12 * first_yield},
        ],
        rigid=[{"name": "end", "on": {"x": 4}, "components": ["x"]}],
        analysis={"steps": 2},
    )
    assert_bounded(found, (3 * (height - 1) - 1) * first_yield)
