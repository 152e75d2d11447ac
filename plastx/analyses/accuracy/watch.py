"""The indicators of a whole run, added up over its stages. A case without stages has one."""

import numpy as np

from plastx.analyses.accuracy.indicators import AT_COLLAPSE, Indicator, Indicators
from plastx.analyses.analysis import Analysis
from plastx.fem.snapshot import Snapshot
from plastx.meshing.part import Part
from plastx.parallel import anywhere


class ErrorWatch:
    """Arrays run over this rank's cells of the whole mesh. Every method is collective."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._stage = analysis, Indicators(analysis.present)
        self._count = len(analysis.model.discretization.cells)
        self.found: dict[str, Indicator] = {}  # by goal, of the stages that have ended
        self.typical: dict[str, float] = {}  # the size of each probed field
        self.path_dependent = False
        self._steps = 0  # of the stages that have ended

    @property
    def steps(self) -> int:
        return self._steps + self._stage.analysis.steps_taken

    @property
    def scatter(self) -> dict[str, float]:
        """`Indicators.scatter` of the last stage, once it is closed."""
        return self._stage.scatter

    def observe(self, progress: float, values: dict[str, float]) -> None:
        self._follow_stage()
        self._stage.observe(progress, values)

    def close(self) -> dict[str, Indicator]:
        """The indicators of all stages so far, the present one included."""
        found, stage = dict(self.found), self._stage
        for name, own in stage.conclude().items():
            shares, focus = self._on_whole_mesh(own.shares), self._on_whole_mesh(own.focus)
            if before := found.get(name):
                shares, focus = before.shares + shares, before.focus | focus
            found[name] = Indicator(shares, focus)
        self.typical |= {name: max(size, self.typical.get(name, 0.0)) for name, size in stage.typical.items()}
        model = stage.analysis.model
        flowed = anywhere(model.comm, model.state.committed.variables.any())
        kind = model.case.analysis.type
        self.path_dependent |= kind == "dynamic" or (flowed and kind not in AT_COLLAPSE)
        return found

    def save(self, snapshot: Snapshot) -> None:
        self._follow_stage()
        snapshot.scalars["watch"] = [
            list(self.found),
            self.typical,
            self.path_dependent,
            self._steps,
            self._stage.notes(),
        ]
        for index, indicator in enumerate(self.found.values()):
            snapshot.cellwise.update({f"shares_{index}": indicator.shares, f"focus_{index}": indicator.focus})
        snapshot.cellwise.update({name: self._on_whole_mesh(array) for name, array in self._stage.arrays().items()})

    def restore(self, snapshot: Snapshot) -> None:
        self._stage, stored = Indicators(self._analysis.present), snapshot.cellwise
        if "watch" in snapshot.scalars:  # unless the run was begun without [accuracy]
            names, self.typical, self.path_dependent, self._steps, notes = snapshot.scalars["watch"]
            self.found = {name: Indicator(stored[f"shares_{i}"], stored[f"focus_{i}"]) for i, name in enumerate(names)}
            self._stage.take_notes(notes)
            for name, array in self._stage.arrays().items():
                array[:] = stored[name][self._cells()]

    def _follow_stage(self) -> None:
        if self._stage.analysis is not self._analysis.present:
            self.found, self._steps, self._stage = self.close(), self.steps, Indicators(self._analysis.present)

    def _cells(self) -> np.ndarray:
        domain = self._stage.analysis.model.domain
        return domain.parents if isinstance(domain, Part) else np.arange(self._count)

    def _on_whole_mesh(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros((self._count, *values.shape[1:]), values.dtype)
        whole[self._cells()] = values
        return whole
