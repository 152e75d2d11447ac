"""Text split into cells, by whichever delimiter makes numbers of them."""

import csv
import io
import re
from itertools import islice

from plastx.case.tables.cells import MAX_LINES, MAX_ROWS, TableRow, collect, number
from plastx.errors import InputError

SPACE = " "
# In order of preference: "0,5;1,5" has decimal commas, and "0, 5" is not split at its space.
_DELIMITERS = ("\t", ";", ",", SPACE)
_MAX_LINE = 100_000
_SAMPLE = 1000  # lines, and characters of each

_UNSPLIT = re.compile(r"[-+−\d.,;\seEdD]+")
# A quoted heading, or a word with the unit that follows it: Load (kN).
_WORD = re.compile(r'"[^"]*"|[^\s(\[]\S*(?: [(\[][^()\[\]]{0,30}[)\]])?|\S+')
_TOUCHING = re.compile(r"(?<=\d[EeDd][-+]\d\d)(?=-[\d.])")


def split(text: str) -> tuple[list[TableRow], str]:
    """The rows of `text`, and its delimiter."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"a table has at most {MAX_ROWS:,} rows. Thin it out.")
    sample = [line[:_SAMPLE] for line in islice(io.StringIO(text), _SAMPLE)]
    scores = {mark: sum(_is_split(_cells(line, mark)) for line in sample) for mark in _DELIMITERS}
    delimiter = max(scores, key=lambda mark: scores[mark])
    if not scores[delimiter]:
        delimiter = next((mark for mark in _DELIMITERS if any(mark in line for line in sample[-3:])), SPACE)
    if delimiter == ",":
        _check_commas(sample)
    return collect(_row(count, line, delimiter) for count, line in enumerate(io.StringIO(text), 1)), delimiter


def words(line: str) -> list[str]:
    """The cells of a line of spaced columns. In Fortran's fixed widths a minus sign may touch the number before."""
    return [word.strip('"') for word in _WORD.findall(_TOUCHING.sub(" ", line))]


def _check_commas(lines: list[str]) -> None:
    for count, line in enumerate(lines, 1):
        if re.fullmatch(r"[-+\d,\s]+", line) and re.search(r"\d,\d", line) and re.search(r",[ \t]+[-+\d]", line):
            raise InputError(
                f"line {count} has commas both with and without a space after them, so some may be decimal marks. "
                "Write decimal points, or separate the columns by semicolons."
            )


def _row(count: int, line: str, delimiter: str) -> TableRow:
    if len(line) > _MAX_LINE:
        raise InputError(f"line {count} is longer than the limit of {_MAX_LINE:,} characters.")
    comment = re.match(r"\s*#(?!N/A|[A-Z/0]+[!?]) *", line)
    cells = _cells(line[comment.end() :] if comment else line, delimiter)
    if delimiter == SPACE and not any(number(cell) is not None for cell in cells):
        # Headings of several words stand further apart than their words do.
        spaced = re.split(r"\s{2,}|\t", line.lstrip("# \t").rstrip())
        cells = [cell.strip('"') for cell in spaced] if len(spaced) > 1 else cells
    return TableRow(count, cells, bool(comment))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return words(line)
    # Line by line, so that a stray quote in a title cannot swallow the rows below it.
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _is_split(cells: list[str]) -> bool:
    """Whether these are two or more numbers, with no cell that is several numbers run together."""
    others = [cell for cell in cells if number(cell) is None]
    unsplit = any(_UNSPLIT.fullmatch(cell) and re.search(r"[,;\s]", cell) for cell in others)
    return len(cells) - len(others) >= 2 and not unsplit
