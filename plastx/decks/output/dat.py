"""The `.dat` file: tables of values at nodes and at integration points, and of modes."""

from typing import TextIO

import numpy as np

_HEADINGS = {
    "U": "displacements (vx,vy,vz) ",
    "V": "velocities (vx,vy,vz) ",
    "RF": "forces (fx,fy,fz) ",
    "NT": "temperatures ",
    "S": "stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) ",
    "E": "strains (elem, integ.pnt.,exx,eyy,ezz,exy,exz,eyz) ",
    "PEEQ": "equivalent plastic strain (elem, integ.pnt.,pe)",
    "EVOL": "volume (element, volume) ",
}
_TOTALS = {"RF": "total force (fx,fy,fz) ", "EVOL": "total volume "}


def fortran_number(value: float, digits: int = 7) -> str:
    """A number in Fortran's E format: 0.1250000E+02."""
    mantissa, exponent = f"{abs(value) if abs(value) > 1e-99 else 0:.{digits - 1}E}".split("E")
    return f"{'-' * (value < -1e-99)}0.{mantissa.replace('.', '')}E{int(exponent) + (abs(value) > 1e-99):+03d}"


def flush_tiny(values: np.ndarray) -> list[list[float]]:
    """Rows with zero for each value below 1e-99, since the columns have no room for a longer exponent."""
    return np.where(np.abs(values) < 1e-99, 0.0, values).tolist()


def write_table(file: TextIO, key: str, name: str, time: float, numbers: np.ndarray, values: np.ndarray) -> None:
    """Write one output variable. `values` has a row for each of `numbers`, or one for each of its points."""
    file.write(f"\n {_HEADINGS[key]}for set {name} and time {fortran_number(time):>14}\n\n")
    labels = [f"{number:10d}" for number in numbers.tolist()]
    if values.ndim == 3:
        labels = [f"{label}{point + 1:4d}" for label in labels for point in range(values.shape[1])]
    rows, form = flush_tiny(values.reshape(-1, values.shape[-1])), "%s" + "%14.6E" * values.shape[-1] + "\n"
    file.writelines(form % (label, *row) for label, row in zip(labels, rows, strict=True))


def write_total(file: TextIO, key: str, name: str, time: float, values: np.ndarray) -> None:
    sums = "".join(f"{total:14.6E}" for total in flush_tiny(values.sum(axis=0, keepdims=True))[0])
    file.write(f"\n {_TOTALS[key]}for set {name} and time {fortran_number(time):>14}\n\n      {sums}\n")


def write_frequencies(file: TextIO, frequencies: dict[int, float]) -> None:
    file.write(
        "\n     E I G E N V A L U E   O U T P U T\n\n"
        " MODE NO    EIGENVALUE                       FREQUENCY   \n"
        "                                     REAL PART            IMAGINARY PART\n"
        "                           (RAD/TIME)      (CYCLES/TIME     (RAD/TIME)\n\n"
    )
    for mode, frequency in frequencies.items():
        circular = 2 * np.pi * frequency  # negative where the mode is unstable
        row = circular * abs(circular), max(circular, 0), max(frequency, 0), max(-circular, 0)
        file.write(f"{mode:7d}{''.join(f'{fortran_number(value):>16}' for value in row)}\n")


def write_buckling_factors(file: TextIO, factors: dict[int, float]) -> None:
    file.write(
        "\n     B U C K L I N G   F A C T O R   O U T P U T\n\n MODE NO       BUCKLING\n                FACTOR\n\n"
    )
    file.writelines(f"{mode:7d}{fortran_number(factor):>16}\n" for mode, factor in factors.items())


def write_mode(file: TextIO, mode: int) -> None:
    file.write(f"\n                    E I G E N V A L U E    N U M B E R {mode:5d}\n\n")
