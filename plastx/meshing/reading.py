"""From the `[mesh]` table of a case to a domain."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from plastx.errors import InputError
from plastx.meshing.distribution import distribute
from plastx.meshing.domain import Domain
from plastx.meshing.geometry import mesh_geometry
from plastx.meshing.msh import read_msh
from plastx.meshing.uniform import make_uniform
from plastx.parallel import together


def read_mesh(mesh: Any, model: Any, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """Read or generate the mesh of a case, check it, and spread it over the ranks."""
    dimension = {"uniaxial": 1, "3d": 3}.get(model.hypothesis, 2)
    path, whole = Path(mesh.file), None
    try:
        with together(comm):
            if comm.rank == 0:
                if path.suffix == ".msh":
                    raw = read_msh(path)
                else:
                    raw = mesh_geometry(path, dimension, min(model.degree, 2), mesh.size, mesh.parameters or {})
                whole = make_uniform(replace(raw, points=raw.points * (mesh.scale or 1)), dimension, model.degree)
    except (InputError, OSError) as error:
        raise InputError(f"mesh.file: {path.name}: {error}") from None
    return Domain(*distribute(comm, whole))
