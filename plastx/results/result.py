"""What `plastx.run` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from dolfinx.fem import Function


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The same on every rank, but for the fields, which are spread over the ranks with the mesh."""

    summary: dict[str, Any]  # as in summary.json
    history: dict[str, np.ndarray]  # the columns of history.csv
    records: dict[str, dict[str, np.ndarray]]  # as in records/
    folder: Path | None
    _fields: Callable[[], dict[str, "Function"]] = field(kw_only=True)

    @property
    def status(self) -> str:
        """finished, critical_damage, collapsed, not_converged or interrupted."""
        return self.summary["status"]

    @property
    def probes(self) -> dict[str, Any]:
        """Each probe's last value or, in a stochastic run, its statistics."""
        return self.summary["probes"]

    @cached_property
    def fields(self) -> dict[str, "Function"]:
        """Nodal fields of the last converged step. They are recovered at first use, which all ranks must share."""
        return self._fields()

    def __repr__(self) -> str:
        return f"<plastx.Result: {self.summary['message']}>"
