"""A term of your own: a pile that is held by the friction of the soil on its shaft. Units: m, MN, MPa.

python demos/pile.py

The friction per length is FRICTION tanh(u / SLIP). SciPy's solution of E A u'' = that friction is the reference.
"""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.integrate import solve_bvp

import plastx

LENGTH, AREA, YOUNG = 30.0, 0.2, 30e3
FRICTION, SLIP, LOAD = 0.1, 0.004, 2.5

case = plastx.Case(
    model={"hypothesis": "uniaxial", "area": AREA},
    material=[{"young": YOUNG, "poisson": 0.2}],
    force=[{"on": {"x": 0}, "x": LOAD}],
    analysis={"steps": 5},
    probe=[{"name": "settlement", "quantity": "displacement.x", "at": [0]}],
)


def by_elements():
    """The pile has no support: the term alone holds it."""
    simulation = plastx.Simulation(case, mesh=dolfinx.mesh.create_interval(MPI.COMM_WORLD, 30, [0, LENGTH]))
    u, v = simulation.displacement, simulation.test_function
    friction = FRICTION * ufl.tanh(u[0] / SLIP)
    simulation.add_term(friction / AREA * v[0] * simulation.dx())  # dx has the area in it
    return simulation.run().probes["settlement"]


def by_collocation():
    def slopes(_, state):
        u, force = state
        return [force / (YOUNG * AREA), FRICTION * np.tanh(u / SLIP)]

    depths = np.linspace(0, LENGTH, 50)
    solution = solve_bvp(slopes, lambda head, toe: [head[1] + LOAD, toe[1]], depths, np.zeros((2, 50)), tol=1e-8)
    return solution.y[0, 0]


if __name__ == "__main__":
    settlement = by_elements()
    if MPI.COMM_WORLD.rank == 0:
        print(f"The head settles by {1000 * settlement:.4f} mm; SciPy gives {1000 * by_collocation():.4f} mm.")
