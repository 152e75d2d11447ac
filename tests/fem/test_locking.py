"""A thick cylinder reaches Hill's limit pressure, 2/√3 σy ln(b/a), with every cell that should not lock."""

import numpy as np
import pytest
from blocks import DIMENSIONS, PERFECT, YIELD, YOUNG, block, rollers, solve

import plastx

LIMIT = 2 / np.sqrt(3) * YIELD * np.log(2)
RING = """
DefineConstant[size = 0.2, recombine = 0, solid = 0];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0, size}; Point(3) = {2, 0, 0, size};
Point(4) = {0, 2, 0, size}; Point(5) = {0, 1, 0, size};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
If (recombine) Mesh.RecombinationAlgorithm = 3; Recombine Surface{1}; EndIf
If (solid)
  If (recombine) made[] = Extrude {0, 0, size} { Surface{1}; Layers{1}; Recombine; };
  Else made[] = Extrude {0, 0, size} { Surface{1}; }; EndIf
  Physical Volume("wall") = {made[1]}; Physical Surface("inner") = {made[5]};
  Physical Surface("ends") = {1, made[0]};
Else
  Physical Surface("wall") = {1}; Physical Curve("inner") = {4};
EndIf
"""


def limit_pressure(folder, cell, degree, poisson):
    """On an unstructured mesh: a regular one can hide locking."""
    (folder / "ring.geo").write_text(RING)
    solid = DIMENSIONS[cell] == 3
    parameters = {"size": 0.125 * degree, "recombine": cell in ("quadrilateral", "hexahedron"), "solid": solid}
    case = plastx.Case(
        mesh={"file": folder / "ring.geo", "parameters": parameters},
        model={"hypothesis": "3d" if solid else "plane_strain", "degree": degree},
        material=[PERFECT | {"poisson": poisson}],
        displacement=rollers(2) + [{"on": "ends", "z": 0}] * solid,
        pressure=[{"on": "inner", "value": 1}],
        analysis={"type": "limit_load"},
    )
    return plastx.run(case).summary["limit_load"]


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        ("triangle", 2),
        ("quadrilateral", 1),
        ("quadrilateral", 2),
        ("tetrahedron", 2),
        ("hexahedron", 1),
        ("hexahedron", 2),
    ],
)
def test_limit_pressure_is_within_one_percent(tmp_path, cell, degree, poisson):
    assert limit_pressure(tmp_path, cell, degree, poisson) == pytest.approx(LIMIT, rel=0.01)


@pytest.mark.parametrize(("cell", "degree"), [("triangle", 2), ("quadrilateral", 1), ("quadrilateral", 2)])
def test_axisymmetric_cells_do_not_lock(cell, degree):
    """The inner wall is pushed far out, so the reaction is the limit pressure over the whole circle."""
    mesh = block(cell, (1, 0.25), (16 // degree, 2))
    mesh.geometry.x[:, 0] += 1
    supports = [{"on": {"y": y}, "y": 0} for y in (0, 0.25)] + [{"on": {"x": 1}, "x": 50 * YIELD / YOUNG}]
    history = solve(
        mesh, "axisymmetric", degree, material=[PERFECT | {"poisson": 0.4999}], displacement=supports,
        analysis={"steps": 5}, probes={"R": ("reaction.x", {"on": {"x": 1}})},
    )  # fmt: skip
    assert history["R"][-1] / (2 * np.pi * 0.25) == pytest.approx(LIMIT, rel=0.01)
