"""A deck's materials, against uniaxial tests."""

import numpy as np
import pytest
from bricks import CORNER, ROLLERS, YOUNG, bar, solve, step

import plastx
from plastx.materials import drive


def strains(results):
    return [table[CORNER][2] / 2 for table in results["displacements"].values()]


@pytest.mark.parametrize(
    ("cards", "forward", "back"),
    [
        ("*PLASTIC\n10,0\n110,1", 0.02, 0),
        ("*PLASTIC, HARDENING=KINEMATIC\n10,0\n110,1", 0.02, 0.04),
        ("*PLASTIC, HARDENING=COMBINED\n10,0\n110,1\n*CYCLIC HARDENING\n10,0\n110,1", 0.01, 0.01),
    ],
)
def test_each_rule_of_hardening_under_a_reversed_stress(tmp_path, cards, forward, back):
    results = solve(tmp_path, bar(material=cards) + ROLLERS + step("*CLOAD\nTIP,3,3.") + step("*CLOAD\nTIP,3,-3."))
    assert strains(results) == pytest.approx([12 / YOUNG + forward, -12 / YOUNG + forward - back], abs=1e-7)


def test_at_finite_strain_the_table_is_in_true_stress(tmp_path):
    pulled = step("*BOUNDARY\nTIP,3,3,0.5\n*EL PRINT, ELSET=BAR\nS, PEEQ", "*STATIC\n0.25, 1.", ", NLGEOM")
    results = solve(tmp_path, bar(material="*PLASTIC\n10,0\n14,0.2\n20,0.5") + ROLLERS + pulled)
    plastic = results["equivalent"][1][11][1]
    assert results["stresses"][1][11][3] == pytest.approx(10 + 20 * plastic, rel=2e-4)
    assert plastic == pytest.approx(np.log(1.25) - 14.2 / YOUNG, rel=1e-3)


def test_creep_acts_in_visco_steps_alone(tmp_path):
    steps = step("*CLOAD\nTIP,3,0.5") + step("", "*VISCO\n5., 10.") + step("*CLOAD\nTIP,3,0.25", "*STATIC\n1., 1000.")
    results = solve(tmp_path, bar(material="*CREEP\n1e-5, 3, 0") + ROLLERS + steps)["displacements"]
    found = [results[time][CORNER][2] / 2 for time in (1, 11, 1011)]
    assert found == pytest.approx([2 / YOUNG, 2 / YOUNG + 8e-4, 1 / YOUNG + 8e-4], rel=1e-5)


@pytest.mark.parametrize(
    ("cards", "sign", "strength"),
    [
        ("*DRUCKER PRAGER\n40, 1, 40\n*DRUCKER PRAGER HARDENING\n5,0\n105,1", -1, 5 + (20 - 5) / 11),
        ("*DRUCKER PRAGER\n40, 1, 40\n*DRUCKER PRAGER HARDENING, TYPE=TENSION\n5,0\n105,1", 1, 5 + (20 - 5) / 11),
        ("*MOHR COULOMB\n30, 10\n*MOHR COULOMB HARDENING\n2,0", -1, 4 * np.sqrt(3)),
    ],
)
def test_abaqus_soils_give_back_their_test(tmp_path, cards, sign, strength):
    (tmp_path / "a.inp").write_text(bar(material=cards) + ROLLERS + step(""))
    material = plastx.load_case(tmp_path / "a.inp").material[0]
    assert drive(material, strain={"xx": [0, 0.02 * sign]}).stress["xx"][-1] == pytest.approx(sign * strength)


def test_an_initial_stress_springs_back(tmp_path):
    lines = [f"{element}, {point}, 0, 0, 6." for element in (11, 12) for point in range(1, 9)]
    results = solve(tmp_path, bar() + ROLLERS + "\n".join(["*INITIAL CONDITIONS, TYPE=STRESS", *lines, step("")]))
    assert strains(results) == pytest.approx([-6 / YOUNG])


WARM = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 50.\n"


def test_kinematic_hardening_is_read_at_the_temperature(tmp_path):
    cards = "*PLASTIC, HARDENING=KINEMATIC\n12,0,0\n162,1,0\n8,0,100\n58,1,100"
    results = solve(tmp_path, bar(material=cards) + ROLLERS + WARM + step("*CLOAD\nTIP,3,3."))
    assert strains(results) == pytest.approx([12 / YOUNG + 0.02], rel=1e-6)


@pytest.mark.parametrize(
    ("elastic", "rate"), [("1000, 0.25, 0\n1000, 0.25, 100", 5.05e-5 * 2**3.5), ("1000, 0.25", 8e-6)]
)
def test_creep_is_read_between_the_temperatures_of_the_elastic_card(tmp_path, capsys, elastic, rate):
    text = bar(material="*CREEP\n1e-6, 3, 0, 0\n1e-4, 4, 0, 100").replace(f"{YOUNG}, 0.25", elastic)
    results = solve(tmp_path, text + ROLLERS + WARM + step("*CLOAD\nTIP,3,0.5", "*VISCO\n10., 10."))
    assert strains(results)[-1] - 2 / YOUNG == pytest.approx(10 * rate, rel=4e-3)
    assert ("only at the temperatures of *ELASTIC" in capsys.readouterr().out) == ("\n" not in elastic)


def test_with_a_yield_stress_only_the_excess_creeps(tmp_path):
    text = bar(material="*PLASTIC\n10,0\n*CREEP\n1e-5, 3, 0") + ROLLERS + step("*CLOAD\nTIP,3,3.", "*VISCO\n10., 10.")
    assert strains(solve(tmp_path, text))[-1] == pytest.approx(12 / YOUNG + 8e-4, rel=1e-5)


def test_a_table_of_density_is_read_at_the_initial_temperature(tmp_path):
    text = bar(poisson=0).replace("*DENSITY\n2.", "*DENSITY\n4., 0\n2., 100") + ROLLERS + WARM
    results = solve(tmp_path, text + step("*DLOAD\nBAR, GRAV, 1., 0, 0, 1"))
    assert strains(results) == pytest.approx([3 / YOUNG])


def test_abaqus_combined_hardening_follows_its_closed_form(tmp_path):
    cards = "*Plastic, hardening=COMBINED, datatype=PARAMETERS, number backstresses=2\n10, 600, 40, 50, 0"
    (tmp_path / "a.inp").write_text(bar(material=f"{cards}\n*Cyclic Hardening, parameters\n10, 4, 20") + step(""))
    material = plastx.load_case(tmp_path / "a.inp").material[0]
    stress = drive(material, strain={"xx": np.linspace(0, 0.06, 7)}).stress["xx"][-1]
    plastic = 0.06 - stress / YOUNG
    assert stress == pytest.approx(10 - 15 * np.expm1(-40 * plastic) + 50 * plastic - 4 * np.expm1(-20 * plastic))


def test_a_distant_point_of_a_hardening_curve_keeps_its_slope_with_nlgeom(tmp_path):
    model = bar(poisson=0, material="*PLASTIC\n1.5, 0\n1501.5, 1") + ROLLERS
    pulled = step("*DLOAD\nEND, P, -3.\n*EL PRINT, ELSET=BAR\nPEEQ", opening=", NLGEOM")
    assert solve(tmp_path, model + pulled)["equivalent"][1][11][-1] == pytest.approx(1e-3, rel=0.01)
