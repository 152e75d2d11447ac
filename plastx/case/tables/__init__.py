"""The one reader of tables: load curves, hardening tables and measured tests."""

from plastx.case.tables.reading import read_table
from plastx.case.tables.table import Table

__all__ = ["Table", "read_table"]
