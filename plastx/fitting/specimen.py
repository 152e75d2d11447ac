"""One uniaxial test, as true stress against true strain up to necking."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plastx.case.tables import read_table
from plastx.case.tables.units import RATIO, size_of
from plastx.errors import InputError
from plastx.fitting.columns import Column, Reading, find_columns
from plastx.materials.layout import Array

_LEAST_ROWS, _MOST_ROWS = 10, 1_000_000
# No metal, and hardly a polymer, has this elastic strain at its highest stress; in percent every one has.
_MOST_ELASTIC_STRAIN = 0.08
# Nor is any as stiff as this; a ratio that is divided by 100 once more is.
_LEAST_ELASTIC_STRAIN = 1e-4


@dataclass(frozen=True)
class Specimen:
    """True strain and true stress, in the order measured, from the unloaded state."""

    name: str
    strain: Array
    stress: Array
    unit: str = ""
    notes: tuple[str, ...] = ()  # how the file was read
    warnings: tuple[str, ...] = ()  # what had to be guessed

    @property
    def elastic_strain(self) -> float:
        """Roughly, the elastic strain at the highest stress."""
        return _elastic_strain(self.strain, self.stress)

    @property
    def slope(self) -> float:
        """The slope of the first loading."""
        return float(np.abs(self.stress).max() / self.elastic_strain)

    @property
    def reverses(self) -> bool:
        """Whether it yields in both directions."""
        peak = np.abs(self.stress).max()
        flow = self.strain / self.elastic_strain - self.stress / peak
        forward, backward = flow - np.minimum.accumulate(flow), np.maximum.accumulate(flow) - flow
        both_signs = min(self.stress.max(), -self.stress.min()) > 0.2 * peak
        return bool(both_signs and min(forward.max(), backward.max()) > 0.5)

    def in_unit(self, unit: str) -> "Specimen":
        if not unit or not self.unit or unit.casefold() == self.unit.casefold():
            return self
        own, wanted = size_of(self.unit, "stress"), size_of(unit, "stress")
        if not (own and wanted):
            raise InputError(f"{self.name}: its stress is in {self.unit}, and another file's in {unit}. Use one unit.")
        return replace(self, stress=self.stress * own / wanted, unit=unit)


def read_specimen(path: str | Path, reading: Reading | None = None) -> Specimen:
    """Read a table of a test. Raises InputError where the file leaves in doubt what its numbers are."""
    reading, name = reading or Reading(), Path(path).name
    table = read_table(path, sheet=reading.sheet)
    strain, stress = find_columns(table, reading)
    _check_curve(name, strain, stress)
    unit, size, guess = _strain_unit(strain, _elastic_strain(strain.values, stress.values))
    warnings = [*table.warnings, *(f"{name}: {text}" for text in (*strain.warnings, *stress.warnings, guess) if text)]
    if not (strain.measure or stress.measure):
        warnings.append(
            f"{name}: nothing says if the measures are true, so they are read as engineering. See --measure."
        )
    strain_measure = strain.measure or stress.measure or "engineering"
    stress_measure = stress.measure or strain_measure

    ratio = strain.values * size
    if ratio.min() <= (-1 if strain_measure == "engineering" else -5) or ratio.max() > 5:
        raise InputError(
            f"{name}: the strain, {strain.source}, reaches {ratio[np.abs(ratio).argmax()]:g} when read as "
            f"{unit}. Check the column and its unit, with --strain and --strain-unit."
        )
    true_strain = ratio if strain_measure == "true" else np.log1p(ratio)
    true_stress = stress.values if stress_measure == "true" else stress.values * np.exp(true_strain)
    notes = [
        f"{strain_measure} strain from {strain.source}" + ("" if size == 1 else f", in {unit}"),
        f"{stress_measure} stress from {stress.source}",
    ]
    end = _rows_before_necking(true_strain, true_stress, stress.values)
    if end < len(ratio):
        notes.append(f"{len(ratio) - end} rows left out after necking, at a true strain of {true_strain[end - 1]:.4g}")
    return _remove_strain_offset(
        Specimen(name, true_strain[:end], true_stress[:end], stress.unit.symbol, tuple(notes), tuple(warnings))
    )


def _strain_unit(strain: Column, elastic: float) -> tuple[str, float, str]:
    """Choose the strain's unit. Returns it, its size, and a warning if the `elastic` strain decides or denies it."""
    unit, size = strain.unit
    if size is None:
        if elastic > _MOST_ELASTIC_STRAIN:
            return "percent", 0.01, "the strain is too large for a ratio, so it is read as percent. See --strain-unit."
        unit, size = RATIO, 1.0
    if _LEAST_ELASTIC_STRAIN < elastic * size <= _MOST_ELASTIC_STRAIN:
        return unit, size, ""
    warning = (
        f"read as {unit}, {strain.source} gives an elastic strain of {elastic * size:.2g} at the highest stress, which "
        "hardly any material has. Check the unit; --strain-unit overrides it."
    )
    return unit, size, warning


def _check_curve(name: str, strain: Column, stress: Column) -> None:
    if not _LEAST_ROWS <= len(strain.values) <= _MOST_ROWS:
        raise InputError(
            f"{name}: it has {len(strain.values):,} rows, and a fit takes {_LEAST_ROWS} to {_MOST_ROWS:,}."
        )
    if np.array_equal(strain.values, stress.values) or not _elastic_strain(strain.values, stress.values) > 0:
        raise InputError(
            f"{name}: the stress, {stress.source}, does not start small and rise with the strain, {strain.source}. "
            "The curve must begin unloaded, in total strain, with tension positive in both columns."
        )


def _elastic_strain(strain: Array, stress: Array) -> float:
    """Estimate the elastic strain at the highest stress from the first loading's steep chords; NaN if none."""
    peak = np.abs(stress).max()
    if not abs(stress[0]) < 0.5 * peak:
        return np.nan
    end = int(np.argmax(np.abs(stress) > 0.6 * peak)) + 1
    rise, run = stress[:end] - stress[0], strain[:end] - strain[0]
    compliances = run[np.abs(rise) > 0.1 * peak] / rise[np.abs(rise) > 0.1 * peak]
    return float(peak * np.quantile(compliances, 0.1)) if len(compliances) else np.nan


def _rows_before_necking(strain: Array, stress: Array, as_measured: Array) -> int:
    """The number of rows up to the greatest tensile load, if the measured stress falls as the stretching goes on."""
    elastic = _elastic_strain(strain, stress)
    # An upper yield point is no neck.
    peak = int(np.argmax(np.where(strain > 2 * elastic, stress * np.exp(-strain), -np.inf)))
    furthest = peak + int(np.argmax(strain[peak:]))
    goes_on = strain[peak] > 2 * elastic and strain[furthest] > strain[: peak + 1].max() + 2 * elastic
    falls = as_measured[furthest] < 0.99 * as_measured[peak : furthest + 1].max()
    if goes_on and falls and strain[peak] > 4 * elastic:
        return peak + 1
    return len(strain)


def _remove_strain_offset(specimen: Specimen) -> Specimen:
    """Remove an offset of the strain gauge, so that the first row lies on the elastic line through the origin."""
    elastic = specimen.elastic_strain
    offset = specimen.strain[0] - elastic * specimen.stress[0] / np.abs(specimen.stress).max()
    if abs(offset) < 0.1 * elastic:
        return specimen
    return replace(specimen, strain=specimen.strain - offset, notes=(*specimen.notes, f"strain zeroed at {offset:.4g}"))
