"""A run that the caller opens up: its weak form, its steps and its state. Start at `simulation`."""

from plastx import launch

launch.require_dolfinx()  # before the modules here fail to import it, with a less helpful message
