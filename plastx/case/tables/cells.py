"""Rows of cells, and the numbers in them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from plastx.errors import InputError

MAX_COLUMNS = 1000
MAX_ROWS = 1_000_000
MAX_LINES = 2 * MAX_ROWS  # with blank ones
MAX_CELLS = 5_000_000

# Fortran writes D for E, and no letter at all before an exponent of three digits.
_NUMBER = re.compile(
    r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[eEdD]([-+]?\d++)|(?<=[.,\d]{4})([-+]\d{3}))?([ \u00a0\u202f]?%)?", re.ASCII
)
_GROUPING = re.compile(r"(?<=\d)[\u00a0\u202f’](?=\d{3}(?!\d))")  # separators of thousands that can be nothing else
_FAILED_NUMBER = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|\*+|#(N/A|[A-Z/0]+[!?])", re.IGNORECASE)


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


def number(cell: str) -> float | None:
    """The cell's value, with either decimal mark, and 0.05 for 5%; None if it is blank or text."""
    found = _NUMBER.fullmatch(cell if cell.isascii() else _GROUPING.sub("", cell).replace("−", "-"))
    if not found:
        return None
    value = float(f"{found[1].replace(',', '.')}e{found[2] or found[3] or 0}")
    return value / 100 if found[4] else value


def finite_number(cell: str) -> float:
    """The cell's value, or NaN if it has none that is finite."""
    value = number(cell)
    return value if value is not None and math.isfinite(value) else math.nan


def stands_for_number(cell: str) -> bool:
    """Whether the cell is a number, or what programs write in place of one that failed."""
    return number(cell) is not None or bool(_FAILED_NUMBER.fullmatch(cell))


def collect(rows: Iterable[TableRow]) -> list[TableRow]:
    """The rows that are not blank, refused as soon as they pass the limits."""
    kept, width = [], 0
    for row in rows:
        width = max(width, len(row.cells))
        if any(row.cells):
            kept.append(row)
        if row.line > MAX_LINES or width > MAX_COLUMNS or len(kept) > MAX_ROWS or width * len(kept) > MAX_CELLS:
            raise InputError(
                f"line {row.line}: a table has at most {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
                f"{MAX_CELLS:,} cells. Thin it out."
            )
    return kept
