"""One reader for each kind of file: `msh`, `xdmf`, `med`, and `geometry` for scripts and CAD files.

Each runs on one rank and returns a `RawMesh`. What it does not understand it refuses, or names in a notice. `msh` is a
good one to start at. `med` and `geometry` call on Gmsh through `gmsh_process`, which runs `gmsh_job`. The reader
of decks is in `plastx.decks.mesh`.
"""
