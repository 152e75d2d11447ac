"""Nonlocal damage with ties and slanted supports."""

from pathlib import Path

import numpy as np
import pytest
from blocks import STEEL
from joints import body, case_of, cube, ends, pair, run, sliding, turned
from support import python

from plastx.physics.build import build_model
from plastx.physics.nonlocal_damage.helmholtz import Helmholtz

TIE = [{"on": "ax1", "to": "bx0"}]
DAMAGING = STEEL | {"damage": {"strength": 0.05, "length": 0.5}}


def averaging(domain, lengths):
    """The points' x, and the average for these lengths as a function of x."""
    model = build_model(case_of(domain, tie=TIE, analysis={"type": "frequency"}), domain)
    x = model.discretization.point_coordinates[:, 0]
    return x, Helmholtz(model.discretization, lengths(x), model.supports.scalar_ties)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_the_average_crosses_a_tie(cell):
    x, average = averaging(pair(cell, (6, 2, 1), (7, 3, 2)), lambda x: 0 * x + 0.5)
    wave = np.cos(np.pi * x / 2)  # it is steepest at the tie
    assert average(wave) == pytest.approx(wave / (1 + (np.pi / 4) ** 2), abs=1e-3)


def test_a_tie_to_a_material_without_a_length_is_a_boundary():
    for side in (np.less, np.greater):
        x, average = averaging(pair("triangle"), lambda x, side=side: 0.5 * side(x, 1))
        assert average(np.ones_like(x)) == pytest.approx(1.0 * side(x, 1))


def test_a_tied_bar_is_damaged_as_a_whole_one():
    def force(domain, **tables):
        materials = [DAMAGING | {"region": {"x": [0, 1]}, "yield_stress": 240}, DAMAGING | {"region": {"x": [1, 2]}}]
        supports = [{"on": {"x": 0}, "x": 0}, {"on": {"x": 2}, "x": 0.01}]
        probes = {"force": ("reaction.x", {"on": {"x": 2}}), "damage": ("damage", {"at": [1.4]})}
        return ends(domain, material=materials, displacement=supports, analysis={"steps": 4}, probes=probes, **tables)

    whole = force(body("interval", ((0,), (2,), (8,))))
    assert whole["damage"] > 1e-3
    assert force(pair("interval", (4,), (4,)), tie=TIE) == pytest.approx(whole, rel=1e-6)


def test_a_turned_body_takes_the_same_iterations():
    supports = [*sliding("ax0", "ay0"), {"on": "ax1", "normal": 0.01}]
    tables = {"material": [DAMAGING], "displacement": supports, "probes": {"force": ("reaction.normal", "ax1")}}
    straight = [{"on": "ax0", "x": 0}, {"on": "ay0", "y": 0}, {"on": "ax1", "x": 0.01}]
    plain = run(cube("triangle"), **tables | {"displacement": straight, "probes": {"force": ("reaction.x", "ax1")}})
    slanted = run(cube("triangle", shape=turned(2)), **tables)
    assert slanted.summary["probes"] == pytest.approx(plain.summary["probes"], rel=1e-6)
    for count in ("newton_iterations", "krylov_iterations"):
        assert slanted.summary[count] <= plain.summary[count] + 2


def test_the_average_crosses_a_tie_on_three_ranks():
    script = "from test_continuity import *; test_the_average_crosses_a_tie('triangle')"
    paths = f"import sys; sys.path[:0] = {[str(Path(__file__).parents[level]) for level in (0, 2)]}"
    done = python("-m", "mpi4py", "-c", f"{paths}; {script}", ranks=3)
    assert done.returncode == 0, done.stderr
