"""The ways in for a deck, the files that they write, and what they refuse."""

import os
import tomllib

import numpy as np
import pytest
from bricks import CORNER, ROLLERS, YOUNG, bar, number, solve, step, tables
from support import python

import plastx
from plastx.ccx.command import main
from plastx.cli import main as plastx_main

PROBE = 'probe=[{ name = "u", quantity = "displacement.z", at = [1, 1, 2] }]'
BENT = (
    bar("C3D20", "*PLASTIC\n10,0\n110,1", cells=4)
    + f"*BOUNDARY\nBASE,1,3\n*EQUATION\n2\n{number(1, 2, 8)},3,1., {number(1, 0, 8)},3,-1.\n"
    + step(f"*CLOAD\n{number(1, 0, 8)}, 1, 0.2\n{CORNER}, 2, 0.1\n*NODE FILE\nU\n*EL FILE\nS, E, PEEQ")
    + step("*DLOAD\n14, P2, -9.\n*EL PRINT, ELSET=BAR\nS")
)
# As Abaqus/CAE writes it: two instances of one plane part, end to end.
ASSEMBLED = """*Heading
 Two strips
*Preprint, echo=NO
*Part, name=Strip
*Node
1, 0., 0.
2, 1., 0.
3, 1., 1.
4, 0., 1.
*Element, type=CPS4R
1, 1, 2, 3, 4
*Elset, elset=Body
1,
*Nset, nset=Left
1, 4
*Surface, type=ELEMENT, name=West
Body, S4
*Surface, type=ELEMENT, name=East
Body, S2
*Solid Section, elset=Body, material=Steel
0.5,
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Strip
*End Instance
*Instance, name=B, part=Strip
1., 0., 0.
*End Instance
*Tie, name=Glue, adjust=yes
B.West, A.East
*End Assembly
*Material, name=Steel
*Elastic
1000., 0.3
*Boundary
A.Left, XSYMM
A.1, PINNED
*Step, name=Pull, nlgeom=NO
*Static
1., 1., 1e-05, 1.
*Dsload
B.East, P, -10.
*Cload
B.2, 1, 1.
B.3, 1, 1.
*Restart, write, frequency=0
*Output, field, variable=PRESELECT
*End Step
"""


def test_a_deck_of_instances_runs_with_a_probe_and_names_its_substitute(tmp_path):
    (tmp_path / "a.inp").write_text(ASSEMBLED)
    result = plastx.run(plastx.load_case(tmp_path / "a.inp", [PROBE.replace(".z", ".x").replace("1, 1, 2", "2, 1")]))
    assert result.probes["u"] == pytest.approx(2 * (10 + 2 / 0.5) / 1000)
    assert [warning for warning in result.summary["warnings"] if "deck" in warning or "CPS4R" in warning] == [
        "line 10: *ELEMENT: CPS4R is solved as CPS4, which differs on a coarse mesh. It is stiffer in bending."
    ]


def test_the_converted_case_gives_the_same_answer(tmp_path, capsys):
    expected = solve(tmp_path, BENT)["displacements"][2][CORNER][2]
    (tmp_path / "cases").mkdir()
    command = ["convert", str(tmp_path / "job.inp"), str(case := tmp_path / "cases" / "job.toml")]
    assert plastx_main(command) == 0
    assert tomllib.loads(case.read_text())["mesh"]["file"] == "../job.inp"
    for source in (case, tmp_path / "job.inp"):
        assert plastx.run(plastx.load_case(source, [PROBE])).probes["u"] == pytest.approx(expected, rel=1e-6)
    assert plastx_main(command) == 2
    assert plastx_main(["check", str(tmp_path / "job.inp"), "--no-picture"]) == 0
    said = capsys.readouterr()
    assert "exists" in said.err
    assert "*ELEMENT, TYPE=C3D20" in said.out


def test_another_analysis_takes_the_decks_loads(tmp_path):
    (tmp_path / "a.inp").write_text(bar(material="*PLASTIC\n10,0") + ROLLERS + step("*CLOAD\nTIP,3,1."))
    case = plastx.load_case(tmp_path / "a.inp", ['analysis={ type = "limit_load" }'])
    assert plastx.run(case).summary["limit_load"] == pytest.approx(2.5, rel=2e-3)


def test_threads_become_ranks_with_the_same_results(tmp_path):
    serial = solve(tmp_path, BENT)
    fields = (tmp_path / "job.frd").read_text()
    options = {"cwd": tmp_path, "env": os.environ | {"OMP_NUM_THREADS": "2"}}
    done = python("-m", "plastx.ccx.command", "-i ", "job", **options)  # FreeCAD sends that space
    assert (done.returncode, done.stderr, done.stdout.count("Job finished")) == (0, "", 1)
    parallel = tables((tmp_path / "job.dat").read_text())
    for name in ("displacements", "forces", "stresses"):
        ours, theirs = (np.array([*each[name][2].values()]) for each in (parallel, serial))
        assert ours == pytest.approx(theirs, abs=1e-5 * np.abs(theirs).max())
    assert len((tmp_path / "job.frd").read_text()) == len(fields)


def test_the_frd_file_has_the_columns_that_its_readers_cut(tmp_path):
    pulled = step("*DLOAD\n12, P2, -12.\n*NODE FILE\nU\n*EL FILE\nS", "*STATIC\n1, 2.5")
    solve(tmp_path, "*Heading\nUnit system: MM_TON_S_C\n" + bar("C3D20R") + ROLLERS + pulled)
    mesh, element, *blocks, end = (tmp_path / "job.frd").read_text().split(" -3\n")

    def rows(block):
        lines = [line for line in block.splitlines() if line.startswith(" -1")]
        return {int(line[3:13]): [float(line[at : at + 12]) for at in range(13, len(line), 12)] for line in lines}

    assert mesh.startswith("    1C\n    1UUnit system: MM_TON_S_C\n")
    points, lines = rows(mesh), element.splitlines()
    nodes = np.array([points[int(line[at : at + 10])] for line in lines[2:4] for at in range(3, 103, 10)])
    assert (lines[1][3:18].split(), end) == (["11", "4"], " 9999\n")
    assert nodes[12:16] == pytest.approx((nodes[:4] + nodes[4:8]) / 2)  # the upright edges precede the upper ones
    assert [(float(block.splitlines()[1][13:25]), block.splitlines()[2][5:11]) for block in blocks] == [
        (2.5, "DISP  "),
        (2.5, "STRESS"),
    ]
    assert rows(blocks[0])[CORNER][2] == pytest.approx(24 / YOUNG)
    assert rows(blocks[1])[CORNER] == pytest.approx([0, 0, 12, 0, 0, 0], abs=1e-6)
    assert (tmp_path / "job.sta").read_text().splitlines()[2].split()[4:] == ["0.250000E+01"] * 3


def test_the_version_and_the_usage_are_what_freecad_looks_for(capsys):
    assert main(["-v"]) == main([]) == 0
    assert capsys.readouterr().out.split()[3] == "2.20"
    assert main(["-x"]) == 2
    assert "CalculiX" in capsys.readouterr().out


def test_all_refusals_come_in_one_message_and_old_results_go(tmp_path, capsys):
    solve(tmp_path, bar() + ROLLERS + step(""))
    text = bar(material="*HYPERELASTIC") + "*CONTACT PAIR\n*CONTACT PAIR\n" + step("*CLOAD, USER\n*DLOAD\n11, P1NU, 1.")
    (tmp_path / "job.inp").write_text(text)
    assert main([str(tmp_path / "job")]) == 2
    lines, said = text.splitlines(), capsys.readouterr()
    for card, cause in [
        ("*HYPERELASTIC", ": *HYPERELASTIC: this keyword"),
        ("*CONTACT PAIR", " and 1 more: *CONTACT PAIR: contact is not"),
        ("*CLOAD, USER", ": *CLOAD: the parameter USER"),
        ("*DLOAD", ': *DLOAD: the type of load "P1NU"'),
    ]:
        assert f"line {lines.index(card) + 1}{cause}" in said.err
    assert "*ERROR" in said.out
    assert not (tmp_path / "job.dat").exists()


def test_a_collapse_ends_with_an_error_and_keeps_what_held(tmp_path, capsys):
    (tmp_path / "job.inp").write_text(
        bar(material="*PLASTIC\n10,0") + ROLLERS + step("*CLOAD\nTIP,3,4.", "*STATIC\n0.25, 1")
    )
    assert main([str(tmp_path / "job")]) == 3
    assert "*ERROR in plastx: The body collapsed" in capsys.readouterr().out
    assert (tmp_path / "job.frd").read_text().endswith(" 9999\n")
    assert 0.5 in tables((tmp_path / "job.dat").read_text())["displacements"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (bar("C3D8I") + step(""), "type C3D8I"),
        (bar("C3D8R") + step(""), "would not be CalculiX's"),
        (bar(), r"no *STEP"),
        (bar() + step("")[:-10], "no *END STEP"),
        (bar() + step("") + step("", opening=", NLGEOM"), "NLGEOM changes"),
        (bar() + step("*CLOAD\nTIP, 3, 1,5"), "not a comma"),
        (bar() + step("*CLOAD\nTIP, 4, 1."), "no degree of freedom 4"),
        (bar() + step("*CLOAD\nTOP, 3, 1."), 'Did you mean "TIP"'),
        (bar() + step("*CLOAD\nTIP, 3, nan"), "not a finite number"),
        (bar() + step("*CLOAD, AMPLITUDE=B\nTIP, 3, 1."), 'no *AMPLITUDE named "B"'),
        (bar() + "*NODE\n1, 5, 5, 5\n" + step("*CLOAD\n1, 3, 1."), "node 1 belongs to no element"),
        (bar() + step("*BOUNDARY\nTIP, 11, 11, 20."), '"11" is not supported as a degree of freedom'),
        (bar(material="*PLASTIC, HARDENING=KINEMATIC\n1,0\n2,0.1\n2.5,0.2") + step(""), "one straight line"),
        (bar(material="*CREEP\n1e-5, 3, -0.5") + step("", "*VISCO"), "power of time"),
        (bar(material="*PLASTIC\n9,0\n*CREEP\n1e-5, 3, 0") + step("") + step("", "*VISCO"), "every step is *VISCO"),
        (bar() + step("*DLOAD\nBAR, CENTRIF, 1., 0, 0, 0, 1, 0, 0", "*BUCKLE\n1"), "spin softens"),
        (bar().replace("ELSET=BAR, MAT", "ELSET=11, MAT") + step(""), "element 12 has no *SOLID SECTION"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_would_change_the_answer_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "job.inp").write_text(text)
    assert main([str(tmp_path / "job")]) == 2
    assert cause in capsys.readouterr().err


def test_nodal_forces_refuse_a_mesh_with_other_nodes(tmp_path):
    (tmp_path / "a.inp").write_text(bar() + ROLLERS + step("*CLOAD\nTIP,3,1."))
    for setting in ("mesh.refine=1", "model.degree=2"):
        with pytest.raises(plastx.InputError, match="needs the very nodes"):
            plastx.run(plastx.load_case(tmp_path / "a.inp", [setting]))
