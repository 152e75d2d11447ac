"""Tables that could be read in two ways are refused, at the line that shows it."""

import re

from plastx.case.tables.cells import TableRow, number
from plastx.case.tables.delimited import SPACE
from plastx.errors import InputError

_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def _marked(body: list[TableRow], mark: str) -> tuple[tuple[int, str] | None, bool]:
    """The first number with `mark` in it, and whether in all such numbers the mark could separate thousands."""
    first = None
    for row in body:
        for cell in row.cells:
            if mark in cell and number(cell) is not None:
                first = first or (row.line, cell)
                if not _THOUSANDS.fullmatch(cell):
                    return first, False
    return first, True


def check_decimal_marks(body: list[TableRow], delimiter: str | None) -> None:
    """Refuse mixed decimal marks, and marks that might separate thousands."""
    usual, unusual = ",." if delimiter == ";" else ".,"
    (odd, could_be_thousands), (plain, _) = _marked(body, unusual), _marked(body, usual)
    if odd and plain:
        raise InputError(
            f'line {odd[0]} has "{odd[1]}" but line {plain[0]} has "{plain[1]}". '
            "Use one decimal mark throughout, and no separator of thousands."
        )
    if odd and could_be_thousands:
        raise InputError(
            f'line {odd[0]}: the "{unusual}" in "{odd[1]}" may be a decimal mark or separate thousands. '
            f"Write {odd[1].replace(unusual, usual)} or {odd[1].replace(unusual, '')}."
        )


def _length(row: TableRow) -> int:
    """The number of cells up to the last number."""
    return max((index + 1 for index, cell in enumerate(row.cells) if number(cell) is not None), default=0)


def check_widths(above: list[TableRow], body: list[TableRow], delimiter: str | None) -> None:
    """Refuse ragged rows: spaces cannot show which cell is missing, nor commas which are decimal marks."""
    if delimiter == SPACE:
        width = _length(body[0])
        if row := next((row for row in body if len(row.cells) != width and _length(row) not in (0, width)), None):
            raise InputError(
                f"line {row.line} has {len(row.cells)} values but line {body[0].line} has {len(body[0].cells)}, and "
                "spaces do not show which is missing. Fill it in, or separate the columns by commas."
            )
    elif delimiter == ",":
        headings = len(above[-1].cells) if above else 0
        has_no_points = not any("." in cell for row in body for cell in row.cells)
        width = headings if headings > 1 and has_no_points else max(headings, len(body[0].cells))
        if row := next((row for row in body if len(row.cells) > width and _length(row) > width), None):
            raise InputError(
                f"line {row.line} has {_length(row)} values for {width} columns, so some of its commas may be inside "
                "numbers. Write decimal points and no separator of thousands, or separate the columns by semicolons."
            )
