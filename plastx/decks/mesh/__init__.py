"""The mesh, sets and surfaces of a deck."""

from plastx.case.decks.cards import ONLY_THE_MESH

__all__ = ["ONLY_THE_MESH"]
