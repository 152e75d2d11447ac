"""Abaqus and CalculiX decks: their syntax, their mesh, the case that they become, and CalculiX's output files.

`cards` reads the syntax, and `mesh/` the nodes, elements and sets. Start at `translation`, which checks the `keywords`
of a `deck`, reads its `steps`, and has the other files turn its cards into the tables of a case. `origins` and
`wording` make later messages name the deck's lines. `output/` writes the results as CalculiX does.
"""
