"""Which rows of a file are the table's numbers, and which rows above them are its headings."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plastx.case.tables.ambiguity import check_decimal_marks, check_widths
from plastx.case.tables.cells import TableRow, finite_number, number, stands_for_number
from plastx.case.tables.delimited import SPACE
from plastx.case.tables.table import UNIT_SUFFIX, Faults, Table
from plastx.case.tables.units import RATIO, dimension_of, stated_unit
from plastx.errors import InputError

_SMALL_TABLE = 30  # rows, at most, of the results that a test machine writes beside its curve

_SYMBOL = r"(?:[kMGmcµμu]?(?:m|N|Pa|s|g|Hz)|sec|min|h|in|ft|lbf?|kips?|[pk]si|bar|°?[CF]|K|rad|deg|%|-+|1)\^?[23²³]?"
_UNIT = re.compile(rf"[(\[].*[)\]]|{_SYMBOL}(?:[/·*]{_SYMBOL})*")
_LABEL = re.compile(r"[^\W\d]{2}|.\.\w\.")  # a word or "S.D.", where a typing error such as "O.5" is not
_STATISTIC = re.compile(
    r"(mean|average|avg|median|sum|total|std\.? ?(dev)?|s\.?d|standard deviation|variance|count|mittelwert|moyenne"
    r"|(?P<extreme>max|min)(imum)?)( value)?[.:]?",
    re.IGNORECASE,
)


def arrange(path: Path, rows: list[TableRow], delimiter: str | None) -> Table:
    """Extract the table from `rows`, without titles, remarks and statistics. A spreadsheet has no delimiter."""
    columns = _number_columns(rows)
    above, body, others = _main_table(rows, columns)
    body, footer = _without_footer([row for row in body if not row.comment], columns)
    _check_start(above, body[0], columns)
    check_decimal_marks(body, delimiter)
    check_widths(above, body, delimiter)

    width = max(len(row.cells) for row in body)
    values = np.full((len(body), width), np.nan)
    for target, row in zip(values, body, strict=True):
        target[: len(row.cells)] = [finite_number(cell) for cell in row.cells]
    if statistics := _statistics(body, values):
        footer += [body[index] for index in statistics]
        body = [row for index, row in enumerate(body) if index not in statistics]
        values = np.delete(values, [*statistics], axis=0)

    names, units = _headings([row for row in above if delimiter != SPACE or len(row.cells) == width], columns, width)
    faults = _text_faults(body, values)
    for column in {index for row in body for index, cell in enumerate(row.cells) if cell.endswith("%")}:
        faults = _mixed_percentages(body, values, column, names[column], units[column]) | faults
        units[column] = RATIO
    warnings = []
    if others:
        warnings.append(f"the table from line {body[0].line} is read, and not the small one at {_lines(others)}.")
    if footer:
        warnings.append(f"left out as a summary of the rows, and not one of them: {_lines(footer)}.")
    lines = np.array([row.line for row in body])
    return Table(path, tuple(names), tuple(units), values, lines, faults, tuple(f"{path.name}: {w}" for w in warnings))


def _lines(rows: list[TableRow]) -> str:
    lines = sorted(row.line for row in rows)
    listed = ", ".join(map(str, lines[:8])) + (", ..." if len(lines) > 8 else "")
    return f"lines {listed}" if len(lines) > 1 else f"line {listed}"


def _numbers_in(row: TableRow) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row.cells) if number(cell) is not None)


def _number_columns(rows: list[TableRow]) -> tuple[int, ...]:
    """The columns in which most rows have their numbers."""
    patterns = Counter(_numbers_in(row) for row in rows[:2000] if not row.comment)
    del patterns[()]
    if not patterns:
        raise InputError("there are no rows of numbers in it. Separate columns by commas, semicolons, tabs or spaces.")
    # A list of properties above the table ("Diameter; 7.13") may well be longer than the table.
    return max(patterns, key=lambda pattern: (len(pattern) > 1, patterns[pattern], len(pattern)))


def _cells_in(row: TableRow, columns: tuple[int, ...]) -> list[str]:
    return [row.cells[index] for index in columns if index < len(row.cells) and row.cells[index]]


def _is_data(row: TableRow, columns: tuple[int, ...]) -> bool:
    cells = _cells_in(row, columns)
    return not row.comment and bool(cells) and all(map(stands_for_number, cells))


def _is_heading(row: TableRow, columns: tuple[int, ...]) -> bool:
    cells = _cells_in(row, columns)
    return not row.comment and len(cells) > max(len(columns) // 2, 1) and not any(map(stands_for_number, cells))


def _main_table(
    rows: list[TableRow], columns: tuple[int, ...]
) -> tuple[list[TableRow], list[TableRow], list[TableRow]]:
    """The rows above the table, its own rows, and the first rows of any small tables beside it."""
    data = [index for index, row in enumerate(rows) if _is_data(row, columns)]
    tables, headings = [data[:1]], []
    for before, index in pairwise(data):
        heading = next((between for between in range(before + 1, index) if _is_heading(rows[between], columns)), None)
        if heading is not None:
            tables.append([])
            headings.append(heading)
        tables[-1].append(index)
    main = max(range(len(tables)), key=lambda position: len(tables[position]))
    spacing = min((b.line - a.line for a, b in pairwise(rows)), default=1)
    for position, heading in enumerate(headings):
        other = tables[position if position < main else position + 1]
        last, first = tables[position][-1], tables[position + 1][0]
        # Without a blank line or a change of columns, the text may be a remark in the midst of one table.
        apart = rows[first].line - rows[last].line > spacing * (first - last) or _numbers_in(rows[other[0]]) != columns
        repeated = any(row.cells == rows[heading].cells for row in rows[: data[0]])
        if repeated or not apart or len(other) > min(_SMALL_TABLE, len(tables[main]) / 2):
            column = next(index for index in columns if _cells_in(rows[heading], (index,)))
            raise InputError(
                f'line {rows[heading].line}: "{rows[heading].cells[column][:40]}" in column {column + 1} is not a '
                "number. If it heads another table, give each table a file of its own; if it is a remark, start the "
                "line with #."
            )
    start, end = tables[main - 1][-1] + 1 if main else 0, [*headings, len(rows)][main]
    others = [rows[table[0]] for table in tables if table is not tables[main]]
    # A single number is a property of the specimen, and is skipped like a title.
    others = [row for row in others if len(_numbers_in(row)) > 1]
    return rows[start : tables[main][0]], rows[tables[main][0] : end], others


def _without_footer(body: list[TableRow], columns: tuple[int, ...]) -> tuple[list[TableRow], list[TableRow]]:
    """Drop the text below the table. Rows there that have a label in place of their first number are set aside."""
    footer = []
    while len(body) > 1:
        label = "".join(_cells_in(body[-1], columns[:1]))
        if not any(map(stands_for_number, body[-1].cells)):
            body.pop()
        elif _LABEL.match(label) and not stands_for_number(label):
            footer.append(body.pop())
        else:
            break
    return body, footer


def _statistics(body: list[TableRow], values: NDArray[np.float64]) -> set[int]:
    """The rows that summarize the others: by their label or, at the end, by holding the mean of every column."""
    labels = {}
    for index in np.flatnonzero(np.isnan(values).any(axis=1)):
        if found := next(filter(None, map(_STATISTIC.fullmatch, body[index].cells)), None):
            labels[int(index)] = found
    if not labels:
        return _unlabelled_means(values)
    rest, counts = np.delete(values, [*labels], 0), Counter(label[0] for label in labels.values())
    if len(rest) < len(labels):
        return set()
    extremes = {"max": np.fmax.reduce(rest), "min": np.fmin.reduce(rest)}

    def summarizes(index: int, label: re.Match[str]) -> bool:
        if not label["extreme"]:
            return True
        # "max" may also mark a peak among the data.
        given = np.isfinite(values[index])
        repeats = np.allclose(values[index, given], extremes[label["extreme"].lower()][given], rtol=5e-3, atol=0)
        return repeats and counts[label[0]] == 1 and all(later in labels for later in range(index, len(body)))

    return {index for index, label in labels.items() if summarizes(index, label)}


def _unlabelled_means(values: NDArray[np.float64]) -> set[int]:
    """Find a final row of means, and the one or two rows after it, such as standard deviations."""
    for index in range(max(len(values) - 3, 5), len(values)):
        full = values[: index + 1, np.isfinite(values[: index + 1]).all(axis=0)]
        rest, row, means = full[:-1], full[-1], full[:-1].mean(axis=0)
        # A cyclic test may end at its mean of zero, and a column that hardly varies is always near its mean.
        informative = (np.abs(means) > 0.05 * np.ptp(rest, axis=0)) & (np.abs(rest[-1] - means) > 0.05 * np.abs(means))
        if informative.sum() > 1 and np.allclose(row[informative], means[informative], rtol=2e-3, atol=0):
            return set(range(index, len(values)))
    return set()


def _text_faults(body: list[TableRow], values: NDArray[np.float64]) -> Faults:
    """The first cell of text in each column."""
    faults: Faults = {}
    for index in np.flatnonzero(np.isnan(values).any(axis=1)):
        for column, cell in enumerate(body[index].cells):
            if cell and column not in faults and np.isnan(values[index, column]):
                faults[column] = body[index].line, cell, "is not a finite number."
    return faults


def _mixed_percentages(body: list[TableRow], values: NDArray[np.float64], column: int, name: str, unit: str) -> Faults:
    """Report a plain number among percentages under a heading in percent, as it could be a ratio or not."""
    if stated_unit(name, unit, "strain").size == 0.01:
        for row, value in zip(body, values[:, column], strict=True):
            if abs(value) > 0 and not row.cells[column].endswith("%"):
                cause = "is a plain number among percentages. Give the whole column one format."
                return {column: (row.line, row.cells[column], cause)}
    return {}


def _check_start(above: list[TableRow], first: TableRow, columns: tuple[int, ...]) -> None:
    """Refuse a first row with a typing error, which would otherwise pass for a heading."""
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


def _are_units(cells: list[str]) -> bool:
    """Whether all are units, or one clearly is and the others are short enough to be units that are not known."""
    known = [cell for cell in cells if _UNIT.fullmatch(cell) or dimension_of(cell)]
    clearly = any(re.search(r"[%‰/]|^-$|^[a-zµμ]+[A-Z]|Pa$|^mm$", cell) for cell in known)
    return len(known) == len(cells) or (clearly and all(len(cell) < 5 for cell in cells if cell not in known))


def _headings(above: list[TableRow], columns: tuple[int, ...], width: int) -> tuple[list[str], list[str]]:
    rows = [row for row in above if len(_cells_in(row, columns)) > len(columns) // 2]
    units = [""] * width
    if above and rows and rows[0] is not above[-1] and _are_units(_cells_in(above[-1], columns)):
        units = [*above[-1].cells, *units]
        rows = [row for row in rows if row is not above[-1]]
    names = [*(rows[-1].cells if rows else []), *[""] * width][:width]
    for index, name in enumerate(names):
        suffix = UNIT_SUFFIX.search(units[index] or name)
        units[index] = suffix[1].strip() if suffix else units[index]
    return names, units[:width]
