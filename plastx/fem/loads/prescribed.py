"""A load's value in space and time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from plastx.errors import InputError

if TYPE_CHECKING:
    from plastx.case import Curve, Expression

_ORIGIN = np.zeros((1, 3))


@dataclass(unsafe_hash=True)
class Value:
    """One component of a load or support, as `factor(t)` times `shape(points, t)`."""

    key: str
    expression: "Expression"
    curve: "Curve | None"
    preload: bool
    points: np.ndarray = field(default_factory=lambda: _ORIGIN, compare=False)  # this rank's nodes, where it acts
    scale: float = field(default=1.0, compare=False)  # that of a random load, in the present realisation

    @property
    def changes_shape(self) -> bool:
        return (self.expression.uses_time and self.expression.uses_space) or self.expression.is_changing

    @property
    def is_ramped(self) -> bool:
        """Whether it says nothing of time."""
        return not (self.preload or self.curve or self.expression.uses_time)

    def factor(self, t: float, ramp: float) -> float:
        """`ramp` is the factor of a load that says nothing of time."""
        return self.scale * self._factor(t, ramp)

    def _factor(self, t: float, ramp: float) -> float:
        if self.preload:
            return 1.0
        if not self.expression.uses_time:
            return ramp if self.curve is None else self.curve(t)
        factor = 1.0 if self.curve is None else self.curve(t)
        return factor if self.changes_shape else factor * float(self._evaluate(_ORIGIN, t)[0])

    def shape(self, points: np.ndarray, t: float = 0.0) -> np.ndarray:
        if self.expression.uses_time and not self.changes_shape:
            return np.ones(len(points))
        return self._evaluate(points, t)

    def course(self, point: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The value of a formula in time at one point, for many times at once."""
        return self.expression(np.broadcast_to(point, (len(times), 3)), times) * self.along_curve(times)

    def along_curve(self, times: np.ndarray) -> np.ndarray:
        if (curve := self.curve) is None:
            return np.ones(len(times))
        return np.interp(times, curve.times, curve.values, right=0.0 if curve.after == "zero" else None)

    def _evaluate(self, points: np.ndarray, t: float) -> np.ndarray:
        try:
            return self.expression(points, t)
        except InputError as error:
            raise InputError(f"{self.key}: {str(error).removeprefix(f'{self.key}: ')}") from None
