"""What carries over from step to step of a deck, and what starts it, against a bar in closed form."""

import numpy as np
import pytest
from bricks import CORNER, ROLLERS, YOUNG, bar, number, solve, step

from plastx.decks.translation import translate
from plastx.errors import InputError

ABAQUS = "*PREPRINT, ECHO=NO\n"
HALVES = {"procedure": "*STATIC, DIRECT\n0.5, 1"}
MIDDLE = number(2, 2, 2)
RIGID = "*NODE, NSET=ALL\n1, 0.5, 0.5, 1\n2, 0, 0, 0\n*RIGID BODY, ELSET=BAR, REF NODE=1, ROT NODE=2\n"
STEEL = "*PLASTIC\n1000, 0"  # it never yields, but its steps take increments


def lengths(results, node=CORNER):
    return {time: table[node][2] for time, table in results["displacements"].items()}


def refusal(folder, text):
    (folder / "job.inp").write_text(text)
    with pytest.raises(InputError) as raised:
        translate(folder / "job.inp", as_calculix=True)
    return str(raised.value)


def test_the_velocity_of_a_reference_node_moves_and_turns_its_body(tmp_path):
    thrown = "*INITIAL CONDITIONS, TYPE=VELOCITY\n1, 3, 3.\n2, 1, 2.\n"
    results = solve(tmp_path, bar() + RIGID + thrown + step("", "*DYNAMIC, DIRECT\n0.05, 0.1"))
    assert results["displacements"][0.1][CORNER] == pytest.approx([0, -0.2, 0.3 + 0.1], abs=1e-6)


def test_an_initial_velocity_outlasts_a_frequency_step(tmp_path):
    model = bar(cells=8) + "*INITIAL CONDITIONS, TYPE=VELOCITY\nALL, 3, 3.\n*BOUNDARY\nALL, 1, 2\nBASE, 3\n"
    steps = "*STEP\n*FREQUENCY\n2\n*END STEP\n" + step("", "*DYNAMIC, DIRECT\n0.01, 0.02")
    tip = lengths(solve(tmp_path, model + steps), number(2, 2, 16))  # which the wave from the base has not reached
    assert tip == pytest.approx({0.01: 0.03, 0.02: 0.06}, rel=1e-3)


@pytest.mark.parametrize(("dialect", "halfway"), [("", 0), (ABAQUS, 0.005)])
def test_calculix_releases_a_support_at_once_and_abaqus_over_the_step(tmp_path, dialect, halfway):
    steps = step("*BOUNDARY\nTIP, 3, 3, 0.01") + step(ROLLERS.replace("\n", ", OP=NEW\n", 1).strip(), **HALVES)
    results = solve(tmp_path, dialect + bar(material=STEEL) + ROLLERS + steps)
    assert lengths(results) == pytest.approx({1: 0.01, 1.5: halfway, 2: 0}, abs=1e-9)


def test_a_support_that_lets_go_at_once_is_not_taken_for_a_snap(tmp_path, capsys):
    held = step("*BOUNDARY\nTIP, 3\n*CLOAD\nTIP, 3, 1.", opening=", NLGEOM")
    results = solve(tmp_path, bar() + ROLLERS + held + step(ROLLERS.replace("\n", ", OP=NEW\n", 1).strip()))
    assert lengths(results)[2] == pytest.approx(8 / YOUNG, rel=0.02)
    assert "snapped" not in capsys.readouterr().out


@pytest.mark.parametrize(("dialect", "halfway"), [("", 0.01), (ABAQUS, 0.005)])
def test_abaqus_ramps_a_displacement_in_a_step_whose_loads_come_at_once(tmp_path, dialect, halfway):
    moved = step("*BOUNDARY\nTIP, 3, 3, 0.01", "*VISCO, DIRECT\n0.5, 1")
    results = solve(tmp_path, dialect + bar(material="*CREEP\n1e-9, 1, 0") + ROLLERS + moved)
    assert lengths(results) == pytest.approx({0.5: halfway, 1: 0.01})


@pytest.mark.parametrize(("option", "opening"), [(", AMPLITUDE=A", ""), ("", ", AMPLITUDE=STEP")])
def test_a_late_support_at_zero_jumps_there_with_an_amplitude(tmp_path, option, opening):
    steps = step("*CLOAD\nTIP, 3, 1.") + step(f"*BOUNDARY{option}\nTIP, 3, 3, 0.", opening=opening, **HALVES)
    results = solve(tmp_path, bar(material=STEEL) + ROLLERS + "*AMPLITUDE, NAME=A\n0,0, 1,1\n" + steps)
    assert lengths(results) == pytest.approx({1: 8 / YOUNG, 1.5: 0, 2: 0}, abs=1e-9)


@pytest.mark.parametrize(("time", "halfway"), [("STEP TIME", 4 / YOUNG), ("TOTAL TIME", 0)])
def test_a_load_that_is_taken_off_keeps_only_an_amplitude_in_total_time(tmp_path, time, halfway):
    steps = step("*CLOAD, AMPLITUDE=A\nTIP, 3, 1.") + step("*CLOAD, OP=NEW", opening=", AMPLITUDE=STEP", **HALVES)
    results = solve(tmp_path, bar(material=STEEL) + ROLLERS + f"*AMPLITUDE, NAME=A, TIME={time}\n0,0, 1,1\n" + steps)
    assert lengths(results) == pytest.approx({1: 8 / YOUNG, 1.5: halfway, 2: 0}, abs=1e-9)


@pytest.mark.parametrize("dialect", ["", ABAQUS])
def test_a_spin_falls_by_a_ramp_and_by_an_amplitude(tmp_path, dialect):
    spins = [
        f"*DLOAD{option}\nBAR, CENTRIF, {square}, 0,0,0, 1,0,0"
        for option, square in [("", 8), ("", 4), (", AMPLITUDE=A", 4)]
    ]
    model = bar(poisson=0, material=STEEL) + "*BOUNDARY\nALL,1,2\nBASE,3\n*AMPLITUDE, NAME=A\n0,0.75, 1,0.25\n"
    results = solve(tmp_path, dialect + model + "".join(step(each, **HALVES) for each in spins))
    squares = {time: length * YOUNG / (2 * 8 / 3) for time, length in lengths(results).items()}  # u = ρ ω² L³ / 3E
    assert squares == pytest.approx({0.5: 4, 1: 8, 1.5: 6, 2: 4, 2.5: 2, 3: 1}, rel=1e-5)


def test_gravity_on_another_set_adds_and_on_the_same_set_replaces(tmp_path):
    loads = [f"*DLOAD\n{name}, GRAV, {size}, 0,0,1" for name, size in [("BAR", 1), ("ALSO", 2), ("BAR", 5)]]
    model = bar(poisson=0) + "*ELSET, ELSET=ALSO\n11, 12\n" + ROLLERS
    results = solve(tmp_path, model + "".join(map(step, loads)))
    assert lengths(results) == pytest.approx({time: 4 * size / YOUNG for time, size in {1: 1, 2: 3, 3: 7}.items()})


def test_dload_and_dsload_share_the_pressure_of_a_surface(tmp_path):
    loads = ["*DLOAD\nEND, P, -3.", "*DSLOAD\nEND, P, -5.", "*DLOAD, OP=NEW"]
    results = solve(tmp_path, bar() + ROLLERS + "".join(map(step, loads)))
    assert lengths(results) == pytest.approx({1: 6 / YOUNG, 2: 10 / YOUNG, 3: 0}, abs=1e-9)


def test_a_removed_element_leaves_its_nodes_where_they_were_and_returns_there(tmp_path):
    changes = [f"*MODEL CHANGE, TYPE=ELEMENT, {change}\n12" for change in ("REMOVE\n", "ADD\n")]
    steps = ["*CLOAD\nTIP, 3, 1.", changes[0] + "\n*CLOAD, OP=NEW", changes[1]]
    results = solve(tmp_path, bar(poisson=0) + ROLLERS + "".join(step(each.replace("\n\n", "\n")) for each in steps))
    assert lengths(results) == pytest.approx({1: 8 / YOUNG, 2: 8 / YOUNG, 3: 8 / YOUNG})
    assert lengths(results, MIDDLE) == pytest.approx({1: 4 / YOUNG, 2: 0, 3: 0}, abs=1e-9)


def test_an_element_that_is_added_hot_is_free_of_stress_and_shrinks_as_it_cools(tmp_path):
    steps = [
        "*MODEL CHANGE, TYPE=ELEMENT, REMOVE\n12",
        "*TEMPERATURE\nALL, 100.",
        "*MODEL CHANGE, TYPE=ELEMENT, ADD\n12",
    ]
    model = bar(poisson=0, material="*EXPANSION\n1e-5") + "*BOUNDARY\nALL,1,2\nBASE,3\n"
    start = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n"
    results = solve(tmp_path, model + start + "".join(map(step, [*steps, "*TEMPERATURE\nALL, 0."])))
    assert lengths(results) == pytest.approx({1: 0, 2: 0, 3: 0, 4: -2e-3}, abs=1e-9)


def test_abaqus_gives_an_initial_stress_along_the_axes_of_the_section(tmp_path):
    model = bar(poisson=0).replace("MATERIAL=M\n", "MATERIAL=M, ORIENTATION=O\n")
    stress = "*ORIENTATION, NAME=O\n0,0,1, 1,0,0\n*INITIAL CONDITIONS, TYPE=STRESS\nBAR, 5.\n"
    results = solve(tmp_path, ABAQUS + model + stress + ROLLERS + step(""))
    assert results["displacements"][1][CORNER] == pytest.approx([0, 0, -10 / YOUNG], abs=1e-9)


def test_each_of_many_faces_keeps_its_own_pressure(tmp_path, monkeypatch):
    monkeypatch.setattr("plastx.decks.loads.MOST_TABLES", 10)
    pressures = np.random.default_rng(0).uniform(1, 2, 20).round(6)
    lines = "".join(f"\n{element}, P4, {size}" for element, size in enumerate(pressures, start=11))
    forces = solve(tmp_path, bar(cells=20) + ROLLERS + step("*DLOAD" + lines))["forces"][1]
    shares = [forces[number(2, 2, 2 * k)][0] for k in range(1, 20)]
    assert shares == pytest.approx(-(pressures[:-1] + pressures[1:]) / 4, rel=1e-5)


COUPLING = "*NODE\n1, 0.5, 0.5, 2\n*COUPLING, REF NODE=1, SURFACE=END, CONSTRAINT NAME=C\n*DISTRIBUTING\n1, 6\n"
HEATED = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n" + step("*TEMPERATURE\nALL, 9.")
BUCKLES = step("*DSLOAD\nEND, P, 1.", "*BUCKLE\n1", ", PERTURBATION")
STRESSED = "*INITIAL CONDITIONS, TYPE=STRESS\n" + "".join(f"11, {point}, 1.\n" for point in range(1, 9))
REFUSED = {
    "already defined": "*AMPLITUDE, NAME=A\n0,0,1,1\n*AMPLITUDE, NAME=a\n0,0,1,2\n"
    + step("*CLOAD, AMPLITUDE=A\nTIP,3,1"),
    "second CENTRIF": "".join(step(f"*DLOAD\nBAR, CENTRIF, 1., 0,0,{z}, 1,0,0") for z in (0, 1)),
    "drops the earlier loads": COUPLING + step("*CLOAD\n1, 4, 1.") + step("*CLOAD\n1, 6, 1."),
    "heating of the steps before": HEATED + BUCKLES,
    "displacements prescribed before": step("*BOUNDARY\nTIP, 1, 1, 0.01") + BUCKLES,
    "pressure follows the surface": step("", opening=", NLGEOM") + BUCKLES,
    "must be balanced first": STRESSED + step("", "*DYNAMIC\n0.1, 1"),
    "no earlier step has removed": step("*MODEL CHANGE, TYPE=ELEMENT, ADD\n12"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_the_programs_would_not_agree_on_is_refused_by_its_line(tmp_path, cause):
    message = refusal(tmp_path, bar(material="*EXPANSION\n1e-5") + ROLLERS + REFUSED[cause])
    assert cause in message
    assert "line " in message
