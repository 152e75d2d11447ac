"""Hardening parameters from measured stress–strain curves."""

from plastx.fitting.calibration import Fit, fit
from plastx.fitting.columns import Reading
from plastx.fitting.output import material_table, write_fit
from plastx.fitting.specimen import Specimen, read_specimen

__all__ = ["Fit", "Reading", "Specimen", "fit", "material_table", "read_specimen", "write_fit"]
