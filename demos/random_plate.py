"""The plate of Rosić, Matthies and Živković, with four lognormal fields, and their figures redrawn. Units: mm, N, MPa.

python demos/random_plate.py [FOLDER]
mpirun -n 2 python demos/random_plate.py [FOLDER]

The paper gives no dimensions, loads or moduli: only that the correlation length is a third of the plate's size.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import plastx

FIELD = {"variation": 0.1, "covariance": "gaussian", "correlation_length": 100 / 3, "terms": 3}
PARAMETERS = ("bulk", "shear", "yield_stress", "isotropic.modulus")
STEEL = {"bulk": 164206, "shear": 80194, "yield_stress": 450, "isotropic": {"law": "linear", "modulus": 2069}}


def solve(size, out=None, **tables):
    plate = {
        "title": "Plate with a hole and four lognormal fields",
        "mesh": {"file": Path(__file__).parents[1] / "meshes" / "plate.geo", "parameters": {"size": size}},
        "model": {"hypothesis": "plane_strain"},
        "material": [STEEL],
        "displacement": [{"on": "left", "x": 0}, {"on": "bottom", "y": 0}],
        "traction": [{"on": "top", "y": 300}],
        "analysis": {"steps": 5},
        "random": [{"parameter": parameter, **FIELD} for parameter in PARAMETERS],
        "probe": [{"name": "uy_top", "quantity": "displacement.y", "at": [0, 100], "thresholds": [0.15]}],
    }
    return plastx.run(plastx.Case(**plate | tables), out, overwrite=out is not None)


def gathered(field):
    """The corners of all ranks' triangles (cells, 3, 2), and the field's components there."""
    space = field.function_space
    corners = space.dofmap.list[:, :3]
    parts = space.tabulate_dof_coordinates()[corners, :2], field.x.array.reshape(-1, space.dofmap.bs)[corners]
    return [np.concatenate(space.mesh.comm.allgather(part)) for part in parts]


def pictures(galerkin, deterministic):
    """A title, corners and values for each picture of the plate."""
    wanted = {
        "A realisation of the shear modulus (MPa)": ("shear_realisation_1", 0),
        "A realisation of the yield stress (MPa)": ("yield_stress_realisation_1", 0),
        "Mean of σxy (MPa)": ("stress_mean", 3),
        "Deviation of σxy (MPa)": ("stress_std", 3),
        "Mean of von Mises stress (MPa)": ("von_mises_mean", 0),
        "Deviation of von Mises stress (MPa)": ("von_mises_std", 0),
    }
    found = {}
    for title, (name, component) in wanted.items():
        corners, values = gathered(galerkin.fields[name])
        found[title] = corners, values[..., component]
    mean, plain = gathered(galerkin.fields["displacement_mean"])[1], gathered(deterministic.fields["displacement"])[1]
    excess = np.linalg.norm(mean, axis=-1) - np.linalg.norm(plain, axis=-1)
    return found | {"Mean − deterministic |u| (µm)": (corners, 1e3 * excess)}


def draw(found, galerkin, sampled):
    figure = Figure(figsize=(12, 10), layout="constrained")
    panels = list(figure.subplots(3, 3).flat)
    for axes, (title, (corners, values)) in zip(panels, found.items(), strict=False):
        triangles = np.arange(values.size).reshape(-1, 3)
        figure.colorbar(axes.tripcolor(*corners.reshape(-1, 2).T, triangles, values.ravel(), shading="gouraud"))
        axes.set(title=title, aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    values, top = sampled.records["samples"]["values"][:, 0], galerkin.probes["uy_top"]
    counts = np.arange(8, len(values) + 1)
    running = {"mean": [values[:n].mean() for n in counts], "std": [values[:n].std(ddof=1) for n in counts]}
    for axes, name, words in zip(panels[-2:], running, ("Mean", "Deviation"), strict=True):
        axes.semilogx(counts, running[name], label="Latin hypercube")
        axes.axhline(top[name], color="black", label="Galerkin")
        axes.set(title=f"{words} of the top's displacement (mm)", xlabel="samples")
        axes.legend()
    return figure


def main(folder, size=2.0, order=2, samples=512, report=True):
    galerkin = solve(size, folder, stochastic={"order": order}, output={"report": report})
    deterministic = solve(size, random=[])
    sampled = solve(size, stochastic={"method": "latin_hypercube", "samples": samples}, output={"fields": False})
    found = pictures(galerkin, deterministic)
    if MPI.COMM_WORLD.rank == 0:
        draw(found, galerkin, sampled).savefig(folder / "random_plate.png", dpi=75)
        print(f"Top displacement with the mean material: {deterministic.probes['uy_top']:.5f} mm")
        for name, result in (("Galerkin", galerkin), (f"{samples} samples", sampled)):
            top = result.probes["uy_top"]
            print(f"{name}: mean {top['mean']:.5f}, deviation {top['std']:.5f} ± {top['error']:.1%}", end=", ")
            print(f"above 0.15 mm with probability {top['exceedance'][0]:.3f}, in {result.summary['seconds']:.1f} s")
        print(f"Figures: {folder / 'random_plate.png'}")
    return galerkin, deterministic, sampled


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/random_plate"))
