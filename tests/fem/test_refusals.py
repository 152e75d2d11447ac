"""Bad input that only the mesh reveals."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
from blocks import ELASTIC, block, model_of, rollers, solve
from dolfinx.mesh import create_mesh

from plastx.errors import InputError


def squares(*corners):
    """Unit squares at these lower left corners, sharing the nodes at which they touch."""
    nodes = np.array([np.add(corner, offset) for corner in corners for offset in ((0, 0), (1, 0), (0, 1), (1, 1))])
    points, cells = np.unique(nodes, axis=0, return_inverse=True)
    element = basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,))
    return create_mesh(MPI.COMM_SELF, cells.reshape(-1, 4), element, points.astype(float))


@pytest.mark.parametrize(
    ("cell", "hypothesis", "supports", "motion"),
    [
        ("interval", "uniaxial", [], "translation in x"),
        ("triangle", "plane_strain", [{"on": {"y": 0}, "y": 0}], "translation in x"),
        ("triangle", "plane_strain", [{"on": {"x": 0, "y": 0}, "x": 0, "y": 0}], "rotation about z"),
        ("triangle", "plane_strain", [{"on": {"x": 0}, "y": 0}, {"on": {"y": 0}, "x": 0}], "rotation about z"),
        ("triangle", "axisymmetric", [{"on": {"x": 0}, "x": 0}], "translation in y"),
        ("tetrahedron", "3d", [{"on": {"x": 0, "z": 0}, "x": 0, "y": 0, "z": 0}], "rotation about y"),
    ],
)
def test_free_motion_is_named(cell, hypothesis, supports, motion):
    with pytest.raises(InputError, match=f"rigid body: {motion}\\."):
        model_of(block(cell), hypothesis, displacement=supports)


@pytest.mark.parametrize(("corner", "motion"), [((3, 0), "translation in x"), ((1, 1), "rotation about z")])
def test_a_loose_or_hinged_part_is_found(corner, motion):
    with pytest.raises(InputError, match=rf"around \({corner[0]}.5, {corner[1]}.5\) is free .*{motion}"):
        model_of(squares((0, 0), corner), displacement=[{"on": {"x": 0}, "x": 0, "y": 0}])


def test_a_hinge_and_a_roller_hold_a_part():
    supports = [{"on": {"x": 0}, "x": 0, "y": 0}, {"on": {"x": 2, "y": 1}, "y": 0}]
    model = model_of(squares((0, 0), (1, 1)), displacement=supports)
    assert model.domain.pieces()[1] == 2


def test_a_very_slender_cantilever_is_held():
    model = model_of(block("triangle", (1e4, 1), (10, 1)), displacement=[{"on": {"x": 0}, "x": 0, "y": 0}])
    assert model.held.sum() == 6


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": [ELASTIC | {"region": {"x": [0, 0.5]}}]}, "has no material"),
        ({"material": [ELASTIC | {"region": {"x": [0, 1]}}, ELASTIC | {"region": {"x": [0, 0.5]}}]}, "two materials"),
        ({"displacement": [*rollers(2), {"on": {"y": 1}, "x": 0.1}]}, r"displacement\[2\].x: conflicts .* at \(0, 1\)"),
        ({"displacement": [*rollers(2), {"on": {"y": 1}, "x": "sin(pi * t)"}]}, "conflicts"),
        ({"traction": [{"on": {"x": 1, "y": 1}, "x": 1}]}, r"made of points.*\[\[force\]\]"),
        ({"traction": [{"on": {"y": 1}, "x": "1 / x"}]}, r"traction\[0\].x"),
        ({"traction": [{"on": {"y": 1}, "x": "1 / (1 - t)"}]}, r"traction\[0\].x"),
        ({"probes": {"u": ("displacement.x", {"at": [1.1, 0.5]})}}, "outside the body"),
        ({"probes": {"R": ("reaction.x", {"on": {"x": 1}})}}, "nothing supports"),
    ],
)
def test_message_names_the_cause(tables, message):
    with pytest.raises(InputError, match=message):
        solve(block("triangle"), **tables)


def test_supports_may_meet_where_they_agree():
    supports = [*rollers(2), {"on": {"y": 1}, "x": "1e-3 * x"}]
    history = solve(block("triangle"), displacement=supports, probes={"u": ("displacement.x", {"at": [1, 1]})})
    assert history["u"][-1] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("cell", "degree", "warned"), [("triangle", 1, True), ("triangle", 2, False), ("quadrilateral", 1, False)]
)
def test_linear_simplices_warn_of_locking(cell, degree, warned):
    assert any("lock" in warning for warning in model_of(block(cell), None, degree).warnings) == warned
