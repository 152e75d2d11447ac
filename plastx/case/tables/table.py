"""Columns of numbers with their headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plastx.case.tables.units import Dimension, Unit, stated_unit
from plastx.errors import InputError, suggest

# For a column's index: the line of its first cell that cannot be used, that cell, and the reason.
type Faults = dict[int, tuple[int, str, str]]

UNIT_SUFFIX = re.compile(r"[(\[（［]([^()\[\]（）［］]*)[)\]）］]$")
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949", "cp950")


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers of a table file, with their headings. Positions count from 1, as in a spreadsheet; indices from 0."""

    path: Path
    names: tuple[str, ...]  # empty where a column has no heading
    units: tuple[str, ...]  # from a row of units, or the brackets that end a heading; "ratio" under percentages
    values: NDArray[np.float64]  # (rows, columns); NaN where a cell is blank or not a number
    lines: NDArray[np.int64]  # where each row stands in the file
    faults: Faults
    warnings: tuple[str, ...] = ()  # what was left out or converted

    @property
    def numeric(self) -> list[int]:
        """The positions of the columns that hold numbers."""
        return [int(index) + 1 for index in np.flatnonzero(np.isfinite(self.values).any(axis=0))]

    @property
    def listing(self) -> str:
        """The columns of numbers, for messages."""
        return ", ".join(self._label(position - 1) for position in self.numeric[:30])

    def words(self, index: int) -> str:
        """A column's heading and unit, in lower case and with "TrueStrain" or "e_true" split into words."""
        heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", self.names[index])
        return f"{heading} {self.units[index]}".replace("_", " ").casefold().strip()

    def unit(self, index: int, dimension: Dimension) -> Unit:
        """The unit that a column's heading states, if the column is a quantity of that dimension."""
        return stated_unit(self.names[index], self.units[index], dimension)

    def heading(self, index: int) -> str:
        """A column's heading, for messages."""
        return f'"{self.names[index][:60]}"' if self.names[index] else "a column with no heading"

    def select(self, columns: Sequence[str | int]) -> "Table":
        """These columns, by name or position, with every value a number. Rows blank in all of them are dropped."""
        indices = [self._index(column) for column in columns]
        if faults := [(*self.faults[index], index) for index in indices if index in self.faults]:
            line, text, cause, index = min(faults, key=lambda entry: entry[0])
            raise self._fault(f'line {line}: "{text[:40]}" in column {self._label(index)} {cause}')
        blank = np.isnan(self.values[:, indices])
        used = ~blank.all(axis=1)
        if not used.any():
            raise self._fault(f"the chosen columns are empty. Those with numbers are: {self.listing}.")
        if blank[used].any():
            row, column = np.argwhere(blank & used[:, None])[0]
            label = self._label(indices[column])
            raise self._fault(f"line {self.lines[row]}: column {label} has no value. Fill it in, or delete the row.")
        names, units = (tuple(row[index] for index in indices) for row in (self.names, self.units))
        return Table(self.path, names, units, self.values[:, indices][used], self.lines[used], {}, self.warnings)

    def _index(self, column: str | int) -> int:
        if not isinstance(column, str):
            if not 1 <= column <= len(self.names):
                raise self._fault(f"there is no column {column}. Columns count from 1, and are: {self.listing}.")
            return column - 1
        for same in _SAME_NAME:
            found = [index for index, name in enumerate(self.names) if name and same(name, column)]
            if len(found) == 1:
                return found[0]
            if found:
                labels = ", ".join(map(self._label, found))
                raise self._fault(f'"{column}" could be any of the columns {labels}. Choose by position.')
        raise self._fault(f'there is no column "{column}". {suggest(column, self.names)}They are: {self.listing}.')

    def _label(self, index: int) -> str:
        return f'{index + 1} "{self.names[index][:60]}"' if self.names[index] else str(index + 1)

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self.path.name}: {cause}")


def _bare(name: str) -> str:
    return UNIT_SUFFIX.sub("", name).strip().casefold()


def _in_another_code_page(heading: str, name: str) -> bool:
    """Whether `heading` is `name`, written in another code page and then read as Western European."""
    garbled = [name.encode(page, "backslashreplace").decode("cp1252", "replace") for page in _CODE_PAGES]
    return heading in garbled or UNIT_SUFFIX.sub("", heading).strip() in garbled


# From the strictest match to the loosest.
_SAME_NAME: list[Callable[[str, str], bool]] = [
    lambda heading, name: heading == name,
    lambda heading, name: heading.casefold() == name.strip().casefold(),
    lambda heading, name: _bare(heading) == name.strip().casefold(),
    _in_another_code_page,
]
