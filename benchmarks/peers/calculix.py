"""Plate benchmark in CalculiX: python calculix.py MESH.msh [--keep DIR] [--default-controls]

Needs ccx on the PATH (or the variable CCX).
"""

import time

start = time.perf_counter()
import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import meshio
import numpy as np

E, NU, YIELD, H, STEPS = 206900.0, 0.29, 450.0, 2069.0, 10
parser = argparse.ArgumentParser()
parser.add_argument("mesh")
parser.add_argument("--keep", help="run in this directory and keep the files")
parser.add_argument("--default-controls", action="store_true", help="ccx's own (loose) Newton tolerances")
args = parser.parse_args()

msh = meshio.read(args.mesh, "gmsh")
dim = 3 if "tetra10" in msh.cells_dict else 2
cell_type, facet_type = {2: ("triangle6", "line3"), 3: ("tetra10", "triangle6")}[dim]
X, cells = msh.points, msh.cells_dict[cell_type].copy()  # meshio's node order is ccx's
if dim == 2:  # ccx wants counter-clockwise triangles
    flip = np.cross(X[cells[:, 1]] - X[cells[:, 0]], X[cells[:, 2]] - X[cells[:, 0]])[:, 2] < 0
    cells[flip] = cells[flip][:, [0, 2, 1, 5, 4, 3]]


def nodes(name):
    return np.unique(msh.cells_dict[facet_type][msh.cell_sets_dict[name][facet_type]])


top, hole = (int(np.linalg.norm(X - x, axis=1).argmin()) + 1 for x in ((0, 100, 0), (10, 0, 0)))
supports = ["left", "bottom", "back"][:dim]
deck = ["*NODE"] + [f"{i},{x:.12e},{y:.12e},{z:.12e}" for i, (x, y, z) in enumerate(X, 1)]
deck += [f"*ELEMENT,TYPE={'CPE6' if dim == 2 else 'C3D10'},ELSET=plate"]
deck += [f"{i}," + ",".join(map(str, c)) for i, c in enumerate(cells + 1, 1)]
for name in supports:
    deck += [f"*NSET,NSET={name}", *map(str, nodes(name) + 1)]
deck += [
    "*NSET,NSET=probes",
    f"{top},{hole}",
    "*MATERIAL,NAME=steel",
    "*ELASTIC",
    f"{E},{NU}",
    "*PLASTIC",
    f"{YIELD},0.",
    f"{YIELD + 10 * H},10.",  # the table is flat past its end
    "*SOLID SECTION,ELSET=plate,MATERIAL=steel",
] + ["1."] * (dim == 2)
deck += ["*BOUNDARY"] + [f"{name},{i},{i}" for i, name in enumerate(supports, 1)]
deck += ["*STEP,NLGEOM=NO,INC=1000"]
if not args.default_controls:  # largest residual over the mean force; no test on the correction
    deck += [
        "*CONTROLS,PARAMETERS=FIELD",
        "1e-8,1.,,,1e-8,,1e-8,",
        "*CONTROLS,PARAMETERS=TIME INCREMENTATION",
        "20,30,30,40,30,4,,5,,",
    ]
deck += ["*STATIC,DIRECT", f"{1 / STEPS},1.", "*DLOAD"]
on_top = np.isin(cells, nodes("top"))
faces = {2: [(0, 1), (1, 2), (2, 0)], 3: [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)]}[dim]
for k, face in enumerate(faces, 1):
    deck += [f"{e + 1},P{k},{-450.0 if dim == 2 else -420.0}" for e in np.flatnonzero(on_top[:, face].all(1))]
deck += ["*NODE PRINT,NSET=probes", "U", "*END STEP", ""]

with tempfile.TemporaryDirectory() as scratch:
    work = Path(args.keep or scratch)
    work.mkdir(parents=True, exist_ok=True)
    (work / "plate.inp").write_text("\n".join(deck))
    run = subprocess.run(
        [os.environ.get("CCX", "ccx"), "plate"], cwd=work, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    (work / "plate.log").write_text(run.stdout)
    if run.returncode or "*ERROR" in run.stdout:
        raise SystemExit(run.stdout[-2000:])
    if "geometric effects are taken into account" in run.stdout:
        raise SystemExit("ccx switched geometric nonlinearity on")
    header, *rows = (work / "plate.dat").read_text().split("displacements")[-1].strip().splitlines()
    if abs(float(header.split()[-1]) - 1) > 1e-6:
        raise SystemExit("ccx stopped before the full load")
    u = {int(r[0]): list(map(float, r[1:4])) for r in map(str.split, rows) if r}
    iterations = sum(
        int(r[3]) for r in map(str.split, (work / "plate.sta").read_text().splitlines()) if r and r[0].isdigit()
    )

print(
    json.dumps(
        {
            "peer": "calculix",
            "dofs": dim * len(X),
            "uy_top": u[top][1],
            "ux_hole": u[hole][0],
            "newton_iterations": iterations,
            "seconds": time.perf_counter() - start,
        }
    )
)
