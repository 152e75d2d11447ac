"""Numbers of a material that are tabulated against temperature."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, PlainSerializer, WrapValidator

from plastx.materials.layout import Array

MOST_ROWS = 1000


class TemperatureTable(float):
    """Values joined by straight lines, and constant beyond the ends.

    As a number it is its value of the greatest magnitude, so that it is zero only if it is so at every temperature.
    """

    rows: tuple[tuple[float, float], ...]

    def __new__(cls, rows: Iterable[tuple[float, float]]) -> Self:
        rows = tuple((float(temperature), float(value)) for temperature, value in rows)
        table = super().__new__(cls, max((value for _, value in rows), key=abs))
        table.rows = rows
        return table

    def at(self, temperature: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(temperature, float), *np.transpose(self.rows)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rows,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TemperatureTable) and self.rows == other.rows

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.rows)


class ByTemperature(BaseModel):
    """A number tabulated against temperature, as rows of [temperature, value]."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    temperature: list[tuple[float, float]]


def rows_of(table: dict[Any, Any]) -> list[tuple[float, Any]]:
    """The rows of `{ temperature = [[T, value], ...] }`, with the temperatures checked."""
    rows = table.get("temperature")
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    if len(table) > 1 or not isinstance(rows, list | tuple) or not rows or not all(map(_is_row, rows)):
        raise ValueError("a table against temperature is written { temperature = [[20, value], [400, value]] }.")
    if len(rows) > MOST_ROWS:
        raise ValueError(f"the table has {len(rows):,} temperatures, and may have at most {MOST_ROWS:,}.")
    for (before, _), (after, _) in pairwise(rows):
        if after <= before:
            raise ValueError(
                f"temperatures must increase, but {after:g} follows {before:g}. A row is a temperature and its value."
            )
    return [(float(temperature), value) for temperature, value in rows]


def knots_of(part: Any) -> list[float]:
    """The temperatures of the rows of all the tables in a material, or in any part of one."""
    if isinstance(part, TemperatureTable):
        return [temperature for temperature, _ in part.rows]
    parts = dict(part).values() if isinstance(part, BaseModel | dict) else part if isinstance(part, tuple) else ()
    return sorted({temperature for inner in parts for temperature in knots_of(inner)})


def evaluated(part: Any, temperature: float) -> Any:
    """A copy with each table replaced by its value."""
    if isinstance(part, TemperatureTable):
        return float(part.at(temperature))
    if isinstance(part, BaseModel):
        return part.model_copy(update={key: evaluated(inner, temperature) for key, inner in part if knots_of(inner)})
    if isinstance(part, dict):
        return {key: evaluated(inner, temperature) for key, inner in part.items()}
    return tuple(evaluated(inner, temperature) for inner in part) if isinstance(part, tuple) else part


def written(value: Any) -> Any:
    """A number, or a table of numbers, as a case file has it."""
    if isinstance(value, dict):
        return {key: written(inner) for key, inner in value.items()}
    return {"temperature": [list(row) for row in value.rows]} if isinstance(value, TemperatureTable) else value


def _is_row(row: Any) -> bool:
    first = row[0] if isinstance(row, Sequence) and len(row) == 2 else None
    return isinstance(first, int | float) and not isinstance(first, bool) and math.isfinite(first)


def _number_or_table(value: Any, check: Callable[[Any], float]) -> float:
    value = written(value)
    if not isinstance(value, dict):
        return check(value)
    rows = [(temperature, check(number)) for temperature, number in rows_of(value)]
    return TemperatureTable(rows) if len({number for _, number in rows}) > 1 else rows[0][1]


# Put last in an annotation, they let a table stand for the number, and check each of its values as one.
OR_TABLE = WrapValidator(_number_or_table, float | ByTemperature)
AS_WRITTEN = PlainSerializer(written)
