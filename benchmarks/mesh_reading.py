"""Time to read, check and distribute meshes of up to a million cells: python benchmarks/mesh_reading.py [LARGEST]

Each mesh is a block of tetrahedra or a rectangle of triangles with a group on every side, written by Gmsh and then
converted to XDMF. The exponent is that of time against cells between the two largest meshes: 1 is linear.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from plastx.case import MeshSettings, ModelSettings
from plastx.meshing import read_mesh, write_xdmf

MESHES = Path(__file__).parents[1] / "meshes"
FORMATS = ("text.msh", "binary.msh", "deck.inp", "converted.xdmf")
EXPORT = """
import sys, gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
for name in ("nx", "ny", "nz"):
    gmsh.parser.setNumber(name, [int(sys.argv[2])])
gmsh.merge(sys.argv[1])
gmsh.model.mesh.generate(3)
gmsh.write("text.msh")
gmsh.write("deck.inp")
gmsh.option.setNumber("Mesh.Binary", 1)
gmsh.write("binary.msh")
"""


def time_formats(dimension: int, cells: int) -> tuple[int, list[float]]:
    """The true number of cells, and the seconds that each format takes."""
    divisions = round((cells / math.factorial(dimension)) ** (1 / dimension))
    script, hypothesis = ("block.geo", "3d") if dimension == 3 else ("rectangle.geo", "plane_strain")
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", EXPORT, MESHES / script, str(divisions)], cwd=folder, check=True)
        for name in FORMATS:
            start = time.perf_counter()
            domain = read_mesh(MeshSettings(file=Path(folder, name)), ModelSettings(hypothesis=hypothesis))
            seconds.append(time.perf_counter() - start)
            if name == FORMATS[0]:
                write_xdmf(domain, Path(folder, FORMATS[-1]))
            del domain
    return math.factorial(dimension) * divisions**dimension, seconds


def main(largest: int = 1_000_000) -> None:
    time_formats(2, 100)  # imports are not what is measured
    for dimension, shape in ((2, "triangles"), (3, "tetrahedra")):
        print(f"{shape:>12}", *(f"{name:>15}" for name in FORMATS))
        rows = []
        for cells in (largest // 100, largest // 10, largest):
            rows.append(time_formats(dimension, cells))
            print(f"{rows[-1][0]:12,}", *(f"{seconds:13.2f} s" for seconds in rows[-1][1]), flush=True)
        (few, short), (many, long) = rows[-2:]
        exponents = (math.log(b / a) / math.log(many / few) for a, b in zip(short, long, strict=True))
        print(f"{'exponent':>12}", *(f"{exponent:15.2f}" for exponent in exponents))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
