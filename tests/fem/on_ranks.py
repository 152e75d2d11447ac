"""Solve awkward models on all ranks and on one, and compare. Run by test_ranks.py."""

import sys
from pathlib import Path

import plastx

from mpi4py import MPI  # isort: skip

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from blocks import ELASTIC, STEEL, block, model_of, solve

from plastx.fem.linear_solver import LinearSolver
from plastx.solvers.counters import Counters

CLAMP = {"on": {"x": 0}, "x": 0, "y": 0}
PROBES = {
    "u": ("displacement.y", {"at": [4, 1]}),
    "edge": ("displacement.x", {"on": {"x": 4}}),
    "R": ("reaction.y", {"on": {"x": 0}}),
    "s": ("stress.xx", {"at": [2, 0.5]}),
    "top": ("von_mises", {"on": {"y": 1}}),
    "least": ("principal_stress.3", {"reduce": "min"}),
    "p": ("equivalent_plastic_strain", {"reduce": "max", "region": {"x": [0, 2]}}),
}


def beam(comm, cell, cells, **tables):
    materials = [STEEL | {"region": {"x": [0, 2]}, "density": 1}, ELASTIC | {"region": {"x": [2, 4]}, "density": 2}]
    loads = {
        "force": [{"on": {"x": 4, "y": 1}, "y": 12}],
        "pressure": [{"on": {"y": 0}, "value": "1 + x * t"}],
        "gravity": [{"y": 0.1, "preload": True}],
    }
    mesh = block(cell, (4, 1), cells, comm)
    tables = {"material": materials} | loads | tables
    return solve(mesh, displacement=[CLAMP], analysis={"steps": 2}, probes=PROBES, **tables)


def solid(comm, cell):
    probes = {"u": ("displacement.y", {"at": [4, 1, 1]}), "p": ("equivalent_plastic_strain", {"reduce": "mean"})}
    return solve(
        block(cell, (4, 1, 1), (4, 1, 1), comm), displacement=[CLAMP | {"z": 0}], probes=probes,
        force=[{"on": {"x": 4, "y": 1}, "y": 22}], solver={"linear": "iterative"},
    )  # fmt: skip


MODELS = {
    "a rank with no cell": lambda comm: beam(comm, "quadrilateral", (2, 1)),
    "multigrid on a rank with no cell": lambda comm: beam(
        comm, "quadrilateral", (2, 1), solver={"linear": "iterative"}
    ),
    "a rank with no cell of a region": lambda comm: beam(comm, "triangle", (8, 2)),
    "multigrid": lambda comm: beam(comm, "triangle", (8, 2), solver={"linear": "iterative"}),
    "a distributed factorization": lambda comm: beam(comm, "triangle", (40, 10), solver={"linear": "direct"}),
    "temperature": lambda comm: beam(
        comm,
        "quadrilateral",
        (2, 1),
        temperature=[{"value": "50 * y * t", "region": {"x": [0, 2]}}],
        material=[STEEL | {"density": 1, "expansion": 1e-5, "young": {"temperature": [[0, 2e5], [40, 1e5]]}}],
    ),
    "tetrahedra": lambda comm: solid(comm, "tetrahedron"),
    "hexahedra": lambda comm: solid(comm, "hexahedron"),
}
for name, model in MODELS.items():
    alone, together = model(MPI.COMM_SELF), model(MPI.COMM_WORLD)
    assert alone["p"][-1] > 0, name
    for column in set(alone) - {"iterations"}:
        scale = np.abs(alone["top" if column == "s" else column]).max()
        np.testing.assert_allclose(
            together[column], alone[column], rtol=0, atol=1e-6 * scale, err_msg=f"{name}: {column}"
        )

for tables, message in [
    ({"displacement": [CLAMP, {"on": {"y": 1}, "x": 1}]}, "conflicts"),
    ({"displacement": [{"on": {"x": 0}, "x": 0}]}, "rigid"),
    ({"material": [STEEL | {"region": {"x": [0, 3.5]}}]}, "no material"),
    ({"traction": [{"on": {"y": 1}, "y": "1 / (4 - x)"}]}, "traction"),
]:
    try:
        solve(block("triangle", (4, 1), (8, 2)), **tables)
    except plastx.InputError as error:
        assert message in str(error), error
    else:
        raise AssertionError(message)

# Sweeps that ignore the other ranks diverge on a nearly incompressible body, and conjugate gradients then break down.
rubber = model_of(block("tetrahedron"), material=[ELASTIC | {"poisson": 0.499}], solver={"linear": "iterative"})
cycle = LinearSolver(rubber, rubber.elastic_matrix, Counters()).preconditioner()
b, x = rubber.elastic_matrix.createVecs()
columns = []
for unit in np.eye(rubber.dofs):
    b.array[:] = unit[slice(*b.owner_range)]
    cycle.apply(b, x)
    columns.append(np.concatenate(MPI.COMM_WORLD.allgather(x.array)))
assert np.linalg.eigvalsh(columns).min() > 0
print("equal")
