"""Mesh files in, a DOLFINx mesh with named groups out."""

from plastx.meshing.converted import write_xdmf
from plastx.meshing.domain import Domain
from plastx.meshing.groups import Group
from plastx.meshing.reading import read_mesh, take_mesh

__all__ = ["Domain", "Group", "read_mesh", "take_mesh", "write_xdmf"]
