"""A strip of 10 by 1 on a mesh of the user's own, pulled at x = 10, for terms to act on."""

from mpi4py import MPI

import dolfinx
import numpy as np

import plastx

YOUNG, BED, PULL = 1000.0, 40.0, 5.0
ELASTIC = {"young": YOUNG, "poisson": 0, "density": 1}
SUPPORTS = [{"on": {"x": 0}, "x": 0}, {"on": {"y": 0}, "y": 0}]


def rectangle(cells=20):
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [10, 1]], [cells, 1])


def plain_case(**tables):
    plain = {
        "model": {"hypothesis": "plane_stress"},
        "material": [ELASTIC],
        "displacement": SUPPORTS,
        "traction": [{"on": {"x": 10}, "x": PULL}],
        "probe": [{"name": "u", "quantity": "displacement.x", "on": {"x": 10}}],
        "output": {"report": False},
    }
    return plastx.Case(**plain | tables)


def strip(out=None, cells=20, options=None, **tables):
    """The simulation, its displacement and its test function."""
    simulation = plastx.Simulation(plain_case(**tables), rectangle(cells), out=out, **options or {})
    return simulation, simulation.displacement, simulation.test_function


def bedded(young=YOUNG, bed=BED):
    """The end's displacement in an elastic bed."""
    m = np.sqrt(bed / young)
    return PULL * np.tanh(10 * m) / (young * m)


def sprung(load, young=YOUNG, cubic=500.0):
    """The same with a cubic spring at the end instead."""
    roots = np.roots([cubic, 0, young / 10, -load])
    return roots[abs(roots.imag).argmin()].real
