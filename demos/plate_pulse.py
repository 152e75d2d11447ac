"""A pulse runs down a plate and yields it around its hole, as an animation. Units: mm, MPa, s, tonnes.

python demos/plate_pulse.py [FOLDER]
mpirun -n 2 python demos/plate_pulse.py [FOLDER]

The frames are read back from the stored fields, which ParaView plays too.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import pyvista
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

import plastx

PANELS = {
    "von_mises": ("von Mises stress (MPa)", "viridis"),
    "equivalent_plastic_strain": ("plastic strain", "magma_r"),
}


def plate(size=1.0, steps=300, frames=30):
    return plastx.Case(
        title="Plate with a hole under a pulse",
        mesh={"file": Path(__file__).parents[1] / "meshes" / "plate.geo", "parameters": {"size": size, "grading": 4}},
        model={"hypothesis": "plane_stress"},
        material=[
            {
                "young": 206900,
                "poisson": 0.29,
                "density": 7.85e-9,
                "yield_stress": 450,
                "isotropic": {"law": "linear", "modulus": 2069},
            }
        ],
        displacement=[{"on": "left", "x": 0}, {"on": "bottom", "y": 0}],
        traction=[{"on": "top", "y": 280, "curve": [[0, 0], [5e-6, 1], [1.5e-5, 1], [2e-5, 0]]}],
        analysis={"type": "dynamic", "scheme": "product_formula", "end": 6e-5, "steps": steps},
        probe=[
            {"name": "uy_top", "quantity": "displacement.y", "at": [0, 100]},
            {"name": "plastic_strain", "quantity": "equivalent_plastic_strain", "reduce": "max"},
        ],
        output={"fields": list(PANELS), "every": steps // frames, "report": False},
    )


def animate(folder):
    """Write the stored frames to a GIF, and return its path."""
    reader, frames = pyvista.get_reader(folder / "fields.pvd"), {}
    for t in reader.time_values:
        reader.set_active_time_value(t)
        frames[t] = reader.read()[0]
    grid = frames[0.0].triangulate()
    x, y, triangles = *grid.points.T[:2], grid.cells.reshape(-1, 4)[:, 1:]

    figure, shades = Figure(figsize=(9, 4), layout="constrained"), {}
    for axes, (name, (label, colours)) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
        largest = max(frame[name].max() for frame in frames.values())
        shades[name] = axes.tripcolor(x, y, triangles, 0 * x, shading="gouraud", cmap=colours, vmin=0, vmax=largest)
        axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
        figure.colorbar(shades[name], label=label)
    figure.axes[1].set(xlim=(0, 40), ylim=(0, 40))

    writer, path = PillowWriter(fps=8), folder / "plate_pulse.gif"
    with writer.saving(figure, path, dpi=80):
        for t, frame in frames.items():
            figure.suptitle(f"t = {1e6 * t:.0f} µs")
            for name, shade in shades.items():
                shade.set_array(frame[name])
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout serves all
    return path


if __name__ == "__main__":
    result = plastx.run(plate(), out=sys.argv[1] if len(sys.argv) > 1 else "out/plate_pulse", overwrite=True)
    if MPI.COMM_WORLD.rank == 0:
        share = result.history["plastic_dissipation"][-1] / result.history["external_work"][-1]
        print(f"The largest plastic strain is {result.probes['plastic_strain']:.4f}.")
        print(f"Flow took {share:.1%} of the pulse's work; the balance is off by {result.summary['energy_error']:.1%}.")
        print(f"Animation: {animate(result.folder)}")
