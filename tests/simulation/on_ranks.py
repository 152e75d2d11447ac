"""Terms and fields on a mesh with ghost cells. Run under MPI."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from simulation.beds import BED, PULL, SUPPORTS, bedded, strip


def integral(form):
    return MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(form)))


simulation, u, v = strip()
assert simulation.mesh.topology.index_map(2).num_ghosts
simulation.add_term(BED * u[0] * v[0] * simulation.dx())
result = simulation.run()
assert result.probes["u"] == pytest.approx(bedded(), rel=1e-5)
assert integral(u[0] * simulation.ds({"x": 10})) == pytest.approx(bedded(), rel=1e-5)
x = u.function_space.tabulate_dof_coordinates()[:, 0]
assert u.x.array[::2] == pytest.approx(PULL / 200 * np.sinh(x / 5) / np.cosh(2), abs=1e-6)  # at ghosts too
for read in (simulation.field, simulation.state):
    assert integral(read("stress.xx") * simulation.dx()) == pytest.approx(1000 * bedded(), rel=1e-4)

stages = [{"type": "static", "steps": 1}, {"type": "static", "steps": 1, "remove": {"x": [0, 5]}}]
simulation, u, v = strip(stage=stages, displacement=SUPPORTS[1:])
simulation.add_term(BED * u[0] * v[0] * simulation.dx())
assert simulation.run().probes["u"] == pytest.approx(PULL / 200 / np.tanh(1), rel=1e-5)
assert integral(BED * u[0] * simulation.dx({"x": [5, 10]})) == pytest.approx(PULL)
