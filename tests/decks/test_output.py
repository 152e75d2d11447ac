"""The strains, volumes and modes that plastx-ccx writes, against closed forms."""

import numpy as np
import pytest
from bricks import ROLLERS, YOUNG, bar, number, solve, step

from plastx.ccx.command import main

LENGTH = 8
ROD = bar("C3D20", poisson=0, cells=LENGTH)
END = number(0, 0, 2 * LENGTH)


def stretched(stretch):
    cards = f"*BOUNDARY\nTIP, 3, 3, {2 * (stretch - 1)}\n*EL PRINT, ELSET=BAR\nS, E, EVOL"
    return ROLLERS + step(cards, "*STATIC\n0.5, 1.", ", NLGEOM")


def test_with_nlgeom_an_elastic_material_is_st_venant_and_kirchhoffs(tmp_path):
    results, green = solve(tmp_path, bar() + stretched(1.3)), (1.3**2 - 1) / 2
    area = 1 - 2 * 0.25 * green
    assert results["strains"][1][11][1:4] == pytest.approx([-green / 4, -green / 4, green], rel=1e-5)
    assert results["stresses"][1][11][3] == pytest.approx(YOUNG * green * 1.3 / area, rel=1e-5)
    assert results["volume"][1][11] == pytest.approx([1.3 * area], rel=1e-5)


def test_for_abaqus_the_law_and_the_strain_are_logarithmic(tmp_path):
    results = solve(tmp_path, "*PREPRINT\n" + bar() + stretched(1.3))
    assert results["strains"][1][11][3] == pytest.approx(np.log(1.3), rel=1e-5)
    assert results["stresses"][1][11][3] == pytest.approx(YOUNG * np.log(1.3) / 1.3**0.5, rel=1e-5)
    assert results["volume"][1][11] == pytest.approx([1.3**0.5], rel=1e-5)


@pytest.mark.parametrize("strength", [10, 100])
def test_a_plastic_material_writes_green_strain_and_warns_of_a_large_elastic_one(tmp_path, capsys, strength):
    results = solve(tmp_path, bar(material=f"*PLASTIC\n{strength}., 0.") + stretched(1.3))
    assert results["strains"][1][11][3] == pytest.approx((1.3**2 - 1) / 2, rel=1e-5)
    assert ("the elastic strain exceeds" in capsys.readouterr().out) == (strength == 100)


@pytest.mark.parametrize(
    ("head", "option", "amplitude"),
    [
        ("", "", LENGTH**-0.5),  # the modal mass is half that of the rod, whose density is 2
        ("", ", NORMALIZATION=DISPLACEMENT", 1),
        ("*PREPRINT\n", "", 1),
        ("*PREPRINT\n", ", NORMALIZATION=MASS", LENGTH**-0.5),
    ],
)
def test_a_mode_has_the_scale_that_the_deck_asks_for(tmp_path, head, option, amplitude):
    results = solve(tmp_path, head + ROD + "*BOUNDARY\nALL, 1, 2\nBASE, 3\n" + step("", f"*FREQUENCY{option}\n1"))
    assert abs(results["displacements"][1][END][2]) == pytest.approx(amplitude, rel=1e-4)


def test_a_buckling_step_writes_the_static_solution_and_then_a_mode_of_unit_stiffness(tmp_path):
    solve(tmp_path, ROD + "*BOUNDARY\nBASE, 1, 3\nALL, 2\n" + step("*DSLOAD\nEND, P, 0.1", "*BUCKLE\n1"))
    rows = [line.split() for line in (tmp_path / "job.dat").read_text().splitlines()]
    static, _, mode, _ = ([float(word) for word in row[1:]] for row in rows if row[:1] == [str(END)])
    assert static == pytest.approx([0, 0, -0.1 * LENGTH / YOUNG], abs=1e-9)
    bending = YOUNG / 12 * (np.pi / 2 / LENGTH) ** 4 * LENGTH / 2  # of Euler's mode with a unit deflection
    assert abs(mode[0]) == pytest.approx(bending**-0.5, rel=0.02)


def test_a_preload_beyond_eulers_ends_with_an_error(tmp_path, capsys):
    pressed = step("*DSLOAD\nEND, P, 20.") + step("*DSLOAD\nEND, P, 0.1", "*BUCKLE\n1", ", PERTURBATION")
    (tmp_path / "job.inp").write_text(ROD + "*BOUNDARY\nBASE, 1, 3\n" + pressed)
    assert main([str(tmp_path / "job")]) == 3
    assert "preload" in capsys.readouterr().out


def strip(kind, thickness="", cells=6, offset=0):
    """Unit squares of eight nodes along x. The node at (i, j) / 2 has the number 1 + 3 i + j."""
    corners = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    elements = [[1 + 3 * (i + 2 * cell) + j for i, j in corners] for cell in range(cells)]
    nodes = sorted({node for element in elements for node in element})
    lines = ["*NODE, NSET=ALL", *(f"{node}, {offset + (node - 1) // 3 / 2}, {(node - 1) % 3 / 2}" for node in nodes)]
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET=BAR")
    lines += [", ".join(map(str, [index, *element])) for index, element in enumerate(elements, start=1)]
    material = f"*MATERIAL, NAME=M\n*ELASTIC\n{YOUNG}, 0.3\n*DENSITY\n2.\n*SOLID SECTION, ELSET=BAR, MATERIAL=M"
    return "\n".join([*lines, "*NSET, NSET=BASE\n1, 2, 3", material, f"{thickness}\n"])


@pytest.mark.parametrize(("thickness", "code"), [(0.1, 0), (5.0, 2)])
def test_a_bent_plate_that_is_too_thick_for_plane_stress_is_refused(tmp_path, capsys, thickness, code):
    bent = "*BOUNDARY\nBASE, 1, 2\n" + step("*CLOAD\n39, 2, 0.01")
    (tmp_path / "job.inp").write_text(strip("CPS8", thickness) + bent)
    assert main([str(tmp_path / "job")]) == code
    assert ("too thick for plane stress" in capsys.readouterr().out) == bool(code)
    assert (tmp_path / "job.dat").exists() != bool(code)


def test_a_thick_plate_under_uniform_stress_is_solved(tmp_path):
    results = solve(tmp_path, strip("CPS8", 5.0) + "*BOUNDARY\nBASE, 1\n1, 2\n" + step("*DLOAD\n6, P2, -10."))
    assert results["displacements"][1][39][0] == pytest.approx(60 / YOUNG)


@pytest.mark.parametrize(("head", "option", "share"), [("", "", 1 / 180), ("*PREPRINT\n", ", NORMALIZATION=MASS", 1)])
def test_a_ring_has_its_modal_mass_in_two_degrees_for_calculix_and_all_round_for_abaqus(tmp_path, head, option, share):
    ring = head + strip("CAX8", cells=1, offset=99.5)
    results = solve(tmp_path, ring + "*BOUNDARY\nALL, 2\n" + step("", f"*FREQUENCY{option}\n1"))
    mass = share * 2 * 2 * np.pi * 100
    assert abs(results["displacements"][1][4][0]) == pytest.approx(mass**-0.5, rel=1e-3)


def test_with_nlgeom_spin_follows_the_radius(tmp_path):
    spun = step("*DLOAD\nBAR, CENTRIF, 1e-3, 0, 0, 0, 0, 1, 0", opening=", NLGEOM")
    ring = strip("CAX8", cells=1, offset=99.5).replace(f"{YOUNG}, 0.3", "100., 0.")
    stretch = 1 + solve(tmp_path, ring + "*BOUNDARY\nALL, 2\n" + spun)["displacements"][1][4][0] / 100
    assert 100 * (stretch**2 - 1) / 2 == pytest.approx(2 * 1e-3 * 100**2, rel=1e-3)  # the hoop stress S = ρ ω² R²


@pytest.mark.parametrize("rise", [10, 50])
def test_with_nlgeom_a_large_thermal_strain_warns(tmp_path, capsys, rise):
    cold = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n"
    heated = step(f"*TEMPERATURE\nALL, {rise}.", "*STATIC", ", NLGEOM")
    results = solve(tmp_path, bar(material="*EXPANSION\n1e-3") + cold + ROLLERS + heated)
    assert results["displacements"][1][number(0, 0, 4)][2] == pytest.approx(2e-3 * rise, rel=1e-5)
    assert ("the thermal strain exceeds" in capsys.readouterr().out) == (rise == 50)
