"""Recover Chaboche's constants from a noisy cyclic test, which the point driver makes up. Units: MPa.

python demos/fit_hardening.py [FOLDER]
"""

import sys

from mpi4py import MPI

import numpy as np

from plastx.fitting import Specimen, fit, material_table, write_fit
from plastx.materials import Material, drive

NOISE = 2.0
steel = Material(
    young=200e3,
    poisson=0.3,
    yield_stress=250,
    isotropic={"law": "voce", "saturation": 90, "rate": 12},
    kinematic=[{"modulus": 40e3, "recall": 400}, {"modulus": 3e3, "recall": 25}],
)

if __name__ == "__main__" and MPI.COMM_WORLD.rank == 0:
    strain = np.interp(np.linspace(0, 6, 361), range(7), [0, 0.005, -0.01, 0.02, -0.02, 0.04, -0.04])
    stress = drive(steel, strain={"xx": strain}).stress["xx"] + np.random.default_rng(0).normal(0, NOISE, len(strain))
    fitted = fit([Specimen("made-up test", strain, stress, unit="MPa")])
    write_fit(fitted, sys.argv[1] if len(sys.argv) > 1 else "out/fit_hardening")
    print(material_table(fitted))
    print(f"The misfit is {fitted.rms:.2f} MPa, and the noise was {NOISE:.2f} MPa.")
