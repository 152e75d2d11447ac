"""The mesh, sets and surfaces of a deck.

Start at `assembly`, which places the `parts`, with their `elements`, and then resolves their `sets`.
"""

ONLY_THE_MESH = "Only the mesh, sets and surfaces of the deck are used: its materials, sections and steps are not read."
