"""Safety factors of uniform stresses, which have closed forms."""

import math

import numpy as np
import pytest
from blocks import ELASTIC, PERFECT, STEEL, YIELD, block, rollers
from scipy.optimize import brentq

import plastx
from plastx.analyses.equations.weakened import WeakenedSystem
from plastx.errors import InputError
from plastx.solvers.newton import Convergence

SOIL = ELASTIC | {"criterion": "mohr_coulomb", "cohesion": 10, "friction_angle": 30}
REDUCTION = {"type": "strength_reduction"}


def squeezed(material, major, minor=0, hypothesis="plane_strain", cell="triangle", **tables):
    loads = [{"on": {"y": 1}, "value": major}, {"on": {"x": 1}, "value": minor}]
    defaults = {"displacement": rollers(2), "pressure": loads} | ({} if "stage" in tables else {"analysis": REDUCTION})
    case = plastx.Case(model={"hypothesis": hypothesis}, material=[material], **defaults | tables)
    return plastx.run(case, mesh=block(cell))


def coulomb(major, minor, cohesion=10, friction=30, dilatancy=None):
    """The factor at which Mohr's circle touches the reduced envelope, with Davis's β in its usual form."""

    def excess(factor):
        phi, psi = (
            math.atan(math.tan(math.radians(a)) / factor)
            for a in (friction, friction if dilatancy is None else dilatancy)
        )
        beta = math.cos(psi) * math.cos(phi) / (1 - math.sin(psi) * math.sin(phi))
        phi = math.atan(beta * math.tan(phi))
        return major - minor - (major + minor) * math.sin(phi) - 2 * beta * cohesion / factor * math.cos(phi)

    return brentq(excess, 0.05, 100)


@pytest.mark.parametrize("criterion", ["mohr_coulomb", "drucker_prager"])
@pytest.mark.parametrize(
    ("major", "changes"),
    [(60, {}), (60, {"dilatancy_angle": 0}), (60, {"dilatancy_angle": 10}), (150, {}), (50, {"cohesion": 0})],
)
def test_soil(criterion, major, changes):
    summary = squeezed(SOIL | changes | {"criterion": criterion}, major, 25).summary
    dilatancy = changes.get("dilatancy_angle")
    expected = coulomb(major, 25, changes.get("cohesion", 10), dilatancy=dilatancy)
    assert summary["safety_factor"] == pytest.approx(expected, rel=1e-3)
    assert ("Davis" in summary["message"]) == (dilatancy is not None) == (summary["flow_rule"] == "davis")
    assert ("does not stand" in summary["message"]) == (expected < 1)


@pytest.mark.parametrize(
    ("changes", "strength"),
    [
        ({}, YIELD),
        ({"criterion": "tresca"}, YIELD),
        ({"isotropic": {"law": "voce", "saturation": 100, "rate": 50}}, YIELD + 100),
        ({"isotropic": {"law": "table", "points": [[0, YIELD], [0.02, YIELD], [0.1, 400]]}}, 400),
        ({"isotropic": {"law": "table", "points": [[0, YIELD], [0.01, 300], [0.1, 200]]}}, 300),
        ({"kinematic": [{"modulus": 5000, "recall": 100}]}, YIELD + 50),
        ({"viscosity": {"law": "duvaut_lions", "time": 1}}, YIELD),
    ],
)
def test_metal(changes, strength):
    result = squeezed(PERFECT | changes, 100, hypothesis="plane_stress", cell="quadrilateral")
    assert result.summary["safety_factor"] == pytest.approx(strength / 100, rel=2e-3)
    assert np.linalg.norm(result.fields["mechanism"].x.array.reshape(-1, 2), axis=1).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("material", "tables"),
    [(STEEL, {}), (ELASTIC, {}), (SOIL, {"displacement": [*rollers(2), {"on": {"x": 1}, "x": 0}]})],
)
def test_a_body_that_cannot_collapse_has_no_factor(material, tables):
    summary = squeezed(material, 100, **tables).summary
    assert summary["safety_factor"] is None and summary["status"] == "finished"
    assert any(warning.startswith("There is no safety factor") for warning in summary["warnings"])


def test_a_failure_to_converge_is_no_collapse(monkeypatch):
    solve = WeakenedSystem.solve

    def failing(system, motion, factor, **options):
        return Convergence(False, 1, 1.0) if factor > 1.2 else solve(system, motion, factor, **options)

    monkeypatch.setattr(WeakenedSystem, "solve", failing)
    summary = squeezed(SOIL, 60, 25).summary
    assert summary["status"] == "not_converged" and summary["safety_factor"] is None
    assert "No collapse was found" in summary["message"]


def test_each_stage_has_its_factor_and_leaves_the_body_as_it_stood():
    loads = [
        {"on": {"y": 1}, "value": 45},
        {"on": {"x": 1}, "value": 25},
        {"on": {"y": 1}, "value": 15, "stage": "more"},
    ]
    probe = [{"name": "p", "quantity": "equivalent_plastic_strain", "reduce": "max"}]
    stages = [REDUCTION, {"name": "more", "steps": 1}, REDUCTION]
    first, more, last = squeezed(SOIL, 0, pressure=loads, stage=stages, probe=probe).summary["stages"]
    assert [first["safety_factor"], last["safety_factor"]] == pytest.approx(
        [coulomb(45, 25), coulomb(60, 25)], rel=1e-3
    )
    assert first["probes"]["p"] > 0 and more["probes"]["p"] == 0


@pytest.mark.parametrize(
    ("tables", "says"),
    [
        ({"pressure": [{"on": {"y": 1}, "value": "t"}]}, r"pressure\[0\].value: in strength_"),
        ({"pressure": []}, "no load"),
    ],
)
def test_refusals(tables, says):
    with pytest.raises(InputError, match=says):
        squeezed(SOIL, 1, **tables)
