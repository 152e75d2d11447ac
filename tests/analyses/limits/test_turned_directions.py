"""At finite strain, a run says when the body has turned away from a normal or cylindrical direction."""

from pathlib import Path

import numpy as np
import pytest
from joints import bent, cube, run, sliding, turned
from support import python

from plastx import InputError

FINITE = {"strain": "finite"}


def sector(cell="quadrilateral", scale=1.0):
    return cube(cell, cells=(2, 6, 1), shape=lambda x: scale * bent(1.0)(x))


def turn(domain, angle, supports=(), model=FINITE, **tables):
    """The warnings of a sector whose outer rim is turned about the origin."""
    rim = [{"name": "rim", "on": "ax1", "at": [0, 0, 0]}]
    held = dict.fromkeys(["x", "y", "z", "rx", "ry"] if domain.mesh.topology.dim == 3 else "xy", 0)
    supports = [*supports, {"on": "rim", "rz": angle, **held}]
    result = run(domain, model=model, rigid=rim, displacement=supports, **tables)
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
@pytest.mark.parametrize("direction", ["radial", "normal"])
def test_a_sleeve_that_jams_a_turning_body_stops_the_run(cell, direction):
    with pytest.raises(InputError, match=rf"displacement\[0\]\.{direction}: .* jams the body"):
        turn(sector(cell), 0.2, [{"on": "ax0", direction: 0}])


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_a_sleeve_that_hinders_a_little_warns_in_any_unit(scale):
    def warnings(angle):
        return turn(sector(scale=scale), angle, [{"on": "ax0", "radial": 0.01 * scale}])

    assert "tangents" not in warnings(0.005)
    assert "over 1% of the body's work" in warnings(0.03)


def test_a_sleeve_lets_a_body_turn_at_small_strain():
    assert "tangents" not in turn(sector(), 0.1, [{"on": "ax0", "radial": 0}], model={})


def test_flat_faces_and_a_sleeve_that_nothing_slides_in_are_exact():
    stretched = [*sliding("ax0", "ay0"), {"on": "ax1", "normal": 0.5}]
    assert not run(cube("triangle", shape=turned(2)), model=FINITE, displacement=stretched).summary["warnings"]
    widened = [*sliding("ay0", "ay1"), {"on": "ax0", "radial": 0.3}]
    assert "direction" not in " ".join(run(sector(), model=FINITE, displacement=widened).summary["warnings"])


def test_loads_and_probes_that_do_not_turn_with_the_body_are_named():
    probes = {"a": ("stress.hoop", {"at": [1.5 * np.cos(0.7), 1.5 * np.sin(0.7)]}), "b": ("stress.normal", "ax0")}
    tables = {"traction": [{"on": "ax0", "hoop": 1, "normal": 1}], "probes": probes}
    warnings = turn(sector(), 0.15, **tables)
    for key in ("traction[0].hoop", "traction[0].normal", "probe[0].quantity", "probe[1].quantity"):
        assert f"{key}: the" in warnings
    assert "undeformed" not in turn(sector(), 0.07, **tables)


def test_a_twist_by_a_hoop_displacement_warns():
    twist = [{"on": "ax0", "radial": 0, "hoop": 0.2}]
    assert "displacement[0].hoop" in " ".join(run(sector(), model=FINITE, displacement=twist).summary["warnings"])


@pytest.mark.slow
def test_three_ranks_find_the_same():
    script = (
        "from test_turned_directions import *; test_loads_and_probes_that_do_not_turn_with_the_body_are_named();"
        "test_a_sleeve_that_jams_a_turning_body_stops_the_run('triangle', 'normal')"
    )
    paths = f"import sys; sys.path[:0] = {[str(Path(__file__).parents[level]) for level in (0, 2)]}"
    done = python("-m", "mpi4py", "-c", f"{paths}; {script}", ranks=3)
    assert done.returncode == 0, done.stderr
