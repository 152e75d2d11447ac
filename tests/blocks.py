"""Small models on meshes made in memory."""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as meshes

from plastx.analyses.analysis import Step
from plastx.analyses.static import Static
from plastx.case import Case
from plastx.fem.probes.probe import Probes
from plastx.meshing import Domain
from plastx.physics.build import build_model

YOUNG, POISSON, YIELD, HARDENING = 200e3, 0.3, 250.0, 2000.0
SHEAR, BULK = YOUNG / (2 * (1 + POISSON)), YOUNG / (3 * (1 - 2 * POISSON))
ELASTIC = {"young": YOUNG, "poisson": POISSON}
PERFECT = ELASTIC | {"yield_stress": YIELD}
STEEL = PERFECT | {"isotropic": {"law": "linear", "modulus": HARDENING}}
DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


def block(cell, size=(1, 1, 1), cells=(2, 2, 2), comm=MPI.COMM_WORLD):
    dimension, ghosts = DIMENSIONS[cell], {"ghost_mode": meshes.GhostMode.none}
    if dimension == 1:
        return meshes.create_interval(comm, cells[0], [0, size[0]], **ghosts)
    create = meshes.create_rectangle if dimension == 2 else meshes.create_box
    corners = [np.zeros(dimension), np.array(size[:dimension], dtype=float)]
    return create(comm, corners, list(cells[:dimension]), meshes.CellType[cell], **ghosts)


def distorted(cell, **options):
    """The unit block, with its sides kept flat and its cells out of shape."""
    mesh = block(cell, **options)
    x = mesh.geometry.x
    x += 0.35 * x * (1 - x) * (1 - 2 * np.roll(x, 1, axis=1) + np.roll(x, 2, axis=1) ** 2 - np.roll(x, -1, axis=1))
    return mesh


def rollers(dimension):
    return [{"on": {axis: 0}, axis: 0} for axis in "xyz"[:dimension]]


def model_of(mesh, hypothesis=None, degree=2, section=None, **tables):
    hypothesis = hypothesis or {1: "uniaxial", 2: "plane_strain", 3: "3d"}[mesh.topology.dim]
    settings = {"hypothesis": hypothesis, "degree": degree, **(section or {})}
    defaults = {"material": [STEEL], "displacement": rollers(mesh.topology.dim), "analysis": {"steps": 1}}
    return build_model(Case(model=settings, **defaults | tables), Domain.from_dolfinx(mesh))


def history_of(analysis):
    """Run an analysis, and give its times, iterations and probes as arrays."""
    probes = Probes(analysis.model)
    steps = (step for step in analysis.steps() if isinstance(step, Step))
    rows = [{"t": step.t, "iterations": step.iterations, **probes.read()} for step in steps]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def solve(mesh, *settings, probes=None, **tables):
    """The history of a static case. `probes` maps a name to (quantity, {where})."""
    listed = [{"name": name, "quantity": quantity, **where} for name, (quantity, where) in (probes or {}).items()]
    return history_of(Static(model_of(mesh, *settings, probe=listed, **tables)))
