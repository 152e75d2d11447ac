"""What a sequence of stages keeps and concludes: its motion, its cycles, its verdict, and where it places new cells."""

import numpy as np
import pytest
from blocks import ELASTIC, PERFECT, YIELD, YOUNG, block
from runs import run_until

import plastx
from plastx.results.verdict import headline

HELD, TIP = {"on": {"x": 0}, "x": 0}, {"on": {"x": 1}}
SWING = {"type": "dynamic", "end": 0.3, "steps": 30}
MODES = {"type": "frequency", "modes": 1}


def bar(material, stages, **tables):
    probe = [{"name": "u", "quantity": "displacement.x", "at": [1]}]
    tables = {"model": {"hypothesis": "uniaxial"}, "displacement": [HELD], "probe": probe} | tables
    return plastx.Case(material=material if isinstance(material, list) else [material], stage=stages, **tables)


def run(case, **options):
    return plastx.run(case, mesh=block("interval", cells=[6]), **options)


def swinging(*between, **tables):
    material = {"young": 1, "poisson": 0, "density": 1, "yield_stress": 1}
    initial = {"velocity": {"x": "0.01 * sin(pi * x / 2)"}}
    return run(bar(material, [SWING, *between, SWING], initial=initial, **tables))


@pytest.mark.parametrize(
    ("between", "tables"),
    [
        ([MODES], {}),
        ([MODES, {"name": "b", "type": "buckling"}], {"traction": [TIP | {"x": -0.1, "stage": "b"}]}),
    ],
)
def test_the_motion_runs_on_through_stages_that_only_examine_the_body(between, tables):
    assert swinging(*between, **tables).probes["u"] == pytest.approx(0.02 / np.pi * np.sin(0.3 * np.pi), rel=1e-3)


def test_a_free_body_flies_on_after_its_modes_are_taken():
    case = bar(ELASTIC | {"density": 1}, [SWING, MODES, SWING], displacement=[], initial={"velocity": {"x": 0.01}})
    assert run(case).probes["u"] == pytest.approx(0.006)


def test_a_frequency_stage_that_changes_the_loads_says_that_it_stops_the_motion():
    result = swinging(MODES | {"name": "modes"}, traction=[TIP | {"x": 0.01, "stage": "modes"}])
    assert result.probes["u"] == pytest.approx(0.01)
    assert sum("no velocity" in warning for warning in result.summary["warnings"]) == 1


def two_bars(heatings, *more):
    """A rigid piece between two held bars is pulled, and each stage heats one bar to the next of `heatings`."""
    first, middle, last = ({"x": [k / 3, (k + 1) / 3]} for k in range(3))
    bars = [PERFECT | {"expansion": 2 / YOUNG, "region": region} for region in (first, last)]
    return bar(
        [*bars, ELASTIC | {"young": 1e5 * YOUNG, "region": middle}],
        [*({"name": str(k), "steps": 2} for k in range(len(heatings))), *more],
        displacement=[HELD, TIP | {"x": 0}],
        body_force=[{"region": middle, "x": 300, "preload": True}],
        temperature=[{"value": value, "region": first, "stage": str(k)} for k, value in enumerate(heatings)],
        output={"report": False, "checkpoint": 0},
    )


@pytest.mark.parametrize(
    ("heatings", "behaviour", "count"),
    [
        ([350, 0] * 2, "shakedown", 2),
        ([500, 0] * 3, "ratcheting", 3),
        ([350, 0] * 4 + [500, 0] * 3, "ratcheting", 3),
        ([100, 0, 200, 0, 300, 0], None, None),
        ([100] * 5, None, None),
    ],
)
def test_cycles_that_are_made_of_stages_get_a_verdict(heatings, behaviour, count):
    cycles = run(two_bars(heatings)).summary.get("cycles", {})
    assert (cycles.get("behaviour"), cycles.get("count")) == (behaviour, count)
    if behaviour == "ratcheting":
        assert cycles["period"] == 2
        assert cycles["displacement_growth"][1] == pytest.approx(2 / 3 * (600 - 2 * YIELD) / YOUNG, rel=1e-3)


@pytest.mark.parametrize(
    ("moves", "behaviour"), [([1, -2, 2, -2, 2, -2, 2], "alternating"), ([2, -1] * 3, None), ([1] * 4, None)]
)
def test_a_support_cycles_only_if_it_comes_back(moves, behaviour):
    supports = [HELD, *(TIP | {"x": 0.01 * move, "stage": str(k)} for k, move in enumerate(moves))]
    stages = [{"name": str(k), "steps": 2} for k in range(len(moves))]
    cycles = run(bar(PERFECT, stages, displacement=supports)).summary.get("cycles", {})
    assert cycles.get("behaviour") == behaviour


def test_the_verdict_on_cycles_survives_a_resume(tmp_path):
    """The run is stopped within a cycle. When it has finished, more stages are added."""
    mesh, out = block("interval", cells=[6]), tmp_path / "out"
    run_until(two_bars([500, 0] * 2), out, 9, mesh=mesh)
    plastx.run(two_bars([500, 0] * 2), out, mesh=mesh, resume=True)
    resumed = plastx.run(two_bars([500, 0] * 3, {"steps": 1}), out, mesh=mesh, resume=True).summary
    assert resumed["cycles"]["count"] == 3
    assert headline(resumed) == 'Ratchets in stage "5"'


@pytest.mark.parametrize("more", [0.25, 1])
def test_an_earlier_safety_factor_is_not_given_as_that_of_the_run(more):
    loads = [TIP | {"x": YIELD / 2}, TIP | {"x": more * YIELD, "stage": "more"}]
    stages = [{"name": "safety", "type": "strength_reduction"}, {"name": "more"}]
    summary = run(bar(PERFECT, stages, traction=loads)).summary
    assert summary["stages"][0]["safety_factor"] == pytest.approx(2, rel=1e-3)
    if more < 0.5:
        assert headline(summary) == 'Safety factor 2 in stage "safety"'
    else:
        assert summary["status"] == "collapsed"
        assert summary["message"].startswith('Stage "more"')
        assert "safety_factor" not in summary


@pytest.mark.parametrize("angle", [0, 1.2])
def test_cells_are_added_to_a_body_that_has_moved_far(angle):
    """A layer is added after a rigid motion, and then both are stretched along their length."""
    turn = f"({angle} * t)"
    lift = {"x": f"x * cos{turn} - y * sin{turn} - x + 3 * t", "y": f"x * sin{turn} + y * cos{turn} - y + 2 * t"}
    pull = {"x": 1e-3 * np.cos(angle), "y": 1e-3 * np.sin(angle)}
    case = plastx.Case(
        model={"hypothesis": "plane_stress", "strain": "finite"},
        material=[{"young": 1000, "poisson": 0}],
        stage=[{"steps": 8}, {"add": {"y": [0.5, 1]}, "steps": 1}, {"name": "pull", "steps": 1}],
        displacement=[{"on": {"x": 0}, **lift}, TIP | pull | {"stage": "pull"}],
        probe=[{"name": axis, "quantity": f"reaction.{axis}", **TIP} for axis in "xy"],
    )
    result = plastx.run(case, mesh=block("quadrilateral", (1, 1), (4, 4)))
    assert np.hypot(*result.probes.values()) == pytest.approx(1000 * np.log(1.001) / 1.001, rel=1e-5)
    assert ["carried them" in warning for warning in result.summary["warnings"]] == [True]


def test_a_free_body_may_have_its_modes_taken_before_it_moves():
    material = {"young": 1, "poisson": 0, "density": 1}
    result = run(bar(material, [MODES, SWING], displacement=[], initial={"velocity": {"x": 1}}))
    assert result.probes["u"] == pytest.approx(0.3)
    with pytest.raises(plastx.InputError, match="free to move"):
        run(bar(material, [MODES, SWING], displacement=[], traction=[TIP | {"x": 1}]))
