"""Which columns of a test's table hold the strain and the stress, and in what measure and unit."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from plastx.case.tables import Table
from plastx.case.tables.units import RATIO, Unit, is_in_pounds, size_of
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
_NOT_UNIAXIAL = r"\b(rate|plastic|elastic|lateral|transverse|volumetric|shear)\b"


@dataclass(frozen=True)
class Reading:
    """The user's options for reading test files. Whatever is None is taken from the headings."""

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
        if self.strain_unit not in (None, *STRAIN_UNITS):
            raise InputError(f'--strain-unit: "{self.strain_unit}" is not one of {", ".join(STRAIN_UNITS)}.')
        if 0 in (self.strain, self.stress, self.load):
            raise InputError("there is no column 0. Columns count from 1.")

    @property
    def section(self) -> float | None:
        return math.pi / 4 * self.diameter**2 if self.diameter else self.area


@dataclass(frozen=True)
class Column:
    """The strain or the stress, as the file has it."""

    values: Array
    measure: Measure | None
    unit: Unit
    source: str
    warnings: tuple[str, ...] = ()


def find_columns(table: Table, reading: Reading) -> tuple[Column, Column]:
    """The strain and the stress, row by row."""
    strain = reading.strain or _find_column(table, "extension" if reading.gauge_length else "strain", reading)
    stress = reading.stress or (None if reading.load else _find_column(table, "stress", reading))
    load = reading.load or (None if stress else _find_column(table, "load", reading))
    if len(table.numeric) == 2 and not any(table.names):
        strain, stress = strain or table.numeric[0], stress or (None if load or reading.section else table.numeric[1])
        load = load or (None if stress else table.numeric[1])
    response = stress or load
    if not strain or not response:
        remedy = "--strain COLUMN (with --gauge-length for an extension)" if response else "--stress or --load COLUMN"
        raise InputError(
            f"{table.path.name}: no heading names the {'total strain' if response else 'stress or the load'}. "
            f"Choose it with {remedy}. The columns are: {table.listing}."
        )
    chosen = table.select([strain, response])
    first = _strain_of_extension(chosen, reading.gauge_length) if reading.gauge_length else _strain(chosen, reading)
    second = _stress(chosen, reading) if stress else _stress_of_load(chosen, table, reading)
    first = replace(first, warnings=(*_contradictions(chosen, reading), *first.warnings))
    if _is_positive_compression(chosen):
        first, second = (replace(c, values=-c.values, source=f"{c.source}, negated") for c in (first, second))
    return first, second


def _is_positive_compression(chosen: Table) -> bool:
    """Whether this is a compression test written in positive numbers, as test machines do."""
    words = f"{chosen.words(0)} {chosen.words(1)}"
    named = re.search(r"\bcompress", words) and not re.search(r"\btens", words)
    return bool(named) and bool((chosen.values.max(axis=0) > -chosen.values.min(axis=0)).all())


def _contradictions(chosen: Table, reading: Reading) -> Iterator[str]:
    for index in range(2):
        if found := re.search(_NOT_UNIAXIAL, chosen.words(index)):
            yield f'{chosen.heading(index)} says "{found[0]}", but is read as the total axial value of a uniaxial test.'
        if reading.measure and _measure(chosen.words(index)) not in (None, reading.measure):
            yield f"{chosen.heading(index)} is read as {reading.measure}, as --measure says, against its heading."


def _measure(words: str) -> Measure | None:
    if re.search(r"\b(true|log|logarithmic|cauchy|wahre)\b", words):
        return "true"
    return "engineering" if re.search(r"\b(eng|engineering|nom|nominal)\b", words) else None


def _find_column(table: Table, quantity: str, reading: Reading) -> int | None:
    found = [column for column in table.numeric if re.search(_HEADINGS[quantity], table.words(column - 1))]
    for measure in (reading.measure, "engineering"):
        stated = [column for column in found if measure and _measure(table.words(column - 1)) == measure]
        found = stated or found
    if len(found) > 1:
        names = " or ".join(f'{column} "{table.names[column - 1]}"' for column in found)
        option = "strain" if quantity == "extension" else quantity
        raise InputError(f"{table.path.name}: the {quantity} could be column {names}. Choose with --{option} COLUMN.")
    return found[0] if found else None


def _strain(chosen: Table, reading: Reading) -> Column:
    unit, heading = chosen.unit(0, "strain"), chosen.heading(0)
    warnings = []
    # Cells that show a percentage are read as ratios, so they must not be divided again.
    if reading.strain_unit and not (chosen.units[0] == RATIO and reading.strain_unit == "percent"):
        stated, unit = unit, Unit(reading.strain_unit, STRAIN_UNITS[reading.strain_unit])
        if stated.size and not math.isclose(stated.size, STRAIN_UNITS[reading.strain_unit]):
            warnings.append(f"{heading} is in {stated.symbol}, but is read as {unit.symbol}, as --strain-unit says.")
    elif size_of(unit.symbol, "length"):
        warnings.append(f"{heading} is read as a strain, but is in {unit.symbol}. An extension needs --gauge-length.")
    elif unit.is_unknown:
        warnings.append(f'"{unit.symbol}" is no unit of strain that plastx knows, and is ignored. See --strain-unit.')
    return Column(chosen.values[:, 0], reading.measure or _measure(chosen.words(0)), unit, heading, tuple(warnings))


def _strain_of_extension(chosen: Table, gauge_length: float) -> Column:
    unit, heading = chosen.unit(0, "length"), chosen.heading(0)
    warnings = []
    if not unit.size and chosen.unit(0, "strain").size:
        raise InputError(
            f"{chosen.path.name}: --gauge-length divides an extension, but the unit of {heading} is one of strain. "
            "Remove it, and choose the column with --strain COLUMN."
        )
    if unit.symbol and unit.size not in (1e-3, 0.0254):
        warnings.append(
            f"{heading} is in {unit.symbol}, so --gauge-length is taken to be {gauge_length:g} {unit.symbol}."
        )
    source = f"{heading} / {gauge_length:g} {unit.symbol}".rstrip()
    return Column(chosen.values[:, 0] / gauge_length, "engineering", Unit(RATIO, 1), source, tuple(warnings))


def _stress(chosen: Table, reading: Reading) -> Column:
    unit, heading = chosen.unit(1, "stress"), chosen.heading(1)
    warnings = []
    if reading.section:
        raise InputError(
            f"{chosen.path.name}: --area divides a load, but {heading} is a stress. "
            "Remove --area, or choose the load with --load COLUMN."
        )
    if not unit.size and chosen.unit(1, "force").size:
        warnings.append(f"{heading} is read as a stress, but its unit is one of force. Choose a load with --load.")
    elif unit.is_unknown:
        warnings.append(f'"{unit.symbol}" is no unit of stress that plastx knows. The fitted stresses are in it too.')
    return Column(chosen.values[:, 1], reading.measure or _measure(chosen.words(1)), unit, heading, tuple(warnings))


def _stress_of_load(chosen: Table, table: Table, reading: Reading) -> Column:
    """Divide the load by the section, in N or lbf over a length squared. The length is mm or in unless stated."""
    force, warnings = chosen.unit(1, "force"), []
    area, length = (reading.section, Unit()) if reading.section else _area(table)
    stress, source = chosen.values[:, 1] / area, f"{chosen.heading(1)} over an area of {area:.6g}"
    for kind, unit in {"force": force, "length": length}.items():
        if unit.is_unknown:
            warnings.append(
                f'"{unit.symbol}" is no unit of {kind} that plastx knows, so the stress is the load over the area as '
                "they are written, in a unit that is not known either."
            )
    if not force.size or length.is_unknown:
        return Column(stress, "engineering", Unit(), source, tuple(warnings))
    base, side = ("lbf", length.symbol or "in") if is_in_pounds(force) else ("N", length.symbol or "mm")
    symbol = {"N/mm²": "MPa", "N/m²": "Pa", "lbf/in²": "psi"}.get(f"{base}/{side}²", f"{base}/{side}²")
    stress = stress * (force.size / (size_of(base, "force") or 1))
    return Column(stress, "engineering", Unit(symbol, size_of(symbol, "stress")), f"{source} {side}²")


def _area(table: Table) -> tuple[float, Unit]:
    """The original cross-section, from the first number in the columns that describe it, and its unit of length."""
    sizes: dict[str, tuple[float, Unit]] = {}
    for index in (column - 1 for column in table.numeric):
        words, values = table.words(index), table.values[:, index]
        size = re.search(r"\b(area|diameter|width|thickness)\b", words)
        if size and not re.search(r"final|fracture|after|neck|reduction|change", words):
            unit = table.unit(index, "area")
            symbol = (unit if unit.size else table.unit(index, "length")).symbol.rstrip("^*2²").casefold()
            sizes.setdefault(size[0], (values[np.isfinite(values)][0], Unit(symbol, size_of(symbol, "length"))))
    area, length = sizes.get("area", (0.0, Unit()))
    if not area and "diameter" in sizes:
        area, length = math.pi / 4 * sizes["diameter"][0] ** 2, sizes["diameter"][1]
    if not area and "width" in sizes and "thickness" in sizes:
        (width, across), (thickness, through) = sizes["width"], sizes["thickness"]
        area = width * thickness * (through.size / across.size if across.size and through.size else 1)
        length = through if through.is_unknown or not across.symbol else across
    if area <= 0:
        raise InputError(
            f"{table.path.name}: it has a load, but no column with the section. Give that with --area or --diameter."
        )
    return area, length
