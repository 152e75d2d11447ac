"""A tie warns of a gap or an overlap, but not of the facets of a curved face."""

import pytest
from blocks import DIMENSIONS
from joints import bent, body, case_of, pair, turned

from plastx.physics.build import build_model


def misfits(domain, faces=("ax1", "bx0")):
    case = case_of(domain, tie=[dict(zip(("on", "to"), faces, strict=True))], analysis={"type": "frequency"})
    return [warning for warning in build_model(case, domain).warnings if "up to" in warning]


def apart(cell, gap, unit=1.0):
    shape = (lambda x: x) if cell == "interval" else turned(DIMENSIONS[cell])
    boxes = ((0, 0, 0), (1, 1, 1), (1, 2, 2)), ((1 + gap, 0, 0), (1, 1, 1), (2, 3, 3))
    return body(cell, *boxes, shape=lambda x: unit * shape(x))


@pytest.mark.parametrize("cell", ["interval", "triangle", "hexahedron"])
def test_a_gap_and_an_overlap_are_given_with_their_size(cell):
    for faces in (("ax1", "bx0"), ("bx0", "ax1")):
        (gap,), (overlap,) = misfits(apart(cell, 0.002), faces), misfits(apart(cell, -0.001), faces)
        assert "gap of up to 0.002," in gap
        assert "overlap by up to 0.001," in overlap


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_warning_does_not_depend_on_the_units(unit):
    assert misfits(apart("triangle", -1e-4, unit))
    assert not misfits(apart("triangle", -1e-7, unit))


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
@pytest.mark.parametrize("counts", [(3, 3), (3, 4), (3, 6), (4, 17)])
def test_two_meshes_of_one_curved_face_fit(cell, counts):
    assert not misfits(pair(cell, (1, counts[0], 1), (1, counts[1], 2), shape=bent(1.0)))


def test_an_overlap_of_curved_faces_is_found():
    boxes = ((0, 0), (1, 1), (1, 20)), ((0.995, 0), (1, 1), (1, 27))
    assert "overlap by up to 0.005" in misfits(body("triangle", *boxes, shape=bent(1.0)))[0]
