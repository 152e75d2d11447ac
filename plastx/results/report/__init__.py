"""Pictures and report.html, made from stored results alone. Nothing here needs DOLFINx or MPI."""

from plastx.results.report.page import write_report

__all__ = ["write_report"]
