"""The mesh, sets and surfaces of an Abaqus or CalculiX input deck."""

from plastx.meshing.abaqus.assembly import read_inp

__all__ = ["read_inp"]
