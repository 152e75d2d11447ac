"""Every name, argument, flag and key that a release offered is still there. More may be added."""

import json
from pathlib import Path

from mpi4py import MPI

import pytest
from release import interface
from support import ROOT

import plastx
from plastx.api import prepare
from plastx.fem.analysis import Step

RELEASES = {
    number: json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for number, name in [(1, "interface.json"), (2, "interface_2.json")]
}


def each(part):
    return [(number, name) for number, released in RELEASES.items() for name in released[part]]


@pytest.mark.parametrize(("release", "name"), each("names"))
def test_a_name_takes_the_released_arguments(release, name):
    then, now = RELEASES[release]["names"][name], interface.describe(name)
    if isinstance(then, dict):
        assert now["positional"][: len(then["positional"])] == then["positional"]
        assert {*now["positional"], *now["keyword"]} >= set(then["keyword"])
        assert set(now["required"]) <= set(then["required"])
    elif then is not None:
        assert now == then


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_a_command_takes_the_released_flags(release, command):
    assert set(RELEASES[release]["flags"][command]) - set(interface.flags(command)) == set()


@pytest.mark.parametrize("release", RELEASES)
def test_the_case_file_takes_the_released_keys(release):
    assert set(RELEASES[release]["keys"]) - set(interface.keys()) == set()


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_examples_are_bundled(release):
    assert set(RELEASES[release]["examples"]) - set(interface.examples()) == set()


def test_an_analysis_can_be_stepped_by_hand():
    """The attributes that the released demo of a damaged bar reads, which no signature shows."""
    analysis = prepare(plastx.load_case(ROOT / "plastx/examples/cyclic_bar.toml"), MPI.COMM_WORLD)
    state, weights = analysis.model.state.committed, analysis.model.discretization.weights
    next(step for step in analysis.steps() if isinstance(step, Step) and step.t > 0)
    assert (weights @ state.stress)[0] != 0 and (weights @ state.variables).ndim == 1
    assert analysis.tally.newton_iterations >= analysis.tally.regularized_iterations == 0
