"""Piecewise linear factors in time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo

from plastx.case.points import Points, PointSource
from plastx.case.sections.values import KeyedError, Number, warn
from plastx.errors import InputError

After = Literal["hold", "zero"]


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its points. It holds its first value before them, and its last, or zero, after them."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    after: After = "hold"
    table: "CurveTable | None" = None  # as it was written

    def __call__(self, t: float) -> float:
        # A step that lands on the last point may pass it by rounding.
        if self.after == "zero" and t - self.times[-1] > 1e-12 * abs(t):
            return 0.0
        return float(np.interp(t, self.times, self.values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and _written(self) == _written(other)


class CurveTable(PointSource):
    """A curve written as a table."""

    scale: Number = 1.0
    after: After | None = None


def _curve(after: After, value: Any, info: ValidationInfo) -> Curve:
    if isinstance(value, Curve):
        if value.table:
            return value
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
    if table.file is None:
        points = _in_order(np.array(table.points), lambda row: f"point {row + 1}")
    else:
        read, warnings = table.read_curve(scaled="scale" in table.model_fields_set)
        points = _in_order(read.values, lambda row: f"{read.path.name}: line {read.lines[row]}")
        warn(info, warnings)
    times, values = points.T.copy()
    if not math.isfinite(table.scale * float(abs(values).max())):
        raise KeyedError("scale", "makes the curve overflow.")
    return Curve(times, table.scale * values, table.after or after, table)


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
