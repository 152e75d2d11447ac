"""Frequencies, buckling loads and stability with slanted supports, ties and rigid faces."""

import numpy as np
import pytest
from blocks import ELASTIC, YOUNG
from joints import body, cube, pair, run, sliding, turned
from scipy.optimize import brentq

from plastx import InputError

LENGTH, LEVER, DENSITY = 60, 30, 1e-3
BEAM = {"material": [ELASTIC | {"poisson": 0, "density": DENSITY}]}
BENDING = YOUNG / 12
CLAMP = [{"on": "ax0", "x": 0, "y": 0}]
FINITE = {"model": {"strain": "finite"}}
# A cantilever that is pushed through a rigid extension buckles at k L tan(k L) = L / lever.
CRITICAL = BENDING * (brentq(lambda x: x * np.tan(x) - LENGTH / LEVER, 0.1, 1.5) / LENGTH) ** 2
EXTENDED = {"rigid": [{"name": "tip", "on": "ax1", "at": [LENGTH + LEVER, 0.5]}], "displacement": CLAMP} | BEAM


def beam():
    return cube("quadrilateral", (LENGTH, 1), (16, 1))


def test_a_slanted_and_tied_cantilever_has_the_modes_of_a_beam():
    domain = body("quadrilateral", ((0, 0), (20, 1), (6, 1)), ((20, 0), (40, 1), (12, 2)), shape=turned(2))
    tables = {
        "displacement": [*sliding("ax0"), {"on": "ax0", "radial": 0}],
        "tie": [{"on": "ax1", "to": "bx0"}],
        "rigid": [{"name": "tip", "on": "bx1"}],
    } | BEAM
    found = run(domain, analysis={"type": "frequency", "modes": 2}, **tables).summary
    roots = np.array([1.87510, 4.69409])
    assert found["frequencies"] == pytest.approx(roots**2 * np.sqrt(BENDING / DENSITY) / LENGTH**2 / 2 / np.pi, 5e-3)
    assert sum(found["effective_masses"][0].values()) == pytest.approx(0.6131 * DENSITY * LENGTH, rel=2e-3)
    found = run(domain, analysis={"type": "buckling", "modes": 2}, traction=[{"on": "tip", "normal": -1}], **tables)
    assert found.summary["buckling_loads"] == pytest.approx(
        np.array([1, 9]) * BENDING * (np.pi / 2 / LENGTH) ** 2, 5e-3
    )


def test_a_free_tied_body_has_the_rigid_modes_of_one_piece():
    tables = {"tie": [{"on": "ax1", "to": "bx0"}], "rigid": [{"name": "end", "on": "bx1"}]}
    found = run(pair("triangle"), analysis={"type": "frequency", "modes": 4}, **tables).summary["frequencies"]
    assert found[:3] == [0, 0, 0] and found[3] > 0


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_a_rigid_lever_lowers_the_buckling_load_and_the_frequency(strain):
    def summary(kind, load):
        tables = {"analysis": {"type": kind, "modes": 1}, "force": [{"on": "tip", "x": -load}]}
        return run(beam(), model={"strain": strain}, **EXTENDED | tables).summary

    assert summary("buckling", 1)["buckling_loads"] == pytest.approx([CRITICAL], rel=2e-3)
    assert summary("frequency", 0.99 * CRITICAL)["frequencies"][0] > 0
    assert summary("frequency", 1.01 * CRITICAL)["frequencies"][0] < 0


@pytest.mark.parametrize(("share", "unstable"), [(0.95, False), (1.05, True)])
def test_a_column_past_that_load_is_called_unstable(share, unstable):
    found = run(beam(), force=[{"on": "tip", "x": -share * CRITICAL}], **EXTENDED | FINITE)
    assert any("unstable" in warning for warning in found.summary["warnings"]) == unstable


def test_a_body_that_was_carried_round_keeps_its_frequencies():
    def summary(angle):
        return run(
            cube("quadrilateral", (4, 1), (2, 1)),
            rigid=[{"name": "root", "on": "ax0"}, {"name": "tip", "on": "ax1"}],
            displacement=[{"on": "root", "x": 0, "y": 0, "rz": angle}],
            stage=[{"name": "turn", "steps": 4}, {"name": "ring", "type": "frequency", "modes": 3}],
            **FINITE,
        ).summary

    before, after = summary(0), summary(np.pi / 2)
    assert after["frequencies"] == pytest.approx(before["frequencies"], rel=1e-6)
    assert after["effective_masses"][0]["x"] == pytest.approx(before["effective_masses"][0]["y"], rel=1e-6)


def test_a_spinning_beam_is_stiffer_and_warns_of_what_is_left_out():
    speed, first = 0.5, 1.87510**2 * np.sqrt(BENDING / DENSITY) / LENGTH**2
    tables = {"displacement": CLAMP, "centrifugal": [{"speed": speed, "axis": {"point": [0, 0.5]}}]} | BEAM
    found = run(beam(), analysis={"type": "frequency", "modes": 1}, **tables).summary
    softening = speed**2  # it bends in the plane of rotation
    stiffening = (2 * np.pi * found["frequencies"][0]) ** 2 - first**2 + softening
    assert stiffening == pytest.approx(1.193 * speed**2, rel=0.05)  # Southwell
    assert any(warning.startswith("centrifugal") for warning in found["warnings"])


def test_a_lever_that_cannot_turn_is_named():
    buckling = {"analysis": {"type": "buckling", "modes": 1}}
    found = run(beam(), traction=[{"on": "ax1", "x": -1}], **EXTENDED | buckling)
    assert any(warning.startswith("traction[0].x: where this load") for warning in found.summary["warnings"])
    tables = {"rigid": [], "coupling": EXTENDED["rigid"], "force": [{"on": "tip", "x": -1}]}
    with pytest.raises(InputError, match=r"coupling\[0\]\.at: .* lever"):
        run(beam(), **EXTENDED | buckling | tables)
