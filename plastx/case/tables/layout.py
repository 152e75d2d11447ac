"""Where a table's numbers start, and which rows above them are its headings."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from plastx.case.tables.ambiguity import check_decimal_marks, check_widths
from plastx.case.tables.cells import Row, finite_number, number, stands_for_number
from plastx.case.tables.delimited import SPACE
from plastx.case.tables.table import UNIT_SUFFIX, Table
from plastx.errors import InputError

_SYMBOL = r"(?:[kMGmcµμu]?(?:m|N|Pa|s|g|Hz)|sec|min|h|in|ft|lbf?|kips?|[pk]si|bar|°?[CF]|K|rad|deg|%|-+|1)\^?[23²³]?"
_UNIT = re.compile(rf"[(\[].*[)\]]|{_SYMBOL}(?:[/·*]{_SYMBOL})*")


def arrange(path: Path, rows: list[Row], delimiter: str | None) -> Table:
    """The table in `rows`, without the titles above it and the remarks below. A spreadsheet has no delimiter."""
    columns = _number_columns(rows)
    start = next(index for index, row in enumerate(rows) if _is_data(row, columns))
    above, body = rows[:start], [row for row in rows[start:] if not row.comment]
    while not any(map(stands_for_number, body[-1].cells)):
        body.pop()
    _check_start(above, body[0], columns)
    check_decimal_marks(body, delimiter)
    check_widths(above, body, delimiter)

    width = max(len(row.cells) for row in body)
    values = np.full((len(body), width), np.nan)
    for target, row in zip(values, body, strict=True):
        target[: len(row.cells)] = [finite_number(cell) for cell in row.cells]
    first_texts: dict[int, tuple[int, str]] = {}
    for index in np.flatnonzero(np.isnan(values).any(axis=1)):
        for column, cell in enumerate(body[index].cells):
            if cell and column not in first_texts and np.isnan(values[index, column]):
                first_texts[column] = body[index].line, cell
    names, units = _headings([row for row in above if delimiter != SPACE or len(row.cells) == width], columns, width)
    return Table(path, names, units, values, np.array([row.line for row in body]), first_texts)


def _number_columns(rows: list[Row]) -> tuple[int, ...]:
    """The columns in which most rows have their numbers."""
    patterns = Counter(
        tuple(index for index, cell in enumerate(row.cells) if number(cell) is not None)
        for row in rows[:2000]
        if not row.comment
    )
    del patterns[()]
    if not patterns:
        raise InputError("there are no rows of numbers in it. Separate columns by commas, semicolons, tabs or spaces.")
    # A list of properties above the table ("Diameter; 7.13") may well be longer than the table.
    return max(patterns, key=lambda pattern: (len(pattern) > 1, patterns[pattern], len(pattern)))


def _cells_in(row: Row, columns: tuple[int, ...]) -> list[str]:
    return [row.cells[index] for index in columns if index < len(row.cells) and row.cells[index]]


def _is_data(row: Row, columns: tuple[int, ...]) -> bool:
    cells = _cells_in(row, columns)
    return not row.comment and bool(cells) and all(map(stands_for_number, cells))


def _check_start(above: list[Row], first: Row, columns: tuple[int, ...]) -> None:
    """A first row with a typing error must not pass for a heading."""
    if not above or above[-1].comment or len(above[-1].cells) > len(first.cells):
        return
    row, cells = above[-1], _cells_in(above[-1], columns)
    starts = [bool(re.match(r"[-+]?[.,]?\d", cell)) for cell in cells]
    # A property such as "Diameter; 7.13" starts with its name, and is told from a row by the blank line below it.
    if any(starts if row.line == first.line - 1 else starts[:1]) and not all(map(_UNIT.fullmatch, cells)):
        text = next(cell for cell in cells if not stands_for_number(cell))
        raise InputError(
            f'line {row.line}: "{text[:40]}" is not a number, so this is neither a row of numbers nor clearly a '
            "heading. Correct it or, if it is a heading, start it with #."
        )


def _headings(above: list[Row], columns: tuple[int, ...], width: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    rows = [row for row in above if len(_cells_in(row, columns)) > len(columns) // 2]
    units = [""] * width
    if above and rows and rows[0] is not above[-1] and all(map(_UNIT.fullmatch, _cells_in(above[-1], columns))):
        units = [*above[-1].cells, *units]
        rows = [row for row in rows if row is not above[-1]]
    names = [*(rows[-1].cells if rows else []), *[""] * width][:width]
    for index, name in enumerate(names):
        suffix = UNIT_SUFFIX.search(units[index] or name)
        units[index] = suffix[1].strip() if suffix else units[index]
    return tuple(names), tuple(units[:width])
