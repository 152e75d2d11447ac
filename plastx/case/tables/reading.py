"""A table from a file of any of the formats."""

from collections.abc import Sequence
from pathlib import Path

from plastx.case.tables.delimited import split
from plastx.case.tables.ground_motion import read_record
from plastx.case.tables.layout import arrange
from plastx.case.tables.table import Table
from plastx.case.tables.workbook import sheet_rows
from plastx.case.text import decode, read_bytes
from plastx.errors import InputError

MAX_MEGABYTES = 64


def read_table(path: str | Path, columns: Sequence[str | int] | None = None, sheet: str | None = None) -> Table:
    """Read delimited text, an .xlsx workbook or a PEER .AT2 record. Raises InputError, with the line at fault.

    With `columns` (names, or positions from 1) the table has just those, and no gaps. Without, gaps are NaN.
    """
    path = Path(path)
    try:
        table = _read(path, sheet)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return table if columns is None else table.select(columns)


def _read(path: Path, sheet: str | None) -> Table:
    content = read_bytes(path, MAX_MEGABYTES)
    if content.startswith(b"PK\3\4"):
        return arrange(path, sheet_rows(content, sheet), None)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise InputError("only a workbook has sheets. Remove sheet.")
    text, _ = decode(content)
    return read_record(path, text) if path.suffix.lower() == ".at2" else arrange(path, *split(text))
