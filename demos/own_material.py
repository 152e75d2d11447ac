"""Two materials that plastx lacks, each as one Python function. Units: mm, N, MPa.

python demos/own_material.py

Swift's power-law hardening is written as a law, and checked on the plate with a hole against a fine hardening table.
A crushable foam is written as the projection on its elastic domain, and squeezed in a die.
"""

from pathlib import Path

from mpi4py import MPI

import numba
import numpy as np

import plastx
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN, PLASTIC_STRAIN, ConvexDomain, UserLaw

MESHES = Path(__file__).parents[1] / "meshes"
SWIFT = {"yield_stress": 450, "offset": 0.004, "exponent": 0.2}
FOAM = {"yield_stress": 3, "crushing_pressure": 2}


@numba.njit  # optional: the same function also runs as plain Python, far more slowly
def swift(strain, state, parameters, dt):
    """Von Mises with the strength σy (1 + p / offset)^exponent. It returns no tangent, so plastx takes differences."""
    bulk, shear, yield_stress, offset, exponent = parameters
    elastic = strain - state[PLASTIC_STRAIN:]
    dilatation = elastic[0] + elastic[1] + elastic[2]
    stress = 2 * shear * elastic
    for normal in range(3):
        stress[normal] -= 2 * shear * dilatation / 3
    trial, p, flow = np.sqrt(1.5 * np.sum(stress**2)), state[EQUIVALENT_PLASTIC_STRAIN], 0.0
    for _ in range(50):
        strength = yield_stress * (1 + (p + flow) / offset) ** exponent
        excess = trial - 3 * shear * flow - strength
        if excess <= 1e-13 * trial:
            break
        flow += excess / (3 * shear + exponent * strength / (offset + p + flow))
    if flow > 0:
        state[EQUIVALENT_PLASTIC_STRAIN] += flow
        for component in range(len(strain)):
            state[PLASTIC_STRAIN + component] += 1.5 * flow * stress[component] / trial
        stress *= 1 - 3 * shear * flow / trial
    for normal in range(3):
        stress[normal] += bulk * dilatation
    return stress, state


def foam(stress, parameters):
    """A von Mises cylinder with a flat cap. The energy norm splits, so the mean and the deviator project apart."""
    _, _, yield_stress, crushing_pressure = parameters
    identity, mean = np.arange(len(stress)) < 3, stress[:3].mean()
    deviator = stress - mean * identity
    shrink = yield_stress / max(np.sqrt(1.5) * np.linalg.norm(deviator), yield_stress)
    return shrink * deviator + max(mean, -crushing_pressure) * identity


def pull_plate(**strength):
    case = plastx.Case(
        mesh={"file": MESHES / "plate.geo", "parameters": {"size": 3}},
        model={"hypothesis": "plane_stress"},
        material=[{"young": 206900, "poisson": 0.29, **strength}],
        displacement=[{"on": "left", "x": 0}, {"on": "bottom", "y": 0}],
        traction=[{"on": "top", "y": 450}],
        analysis={"type": "static", "steps": 5},
        probe=[{"name": "uy_top", "quantity": "displacement.y", "at": [0, 100]}],
    )
    return plastx.run(case).probes["uy_top"]


def crush_foam():
    case = plastx.Case(
        mesh={"file": MESHES / "rectangle.geo"},
        model={"hypothesis": "axisymmetric"},
        material=[{"young": 300, "poisson": 0.1, "law": ConvexDomain(project=foam, parameters=FOAM)}],
        displacement=[{"on": ["left", "right"], "x": 0}, {"on": "bottom", "y": 0}],
        pressure=[{"on": "top", "value": 1}],
        analysis={"type": "limit_load"},
    )
    return plastx.run(case).summary["limit_load"]


if __name__ == "__main__":
    p = np.linspace(0, 0.5, 300) ** 2
    table = np.column_stack([p, SWIFT["yield_stress"] * (1 + p / SWIFT["offset"]) ** SWIFT["exponent"]])
    own = pull_plate(law=UserLaw(update=swift, parameters=SWIFT, symmetric=True))
    tabulated = pull_plate(isotropic={"law": "table", "points": table.tolist()})
    crushing, exact = crush_foam(), FOAM["crushing_pressure"] + 2 / 3 * FOAM["yield_stress"]
    if MPI.COMM_WORLD.rank == 0:
        print(f"The plate's top rises by {own:.5f} mm with Swift's law, and {tabulated:.5f} mm with its table.")
        print(f"The foam crushes at {crushing:.3f} MPa; the exact value is {exact:.3f} MPa.")
