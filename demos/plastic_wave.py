"""A sudden load on a hardening bar sends an elastic precursor and a slower plastic front. Units: mm, MPa, s, tonnes.

python demos/plastic_wave.py [FOLDER]

Each scheme is drawn against the closed form, in which the fronts travel at √(E / ρ) and √(Eₜ / ρ).
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import plastx

YOUNG, HARDENING, YIELD_STRESS, DENSITY, LOAD, END = 200e3, 25e3, 250, 8e-9, 400, 1.6e-5
TANGENT = YOUNG * HARDENING / (YOUNG + HARDENING)
FRONTS = [(YIELD_STRESS, YOUNG), (LOAD - YIELD_STRESS, TANGENT)]  # the jump in stress, and the modulus behind it
SCHEMES = ["generalized_alpha", "newmark", "product_formula", "explicit"]


def by_elements(scheme, cells=200):
    """The nodes' x, displacement and stress at the end, in order along the bar."""
    case = plastx.Case(
        mesh={
            "file": Path(__file__).parents[1] / "meshes" / "bar.geo",
            "parameters": {"n_first": cells // 2, "n_second": cells // 2},
        },
        model={"hypothesis": "uniaxial"},
        material=[
            {
                "young": YOUNG,
                "poisson": 0.3,
                "density": DENSITY,
                "yield_stress": YIELD_STRESS,
                "isotropic": {"law": "linear", "modulus": HARDENING},
            }
        ],
        displacement=[{"on": "right", "x": 0}],
        traction=[{"on": "left", "x": LOAD}],
        analysis={"type": "dynamic", "scheme": scheme, "end": END, "steps": 4 * cells},
    )
    fields = plastx.run(case).fields
    displacement, stress = fields["displacement"], fields["stress"]
    x = displacement.function_space.tabulate_dof_coordinates()[:, 0]
    rows = np.column_stack([x, displacement.x.array, stress.x.array[::6]])
    rows = np.concatenate(MPI.COMM_WORLD.allgather(rows))
    return rows[rows[:, 0].argsort()].T


def closed_form(x):
    """The displacement and the stress at the end."""
    behind = [np.maximum(np.sqrt(modulus / DENSITY) * END - x, 0) for _, modulus in FRONTS]
    displacement = sum(jump / modulus * length for (jump, modulus), length in zip(FRONTS, behind, strict=True))
    return displacement, -sum(jump * (length > 0) for (jump, _), length in zip(FRONTS, behind, strict=True))


def draw(profiles):
    figure = Figure(figsize=(10, 6), layout="constrained")
    for axes, (scheme, (x, _, stress)) in zip(figure.subplots(2, 2, sharey=True).flat, profiles.items(), strict=True):
        axes.plot(x, stress, linewidth=1, label="plastx")
        axes.plot(x, closed_form(x)[1], color="black", linewidth=0.8, label="closed form")
        axes.set(title=scheme, xlabel="x (mm)", ylabel="stress (MPa)")
    figure.axes[0].legend()
    return figure


if __name__ == "__main__":
    profiles = {scheme: by_elements(scheme) for scheme in SCHEMES}
    if MPI.COMM_WORLD.rank == 0:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/plastic_wave")
        folder.mkdir(parents=True, exist_ok=True)
        draw(profiles).savefig(folder / "plastic_wave.png", dpi=110)
        print(f"The loaded end moves by {closed_form(0.0)[0]:.4f} mm in closed form.")
        for scheme, (_, displacement, _) in profiles.items():
            print(f"{scheme:>17}: {displacement[0]:.4f} mm")
        print(f"Picture: {folder / 'plastic_wave.png'}")
