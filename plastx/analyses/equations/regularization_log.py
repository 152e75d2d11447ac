"""The record of regularized iterations, kept in the form in which it is stored."""

from typing import Any

import numpy as np

from plastx.fem.snapshot import Snapshot
from plastx.regularization import Solve

_CURVES = 6  # the last L-curves are kept
_TABLES = ("regularization", "l_curves")


class RegularizationLog:
    """Adds to `tables`, an outcome's records. Set `t` to the time that the step aims at."""

    def __init__(self, tables: dict[str, dict[str, np.ndarray]] | None = None) -> None:
        self._tables = {} if tables is None else tables
        self.t = 0.0

    def add(self, solve: Solve, iteration: int) -> None:
        row = {name: getattr(solve, name) for name in ("condition", "parameter", "rule", "size")}
        row |= {"t": self.t, "iteration": iteration, "form": solve.form}
        index = len(self._append("regularization", row)["t"]) - 1
        if curve := solve.curve:
            points = np.arange(len(curve.parameters))
            columns = {
                "curve": np.full_like(points, index),
                "parameter": curve.parameters,
                "residual_norm": curve.residual_norms,
                "solution_norm": curve.solution_norms,
                "corner": points == curve.corner,
            }
            table = self._append("l_curves", columns)
            # Curves with a corner are the rarer and the more telling, so that the others go first.
            cornered = np.unique(table["curve"][table["corner"]])
            ranking = np.concatenate([np.setdiff1d(table["curve"], cornered), cornered])
            kept = np.isin(table["curve"], ranking[-_CURVES:])
            self._tables["l_curves"] = {name: column[kept] for name, column in table.items()}

    def save(self, snapshot: Snapshot) -> None:
        for table in _TABLES:
            snapshot.shared.update({f"{table}.{name}": column for name, column in self._tables.get(table, {}).items()})

    def restore(self, snapshot: Snapshot) -> None:
        for key, column in snapshot.shared.items():
            table, _, name = key.partition(".")
            if table in _TABLES:
                self._tables.setdefault(table, {})[name] = column

    def _append(self, name: str, columns: dict[str, Any]) -> dict[str, np.ndarray]:
        table = self._tables.setdefault(name, {})
        for key, values in columns.items():
            table[key] = np.append(table[key], values) if key in table else np.atleast_1d(values)
        return table
