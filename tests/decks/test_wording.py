"""A deck's author has never seen its case, so messages name the deck's own lines."""

import re

import pytest
from bricks import ROLLERS, bar, step

import plastx
from plastx.ccx.command import main
from plastx.cli import main as plastx_main

CASE_SYNTAX = re.compile(
    r"\[\[|\w\[\d+\]|\w\w = |\b[a-z]+_[a-z]+\b|\b(?:model|analysis|solver|mesh|initial)\.[a-z]|[Ss]tage"
)
PULLED = step("*CLOAD\nTIP, 3, 3.")
TIED = "*SURFACE, NAME=FOOT\n11, S1\n*TIE, NAME=T\nEND, FOOT\n"
# Each deck, and the card that its refusal must name.
FAULTS = {
    "poisson": (bar(poisson=0.6) + ROLLERS + PULLED, "*ELASTIC"),
    "density": (bar().replace("*DENSITY\n2.", "*DENSITY\n-2.") + ROLLERS + PULLED, "*DENSITY"),
    "strength": (bar(material="*PLASTIC\n-1., 0.") + ROLLERS + PULLED, "*PLASTIC"),
    "dilation": (
        bar(material="*MOHR COULOMB\n10., 30.\n*MOHR COULOMB HARDENING\n2., 0.") + ROLLERS + PULLED,
        "*MOHR COULOMB",
    ),
    "tie": (bar() + TIED + ROLLERS + PULLED, "*TIE, NAME=T"),
    "unsupported": (bar() + PULLED, None),
    "all removed": (bar() + ROLLERS + PULLED + step("*MODEL CHANGE, TYPE=ELEMENT, REMOVE\nBAR"), None),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("program", ["plastx-ccx", "plastx"])
def test_a_refusal_names_the_card(tmp_path, capsys, name, program):
    text, card = FAULTS[name]
    (deck := tmp_path / "job.inp").write_text(text)
    assert (main([str(deck)]) if program == "plastx-ccx" else plastx_main(["check", str(deck), "--no-picture"])) == 2
    said = capsys.readouterr().err
    assert not CASE_SYNTAX.search(said)
    if card:
        assert f"line {text.splitlines().index(card) + 1}: {card.partition(',')[0]}" in said


def test_warnings_and_the_verdict_speak_of_steps_and_keywords(tmp_path, capsys):
    text = bar(material="*PLASTIC\n10., 0.") + ROLLERS + step("*CLOAD\nTIP, 3, 1.") + PULLED
    (deck := tmp_path / "job.inp").write_text(text)
    assert main([str(deck)]) == 3
    summary = plastx.run(deck).summary
    for said in (capsys.readouterr().out, "\n".join([summary["message"], *summary["warnings"]])):
        assert "Step 2" in said
        assert "last load" not in said  # which would be the step's own part of it
        assert "C3D20R" in said  # the remedy for locking
        assert not CASE_SYNTAX.search(said)


def test_a_setting_keeps_its_own_name(tmp_path):
    (deck := tmp_path / "job.inp").write_text(bar() + ROLLERS + PULLED)
    with pytest.raises(plastx.InputError, match=r"material\[0\]\.poisson"):
        plastx.load_case(deck, ["material.0.poisson=0.7"])


@pytest.mark.parametrize("table", ["analysis", "stage[1]"])
def test_advice_on_the_analysis_becomes_a_keyword_in_any_step(tmp_path, table):
    (deck := tmp_path / "job.inp").write_text(bar() + ROLLERS + PULLED + PULLED)
    advice = f'It snapped. Use {table}.type = "arc_length" for the path, or "dynamic" for the motion.'
    assert plastx.load_case(deck).reword(advice) == "It snapped. Use *DYNAMIC for the motion."
