"""PEER's .AT2 records: a header with the count and the time step, then the accelerations in rows of any length."""

import io
import math
import re
from itertools import islice
from pathlib import Path

import numpy as np

from plastx.case.tables.cells import MAX_ROWS, finite_number
from plastx.case.tables.delimited import words
from plastx.case.tables.table import Table
from plastx.case.tables.units import GRAVITY, size_of
from plastx.errors import InputError

_HEADERS = (
    re.compile(r"\s*NPTS\s*=\s*(\d{1,12})[\s,]+DT\s*=\s*([-+.\dE]+)", re.IGNORECASE),
    re.compile(r"\s*(\d{1,12})[\s,]+([-+.\dE]+)\s+NPTS[\s,]+DT", re.IGNORECASE),  # before NGA-West2
)
_UNITS = re.compile(r"\bUNITS?(?: OF | ARE | IN | ?[:=]) *([^\s,;]+(?: ?/ ?[^\s,;]+)*)", re.IGNORECASE)


def read_record(path: Path, text: str) -> Table:
    """Read a PEER record, as times from zero and accelerations in g."""
    lines = enumerate(io.StringIO(text), 1)
    found = next((found for _, line in islice(lines, 20) for header in _HEADERS if (found := header.match(line))), None)
    if found is None:
        raise InputError('the line "NPTS= ..., DT= ..." of a PEER record is missing.')
    count, step = int(found[1]), finite_number(found[2])
    if not (0 < count <= MAX_ROWS and 0 < count * step < math.inf):
        raise InputError(f"NPTS must be from 1 to {MAX_ROWS:,} and DT positive, not {found[1]} and {found[2]}.")
    factor, unit, warnings = _unit(path, text[: text.index(found.string) + len(found.string)])
    values, positions = [], []
    for position, line in lines:
        for word in words(line):
            values.append(finite_number(word))
            positions.append(position)
            if math.isnan(values[-1]):
                raise InputError(f'line {position}: "{word[:40]}" is not a finite number.')
            # Some records pad their last line with zeros.
            if len(values) > count and (values[-1] or position > positions[count - 1]):
                raise InputError(f"line {position}: there are more values than the header's NPTS = {count}.")
    if len(values) < count:
        raise InputError(f"the record is cut short: it has {len(values)} values, and its header NPTS = {count}.")
    columns = np.column_stack([step * np.arange(count), values[:count]])
    columns[:, 1] *= factor
    return Table(path, ("time", "acceleration"), ("s", unit), columns, np.array(positions[:count]), {}, warnings)


def _unit(path: Path, header: str) -> tuple[float, str, tuple[str, ...]]:
    """The factor for the record's values, the unit that they then have, and a warning unless the header says g."""
    # A header that does not speak of units may still hold one, as in "ACCELERATION (CM/S2)".
    bare = (word for word in re.findall(r"[^\s,;()\[\]]{3,}", header) if size_of(word, "acceleration"))
    symbol = stated[1].strip(".()[]") if (stated := _UNITS.search(header)) else next(bare, "g")
    size = size_of(symbol, "acceleration")
    if size == GRAVITY:
        return 1.0, "g", ()
    if size:
        warning = f"the record is in {symbol}, and has been converted to g. Multiply it by gravity in the case's units."
        return size / GRAVITY, "g", (f"{path.name}: {warning}",)
    warning = f'"{symbol}" is no unit of acceleration that plastx knows, so the record is used as written, not in g.'
    return 1.0, symbol, (f"{path.name}: {warning}",)
