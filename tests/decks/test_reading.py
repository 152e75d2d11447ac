"""Decks that say a thing twice, leave it out or misspell it, against uniaxial tests."""

import pytest
from bricks import CORNER, ROLLERS, YOUNG, bar, solve, step

import plastx
from plastx.ccx.command import main

PULLED = step("*CLOAD\nTIP, 3, 3.")  # a stress of 12
COLD = "2000., 0.25, -100.\n1000., 0.25, 100."


def strain(folder, text):
    *_, last = solve(folder, text)["displacements"].values()
    return last[CORNER][2] / 2


def load(folder, text):
    (folder / "a.inp").write_text(text)
    return plastx.load_case(folder / "a.inp")


def test_with_no_temperature_calculix_takes_the_first_row_and_abaqus_zero_degrees(tmp_path, capsys):
    text = bar(material="*PLASTIC\n10,0,-50\n110,1,-50\n5,0,50\n105,1,50").replace(f"{YOUNG}, 0.25", COLD) + ROLLERS
    assert strain(tmp_path, text + PULLED) == pytest.approx(12 / 2000 + 0.02)
    assert "the deck gives no temperature" in capsys.readouterr().out
    assert strain(tmp_path, "*PREPRINT\n" + text + PULLED) == pytest.approx(12 / 1500 + 0.045)
    at_zero = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n"
    assert strain(tmp_path, text + at_zero + PULLED) == pytest.approx(12 / 1500 + 0.045)


@pytest.mark.parametrize(
    ("material", "after", "expected", "warning"),
    [
        ("*MATERIAL, NAME=m\n*ELASTIC\n5., 0.25", "", 12 / YOUNG, "has this name too"),
        ("*ELASTIC\n500., 0.25", "", 12 / 500, "takes the place of the one at line"),
        ("*MATERIAL, NAME=N\n*ELASTIC\n500., 0.25", "*SOLID SECTION, ELSET=BAR, MATERIAL=N\n", 12 / 500, "earlier"),
        ("*PLASTIC\n10., 0.\n110., 1.\n110., 1.", "", 12 / YOUNG + 0.02, ""),
        ("*PLASTIC\n10., 0.01\n110., 1.01", "", 12 / YOUNG + 0.03, ""),
        ("*MATERIAL, NAME=UNUSED\n*PLASTIC\n1., 0.", "*ELEMENT, TYPE=C3D10\n", 12 / YOUNG, ""),
    ],
)
def test_what_is_given_twice_or_idly_is_read_as_in_calculix(tmp_path, capsys, material, after, expected, warning):
    assert strain(tmp_path, bar(material=material) + after + ROLLERS + PULLED) == pytest.approx(expected)
    assert warning in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sets", "cards", "member", "stress"),
    [
        (f"*NSET, NSET=TWICE\nTIP, {CORNER}\n", "*CLOAD\nTWICE, 3, 3.", f"node {CORNER}", 12),
        ("*ELSET, ELSET=TWICE\n12\n*ELSET, ELSET=TWICE\n12\n", "*DLOAD\nTWICE, P2, -5.", "element 12", 5),
        ("*SURFACE, NAME=TWICE\n12, S2\n12, S2\n", "*DSLOAD\nTWICE, P, -5.", "face S2 of element 12", 5),
    ],
)
def test_a_member_that_is_listed_twice_is_loaded_once_but_not_for_calculix(
    tmp_path, capsys, sets, cards, member, stress
):
    (tmp_path / "job.inp").write_text(text := bar() + sets + ROLLERS + step(cards))
    assert main([str(tmp_path / "job")]) == 2
    assert f'"TWICE" lists {member} twice' in capsys.readouterr().err
    assert strain(tmp_path, "*PREPRINT\n" + text) == pytest.approx(stress / YOUNG)


def test_a_support_may_list_a_node_twice(tmp_path):
    text = bar() + "*NSET, NSET=TWICE\nTIP, TIP\n" + ROLLERS + step("*BOUNDARY\nTWICE, 3, 3, 0.02")
    assert strain(tmp_path, text) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("old", "new", "keyword"),
    [
        ("1000.0, 0.25", "1000, 0,25", "ELASTIC"),
        ("1000.0, 0.25", "1000,0,25", "ELASTIC"),
        ("*DENSITY\n2.", "*DENSITY\n7,8e-9", "DENSITY"),
        ("*DENSITY\n2.", "*PLASTIC\n10, 0\n12, 0,5", "PLASTIC"),
        ("*STATIC", "*STATIC\n0,25, 1", "STATIC"),
        ("TIP, 3, 3.", "TIP, 3, 3,5", "CLOAD"),
        ("*CLOAD\nTIP, 3, 3.", "*BOUNDARY\nTIP, 3, 3, 0,01", "BOUNDARY"),
        ("*CLOAD\nTIP, 3, 3.", "*DLOAD\nBAR, GRAV, 9,81, 0, -1, 0", "DLOAD"),
        (f"{CORNER}, 1.0, 1.0, 2.0", f"{CORNER}, 1, 1, 2,5", "NODE"),
    ],
)
def test_a_decimal_comma_is_refused(tmp_path, old, new, keyword):
    with pytest.raises(plastx.InputError, match=rf"line \d+: \*{keyword}: .*not a comma"):
        load(tmp_path, (bar() + ROLLERS + PULLED).replace(old, new))


@pytest.mark.parametrize("elastic", ["1000, 0.25, 20", "1000,0.25,20", "1000.,0,", "1000,0", "1000,0,0\n500,0,100"])
def test_whole_numbers_are_not_taken_for_a_decimal_comma(tmp_path, elastic):
    assert load(tmp_path, bar().replace("1000.0, 0.25", elastic) + ROLLERS + PULLED).material[0].young == YOUNG


SQUARE = "*Part, name=P\n*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,2,0\n*Element, type=CPE4, elset=A\n1,1,2,3,4\n"
REST = (
    "*Solid Section, elset=A, material=M\n*End Part\n*Assembly, name=All\n*Instance, name=I, part=P\n*End Instance\n"
    "*End Assembly\n*Material, name=M\n*Elastic\n1000., 0.3\n*Step\n*Static\n*End Step\n"
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            SQUARE + "*Element, type=CPE3, elset=A\n2,2,5,3\n" + REST,
            r"line 10: \*ELEMENT: the deck mixes CPE4 and CPE3",
        ),
        (SQUARE + "*End Part\n" + SQUARE + REST, r'line 11: \*PART: another part is named "P"'),
        (bar().replace("*DENSITY\n2.", "") + step("", "*FREQUENCY\n1"), r"no \*DENSITY, which the \*FREQUENCY at line"),
    ],
    ids=["mixed", "two parts", "no density"],
)
def test_a_fault_is_refused_at_its_line(tmp_path, text, cause):
    with pytest.raises(plastx.InputError, match=cause):
        load(tmp_path, text)
