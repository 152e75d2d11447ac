"""Curves and bodies as Matplotlib figures, for `Result.plot` and the report. Needs no display, DOLFINx or MPI."""
