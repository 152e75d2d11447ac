"""A bar of two materials in series, whose equilibrium paths have closed forms."""

import numpy as np
from blocks import block

import plastx
from plastx.case import Case

LENGTH, SHORT = 100.0, 5.0
END = {"name": "u", "quantity": "displacement.x", "at": [LENGTH]}
HELD = {"on": {"x": 0}, "x": 0}


def bar(short, long=None, **tables):
    """One cell of `short` and 19 of `long` (by default the same), under a unit traction."""
    materials = [short | {"region": {"x": [0, SHORT]}}, (long or short) | {"region": {"x": [SHORT, LENGTH]}}]
    defaults = {"displacement": [HELD], "traction": [{"on": {"x": LENGTH}, "x": 1}], "probe": [END]}
    return Case(model={"hypothesis": "uniaxial", "degree": 1}, material=materials, **defaults | tables)


def run(case, **options):
    return plastx.run(case, mesh=block("interval", [LENGTH], [20]), **options)


def table(*points):
    return {"law": "table", "points": np.array(points, dtype=float).tolist()}
