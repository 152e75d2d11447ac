"""Excel's .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from typing import Any

from plastx.case.tables.cells import TableRow, collect, number
from plastx.errors import InputError, suggest

MAX_UNPACKED_MEGABYTES = 200


def sheet_rows(content: bytes, sheet: str | None) -> list[TableRow]:
    """The rows of the named sheet, or of the only one that holds numbers."""
    try:
        sheets = _read(content, sheet)
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook fails in zipfile, zlib, the XML parser or anywhere in openpyxl
        raise InputError("this workbook is damaged, or is not an .xlsx file. Save it again as .xlsx or CSV.") from None
    filled = [name for name, rows in sheets.items() if sum(_has_numbers(row) for row in rows[:2000]) > 1]
    if len(filled) > 1:
        raise InputError(f'the sheets {", ".join(filled)} all hold numbers. Choose one, as in sheet = "{filled[0]}".')
    return sheets[filled[0]] if filled else max(sheets.values(), key=len, default=[])


def _read(content: bytes, sheet: str | None) -> dict[str, list[TableRow]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 2**20:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB.")
    # openpyxl warns of styles and extensions, which do not bear on the numbers.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f'there is no sheet "{sheet}". {suggest(sheet, names)}The sheets are: {", ".join(names)}.')
        return {name: _rows(book[name]) for name in names if sheet in (None, name)}


def _rows(page: Any) -> list[TableRow]:
    page.reset_dimensions()  # some programs record them wrongly
    rows = enumerate(page.iter_rows(), 1)
    return collect(TableRow(line, _texts(cells)) for line, cells in rows)


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # A cell that shows 5% holds 0.05, unless the sign in its format is quoted or escaped, and so a mere suffix.
    if cell.data_type == "n" and "%" in (form := cell.number_format) and "%" in re.sub(r'"[^"]*"|[\\_*].', "", form):
        return f"{100 * cell.value:.15g}%"
    return str(cell.value).strip()


def _texts(cells: tuple[Any, ...]) -> list[str]:
    texts = [_text(cell) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _has_numbers(row: TableRow) -> bool:
    return sum(number(cell) is not None for cell in row.cells) > 1
