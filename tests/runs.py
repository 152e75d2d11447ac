"""A small case that yields and unloads, and readers of what a run leaves."""

import json

import numpy as np
import pyvista
from blocks import STEEL

import plastx
from plastx.results.history import read_history

STRIP = """
title = "A strip, bent and let go"
mesh = { file = "strip.msh" }
model = { hypothesis = "plane_strain" }
material = [{ young = 200e3, poisson = 0.3, yield_stress = 250, isotropic = { law = "linear", modulus = 20e3 } }]
displacement = [{ on = { x = 0 }, x = 0, y = 0 }]
traction = [{ on = { x = 4 }, y = -25, curve = [[0, 0], [0.5, 1], [1, -1.2]] }]
analysis = { type = "static", steps = 8 }
probe = [
  { name = "tip", quantity = "displacement.y", at = [4, 1] },
  { name = "p", quantity = "equivalent_plastic_strain", reduce = "max" },
]
output = { report = false }
"""


def write_strip(folder, columns=8):
    """The case's file, beside a mesh of `columns` by 2 squares cut into triangles."""
    nodes = [f"{3 * i + j + 1} {4 * i / columns} {j / 2} 0" for i in range(columns + 1) for j in range(3)]
    corners = [3 * i + j + 1 for i in range(columns) for j in range(2)]
    triangles = [cell for a in corners for cell in ((a, a + 3, a + 4), (a, a + 4, a + 1))]
    cells = [f"{number} 2 2 1 1 {a} {b} {c}" for number, (a, b, c) in enumerate(triangles, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    lines += ["$Elements", len(cells), *cells, "$EndElements", ""]
    (folder / "strip.msh").write_text("\n".join(map(str, lines)))
    (folder / "strip.toml").write_text(STRIP)
    return folder / "strip.toml"


def stretched(dimension, degree=2, **tables):
    """A unit block pulled along x beyond yield, for a mesh passed to `plastx.run`."""
    supports = [{"on": {axis: 0}, axis: 0} for axis in "xyz"[:dimension]] + [{"on": {"x": 1}, "x": 0.01}]
    model = {"hypothesis": ["uniaxial", "plane_stress", "3d"][dimension - 1], "degree": degree}
    defaults = {"material": [STEEL], "displacement": supports, "analysis": {"steps": 2}, "output": {"report": False}}
    return plastx.Case(model=model, **defaults | tables)


class Stop(KeyboardInterrupt):
    pass


def run_until(case, out, items, **options):
    """Run as if killed while computing the item after these first `items`."""
    seen = []

    def count(*_):
        seen.append(1)
        if len(seen) > items:
            raise Stop

    try:
        plastx.run(case, out, progress=count, **options)
    except Stop:
        return
    raise AssertionError("the run ended before it was stopped")


def frames(out):
    reader = pyvista.get_reader(out / "fields.pvd")
    return {t: (reader.set_active_time_value(t), reader.read()[0])[1] for t in reader.time_values}


def summary(out):
    return json.loads((out / "summary.json").read_text())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_history(out, expected, tolerance=1e-6):
    history = read_history(out / "history.csv")
    assert list(history) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(history[name], values, rtol=0, atol=tolerance * np.abs(values).max(), err_msg=name)
