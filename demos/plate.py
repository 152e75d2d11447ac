"""A quarter of a steel plate, pulled until it yields around its hole. Units: mm, N, MPa.

python demos/plate.py [FOLDER]
mpirun -n 2 python demos/plate.py [FOLDER]
"""

import sys
from pathlib import Path

from mpi4py import MPI

import plastx

case = plastx.Case(
    title="Plate with a hole",
    mesh={"file": Path(__file__).parents[1] / "meshes" / "plate.geo"},
    model={"hypothesis": "plane_strain"},
    material=[{"young": 206900, "poisson": 0.29, "yield_stress": 450, "isotropic": {"law": "linear", "modulus": 2069}}],
    displacement=[{"on": "left", "x": 0}, {"on": "bottom", "y": 0}],
    traction=[{"on": "top", "y": 450}],
    analysis={"type": "static", "steps": 10},
    probe=[
        {"name": "uy_top", "quantity": "displacement.y", "at": [0, 100]},
        {"name": "plastic_strain", "quantity": "equivalent_plastic_strain", "reduce": "max"},
    ],
)

if __name__ == "__main__":
    result = plastx.run(case, out=sys.argv[1] if len(sys.argv) > 1 else "out/plate", overwrite=True)
    if MPI.COMM_WORLD.rank == 0:
        t, plastic_strain = result.history["t"], result.history["plastic_strain"]
        print(f"The hole's edge has yielded by {450 * t[plastic_strain > 0][0]:.0f} MPa.")
        print(f"At 450 MPa the top has risen by {result.probes['uy_top']:.5f} mm.")
        print(f"Results: {result.folder}\nPicture: {result.folder / 'pictures' / 'plastic_zone.png'}")
