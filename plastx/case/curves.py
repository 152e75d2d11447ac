"""Piecewise linear factors in time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer, PlainValidator, StrictInt, TypeAdapter, ValidationInfo, model_validator

from plastx.case.tables import read_table
from plastx.case.values import File, KeyedError, Number, Section
from plastx.errors import InputError

After = Literal["hold", "zero"]
Points = Annotated[list[tuple[Number, Number]], Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its points. It holds its first value before them, and its last, or zero, after them."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    after: After = "hold"

    def __call__(self, t: float) -> float:
        # A step that lands on the last point may pass it by rounding.
        if self.after == "zero" and t - self.times[-1] > 1e-12 * abs(t):
            return 0.0
        return float(np.interp(t, self.times, self.values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and _written(self) == _written(other)


class PointSource(Section):
    """Pairs of numbers: written out, or two columns of a table."""

    points: Points | None = None
    file: File | None = None
    columns: Annotated[list[StrictInt | str], Field(min_length=2, max_length=2)] | None = None
    sheet: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.points is None) == (self.file is None):
            raise InputError("give either file or points.")
        for key in ("columns", "sheet"):
            if self.file is None and getattr(self, key) is not None:
                raise KeyedError(key, "goes with file, not with points. Remove it.")
        return self

    def read(self) -> tuple[NDArray[np.float64], Callable[[int], str]]:
        """The pairs, and a function that says where one of them is written."""
        if self.file is None:
            return np.array(self.points), lambda row: f"point {row + 1}"
        table = read_table(self.file, self.columns, self.sheet)
        if len(table.numeric) != 2:
            remedy = " Choose them by name or position: { file = ..., columns = [1, 2] }." * (len(table.numeric) > 2)
            raise InputError(
                f"{self.file.name}: two columns of numbers are needed, but it has: {table.listing}.{remedy}"
            )
        table = table.select(table.numeric)
        return table.values, lambda row: f"{table.path.name}: line {table.lines[row]}"


class CurveTable(PointSource):
    """A curve written as a table."""

    scale: Number = 1.0
    after: After | None = None


def _curve(after: After, value: Any, info: ValidationInfo) -> Curve:
    if isinstance(value, Curve):
        value = _written(value)
    if isinstance(value, str | Path):
        value = {"file": value}
    elif isinstance(value, list | tuple | np.ndarray):
        value = {"points": TypeAdapter(Points).validate_python(value.tolist() if hasattr(value, "tolist") else value)}
    elif not isinstance(value, dict):
        raise InputError("a curve is [[t, factor], ...], a file's name, or { file, columns, scale, after }.")
    table = CurveTable.model_validate(value, context=info.context)
    if table.file is not None and table.file.suffix.lower() == ".at2":
        after = "zero"
    points, where = table.read()
    times, values = _in_order(points, where).T.copy()
    if not math.isfinite(table.scale * float(abs(values).max())):
        raise KeyedError("scale", "makes the curve overflow.")
    return Curve(times, table.scale * values, table.after or after)


def _in_order(points: NDArray[np.float64], where: Callable[[int], str]) -> NDArray[np.float64]:
    """The points, checked to advance in time, less the repeated rows that test machines write."""
    rows = np.flatnonzero(np.r_[True, (points[1:] != points[:-1]).any(axis=1)])
    times = points[rows, 0]
    if (stalls := np.flatnonzero(times[1:] <= times[:-1])).size:
        before, then = times[stalls[0] : stalls[0] + 2]
        remedy = "Write a jump as a short ramp." if before == then else "Each row is a time, then its factor."
        raise InputError(
            f"{where(rows[stalls[0] + 1])}: times must increase, but {then:g} follows {before:g}. {remedy}"
        )
    return points[rows]


def _written(curve: Curve) -> dict[str, Any]:
    """With its points, not its file, so that a stored case holds what was really applied."""
    return {"points": np.column_stack([curve.times, curve.values]).tolist(), "after": curve.after}


_Written = Points | str | CurveTable
LoadCurve = Annotated[Curve, PlainValidator(partial(_curve, "hold"), _Written), PlainSerializer(_written)]
GroundMotion = Annotated[Curve, PlainValidator(partial(_curve, "zero"), _Written), PlainSerializer(_written)]
