"""What `plastx.run` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plastx.errors import InputError, suggest
from plastx.results.answer import as_html

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The same on every rank, but for the fields, which are spread over the ranks with the mesh."""

    summary: dict[str, Any]  # as in summary.json
    history: dict[str, np.ndarray]  # the columns of history.csv
    records: dict[str, dict[str, np.ndarray]]  # as in records/
    folder: Path | None
    _fields: Callable[[], dict[str, "Function"]] = field(kw_only=True)
    _materials: Sequence[np.ndarray] = field(default=(), kw_only=True)  # the cells of each

    @property
    def status(self) -> str:
        """finished, critical_damage, collapsed, not_converged or interrupted."""
        return self.summary["status"]

    @property
    def probes(self) -> dict[str, Any]:
        """Each probe's last value or, in a stochastic run, its statistics."""
        return self.summary["probes"]

    @property
    def fields(self) -> dict[str, "Function"]:
        """Nodal fields of the last converged step. They are recovered at first use, which all ranks must share."""
        return self._fields()

    def plot(self, name: str) -> "Figure":
        """Draw a probe or another column of the history against t, or else a field on the deformed body.

        A field is named as in `fields`, or with a component, as "stress.xy"; all ranks must ask for it together.
        A notebook shows the figure, and its `savefig` writes it to a file.
        """
        from plastx.results.plots import plot_function, plot_history

        if name in self.history or f"{name}.mean" in self.history:
            return plot_history(self.history, name)
        if name in self.fields or name.rpartition(".")[0] in self.fields:
            return plot_function(self.fields, name, self._materials)
        columns = [column for column in self.history if column != "t"]
        raise InputError(
            f'plot: the result has no probe or field "{name}". {suggest(name, [*columns, *self.fields])}'
            f"Its history has: {', '.join(columns) or 'only t'}. "
            f"Its fields, which output.fields chooses, are: {', '.join(self.fields) or 'none'}."
        )

    def _repr_html_(self) -> str:
        return as_html(self.summary)

    def __repr__(self) -> str:
        return f"<plastx.Result: {self.summary['message']}>"
