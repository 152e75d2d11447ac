"""A steel cycled about a mean stress grows longer with every cycle. One material point, no mesh. Units: MPa.

python demos/ratcheting.py [FOLDER]

With one Armstrong–Frederick backstress, the plastic strain of a cycle has the closed form
ln[((C/γ)² − (σ_min + σy)²) / ((C/γ)² − (σ_max − σy)²)] / γ.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

from plastx.materials import Material, drive

YIELD_STRESS, MODULUS, RECALL = 250, 60e3, 300
LOWEST, HIGHEST, CYCLES, STEPS = -300, 380, 8, 8000

steel = Material(
    young=200e3, poisson=0.3, yield_stress=YIELD_STRESS, kinematic=[{"modulus": MODULUS, "recall": RECALL}]
)
corners = [0, *[HIGHEST, LOWEST] * CYCLES]
stress = np.interp(np.arange(CYCLES * STEPS + 1), np.arange(len(corners)) * STEPS / 2, corners)
strain = drive(steel, stress={"xx": stress}).strain["xx"]

reach = (MODULUS / RECALL) ** 2
exact = np.log((reach - (LOWEST + YIELD_STRESS) ** 2) / (reach - (HIGHEST - YIELD_STRESS) ** 2)) / RECALL

if MPI.COMM_WORLD.rank == 0:
    print(f"Strain gained in the last cycle: {strain[-1] - strain[-1 - STEPS]:.5f}; in closed form: {exact:.5f}")

    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "ratcheting")
    folder.mkdir(parents=True, exist_ok=True)
    axes = Figure(layout="constrained").subplots()
    axes.plot(100 * strain, stress)
    axes.set(xlabel="strain (%)", ylabel="stress (MPa)", title="Ratcheting under a mean stress")
    axes.figure.savefig(folder / "ratcheting.png")
