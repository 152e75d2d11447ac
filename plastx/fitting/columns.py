"""Which columns of a test's table hold the strain and the stress, and in what measure and unit."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plastx.case.tables import Table
from plastx.errors import InputError
from plastx.materials.layout import Array

Measure = Literal["true", "engineering"]
STRAIN_UNITS = {"ratio": 1.0, "percent": 1e-2, "permille": 1e-3, "microstrain": 1e-6}

_HEADINGS = {
    "strain": r"^(?!.*\b(rate|plastic|lateral|transverse)\b).*(strain|dehnung|\beps(ilon)?\b|ε|^(true |eng )?e\b)",
    "stress": r"stress|spannung|\bsig(ma)?\b|σ|^(true |eng )?s\b",
    "load": r"\b(load|force|kraft)\b",
    "extension": r"extens|elongation|displacement",
}
_STRAIN_MARKS = {
    "percent": r"%|percent|\bpct\b",
    "permille": r"‰|\bmm/m\b",
    "microstrain": r"micro|\b[uμ](e|ε|strain|m/m)\b",
    "ratio": r"\b(mm/mm|m/m|in/in)\b",
}
_FORCES = {"n": (1.0, "N"), "kn": (1e3, "N"), "mn": (1e6, "N"), "lbf": (1.0, "lbf"), "kip": (1e3, "lbf")}


@dataclass(frozen=True)
class Reading:
    """What the user says of the files. Whatever is None is taken from their headings."""

    strain: str | int | None = None
    stress: str | int | None = None
    load: str | int | None = None
    area: float | None = None
    diameter: float | None = None
    gauge_length: float | None = None
    measure: Measure | None = None
    strain_unit: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for option, value in {
            "--area": self.area,
            "--diameter": self.diameter,
            "--gauge-length": self.gauge_length,
        }.items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{option}: {value:g} is outside the valid range: it must be greater than 0.")
        if 0 in (self.strain, self.stress, self.load):
            raise InputError("there is no column 0. Columns count from 1.")

    @property
    def section(self) -> float | None:
        return math.pi / 4 * self.diameter**2 if self.diameter else self.area


@dataclass(frozen=True)
class Column:
    values: Array
    measure: Measure | None
    unit: str  # of a strain: a key of STRAIN_UNITS. Empty if nothing tells
    source: str


def find_columns(table: Table, reading: Reading) -> tuple[Column, Column]:
    """The strain and the stress, row by row."""
    strain = reading.strain or _search(table, "extension" if reading.gauge_length else "strain", reading)
    stress = reading.stress or (None if reading.load else _search(table, "stress", reading))
    load = reading.load or (None if stress else _search(table, "load", reading))
    if len(table.numeric) == 2 and not any(table.names):
        strain, stress = strain or table.numeric[0], stress or (None if load or reading.section else table.numeric[1])
        load = load or (None if stress else table.numeric[1])
    response = stress or load
    if not strain or not response:
        remedy = "--strain COLUMN (with --gauge-length for an extension)" if response else "--stress or --load COLUMN"
        raise InputError(
            f"{table.path.name}: no heading names the {'strain' if response else 'stress or the load'}. "
            f"Choose it with {remedy}. The columns are: {table.listing}."
        )
    chosen = table.select([strain, response])
    return _strain(chosen, reading), _stress(chosen, reading) if stress else _stress_of_load(chosen, table, reading)


def _words(table: Table, index: int) -> str:
    """A column's heading and unit, in lower case and with "TrueStrain" or "e_true" split into words."""
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", table.names[index])
    return f"{heading} {table.units[index]}".replace("_", " ").casefold().strip()


def _measure(words: str) -> Measure | None:
    if re.search(r"\b(true|log|logarithmic|cauchy|wahre)\b", words):
        return "true"
    return "engineering" if re.search(r"\b(eng|engineering|nom|nominal)\b", words) else None


def _search(table: Table, quantity: str, reading: Reading) -> int | None:
    found = [column for column in table.numeric if re.search(_HEADINGS[quantity], _words(table, column - 1))]
    for measure in (reading.measure, "engineering"):
        stated = [column for column in found if measure and _measure(_words(table, column - 1)) == measure]
        found = stated or found
    if len(found) > 1:
        names = " or ".join(f'{column} "{table.names[column - 1]}"' for column in found)
        option = "strain" if quantity == "extension" else quantity
        raise InputError(f"{table.path.name}: the {quantity} could be column {names}. Choose with --{option} COLUMN.")
    return found[0] if found else None


def _source(chosen: Table, index: int) -> str:
    return f'"{chosen.names[index]}"' if chosen.names[index] else "a column with no heading"


def _strain(chosen: Table, reading: Reading) -> Column:
    values, words, source = chosen.values[:, 0], _words(chosen, 0), _source(chosen, 0)
    if reading.gauge_length:
        return Column(values / reading.gauge_length, "engineering", "ratio", f"{source} / {reading.gauge_length:g}")
    marked = next((unit for unit, mark in _STRAIN_MARKS.items() if re.search(mark, words)), "")
    return Column(values, reading.measure or _measure(words), reading.strain_unit or marked, source)


def _stress(chosen: Table, reading: Reading) -> Column:
    if reading.section:
        raise InputError(
            f"{chosen.path.name}: --area divides a load, but {_source(chosen, 1)} is a stress. "
            "Remove --area, or choose the load with --load COLUMN."
        )
    marked = re.search(r"(?<![A-Za-z])([kMG]?Pa|[kp]si)$", chosen.names[1])
    unit = chosen.units[1] or (marked[0] if marked else "")
    return Column(chosen.values[:, 1], reading.measure or _measure(_words(chosen, 1)), unit, _source(chosen, 1))


def _stress_of_load(chosen: Table, table: Table, reading: Reading) -> Column:
    area, length = (reading.section, "") if reading.section else _area(table)
    # Last words first, and two joined before one alone, so that "k N" is never taken for N.
    parts = re.findall(r"\w+", _words(chosen, 1))
    words = ["".join(parts[-2:]), *reversed(parts)]
    factor, force = next((_FORCES[word] for word in words if word in _FORCES), (1, ""))
    length = length.casefold() or ("in" if force == "lbf" else "mm")
    unit = {"N/mm²": "MPa", "N/m²": "Pa", "lbf/in²": "psi"}.get(f"{force}/{length}²", f"{force}/{length}²")
    source = f"{_source(chosen, 1)} over an area of {area:.6g}" + (f" {length}²" if force else "")
    return Column(factor * chosen.values[:, 1] / area, "engineering", unit if force else "", source)


def _area(table: Table) -> tuple[float, str]:
    """The original cross-section, from the first number in the columns that describe it, and its unit of length."""
    sizes: dict[str, tuple[float, str]] = {}
    for column in table.numeric:
        words, values = _words(table, column - 1), table.values[:, column - 1]
        size = re.search(r"\b(area|diameter|width|thickness)\b", words)
        if size and not re.search(r"final|fracture|after|neck|reduction|change", words):
            sizes.setdefault(size[0], (values[np.isfinite(values)][0], table.units[column - 1].rstrip("^2²")))
    area, length = sizes.get("area", (0.0, ""))
    if not area and "diameter" in sizes:
        area, length = math.pi / 4 * sizes["diameter"][0] ** 2, sizes["diameter"][1]
    if not area and "width" in sizes and "thickness" in sizes:
        area, length = sizes["width"][0] * sizes["thickness"][0], sizes["width"][1]
    if area <= 0:
        raise InputError(
            f"{table.path.name}: it has a load but no cross-section. Give the original one with --area or --diameter."
        )
    return area, length
