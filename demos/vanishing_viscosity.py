"""Viscoplastic cantilevers under a pulse approach the plastic one as their viscosity vanishes. Units: mm, MPa, s.

python demos/vanishing_viscosity.py [FOLDER]

This is the theorem of section 5 of Ortiz and Pinsky, for a linear law (Duvaut–Lions) and a nonlinear one (Norton).
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import plastx

LAWS = {
    "Duvaut–Lions": ({"law": "duvaut_lions"}, "time", np.logspace(-4, -8, 5)),
    "Norton, exponent 3": ({"law": "norton", "exponent": 3}, "drag", np.logspace(2, -2, 5)),
}


def deflection(viscosity=None, steps=60):
    """The times, and the tip's displacement."""
    steel = {"young": 200e3, "poisson": 0.3, "density": 8e-9, "yield_stress": 250, "viscosity": viscosity}
    case = plastx.Case(
        mesh={
            "file": Path(__file__).parents[1] / "meshes" / "rectangle.geo",
            "parameters": {"width": 100, "height": 10, "nx": 16, "ny": 2},
        },
        model={"hypothesis": "plane_strain"},
        material=[steel],
        displacement=[{"on": "left", "x": 0, "y": 0}],
        pressure=[{"on": "top", "value": 3, "curve": [[0, 0], [2e-4, 1], [4e-4, 0]]}],
        analysis={"type": "dynamic", "scheme": "newmark", "end": 1.2e-3, "steps": steps},
        probe=[{"name": "tip", "quantity": "displacement.y", "at": [100, 10]}],
    )
    history = plastx.run(case).history
    return history["t"], history["tip"]


def distance(tip, plastic):
    return np.abs(tip - plastic).max() / np.abs(plastic).max()


def draw(times, plastic, tips):
    figure = Figure(figsize=(10, 7), layout="constrained")
    for (curves, limit), (name, (_, key, values)) in zip(figure.subplots(2, 2).T, LAWS.items(), strict=True):
        for value, tip in zip(values, tips[name], strict=True):
            curves.plot(1e3 * times, tip, label=f"{key} = {value:g}")
        curves.plot(1e3 * times, plastic, "k:", label="plastic")
        curves.set(title=name, xlabel="t (ms)", ylabel="tip (mm)")
        curves.legend()
        limit.loglog(values, [distance(tip, plastic) for tip in tips[name]], "o-")
        limit.set(xlabel=key, ylabel="largest distance from the plastic run, relative")
    return figure


if __name__ == "__main__":
    times, plastic = deflection()
    tips = {name: [deflection(law | {key: v})[1] for v in values] for name, (law, key, values) in LAWS.items()}
    if MPI.COMM_WORLD.rank == 0:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/vanishing_viscosity")
        folder.mkdir(parents=True, exist_ok=True)
        draw(times, plastic, tips).savefig(folder / "vanishing_viscosity.png", dpi=110)
        for name, (_, key, values) in LAWS.items():
            for value, tip in zip(values, tips[name], strict=True):
                print(f"{name}, {key} = {value:g}: {distance(tip, plastic):.1e} from the plastic run")
        print(f"Picture: {folder / 'vanishing_viscosity.png'}")
