"""The base class of the Galerkin and sampling analyses: their inputs, rows, frames and the form of their results."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx.fem import Function

from plastx.analyses.analysis import Analysis, Step
from plastx.case.contents import LOAD_TABLES
from plastx.fem.loads.breakpoints import step_times
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.stochastic import statistics
from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.surrogate import Surrogate
from plastx.stochastic.field_statistics import FieldStatistics, Frame
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.sampling.sampler import Sampler
from plastx.stochastic.sensitivity import total_indices
from plastx.stochastic.truncation import TruncationCost, truncation_cost

BAND = (5, 50, 95)
TRUSTED_ERROR = 0.03  # the error up to which an order or a truncation that the user chose draws no warning


def row_times(model: Model) -> np.ndarray:
    """The times at which realisations are compared: each step's, a path's start and end, or the last stage's end."""
    settings = model.case.analysis
    if model.case.stage:
        return np.ones(1)
    if settings.type == "static":
        return model.loading.step_times(settings.end, settings.steps)
    return step_times(settings.end, settings.steps) if settings.type == "dynamic" else np.array([0.0, 1.0])


class Propagation(Analysis):
    """An analysis whose steps carry statistics. The steps may all come at the end, once the statistics are known."""

    def __init__(self, sampler: Sampler, inputs: Inputs, method: str) -> None:
        super().__init__(model := sampler.model)
        assert model.case.stochastic
        self.settings, self.method = model.case.stochastic, method
        self.sampler, self.inputs, self.responses = sampler, inputs, sampler.responses
        sampler.tolerance = model.case.solver.tolerance
        self.fields = FieldStatistics(sampler, inputs)
        self.times = row_times(model)
        self.rows_emitted = 0  # of the history
        self.frames: dict[int, Frame] = {}  # by row

    def extra_fields(self) -> dict[str, Function]:
        frame = self.frames.get(self.rows_emitted - 1)
        return {} if frame is None else self.fields.functions(frame)

    def emit_row(self, moments: Mapping[str, tuple[float, float]], iterations: int = 0, **more: float) -> Step:
        """Make the next row of the history from the mean and the standard deviation of each quantity."""
        t = float(self.times[self.rows_emitted])
        self.frames.pop(self.rows_emitted - 1, None)
        self.rows_emitted += 1
        columns = {
            f"{name}.{kind}": float(value)
            for name, pair in moments.items()
            for kind, value in zip(("mean", "std"), pair, strict=True)
        }
        return Step(t, t / float(self.times[-1]), iterations, columns | more)

    def snapshot(self) -> Snapshot:
        scalars = {"given": self.rows_emitted, "ramp_end": self.model.loading.ramp_end, "future": self._case_checksum()}
        return Snapshot(scalars, {"times": self.times})

    def restore_rows(self, snapshot: Snapshot) -> bool:
        """Restore the rows already emitted. Returns True if the case has changed, which voids the work beyond them."""
        self.rows_emitted, self.model.loading.ramp_end = snapshot.scalars["given"], snapshot.scalars["ramp_end"]
        past = snapshot.shared["times"][: self.rows_emitted]
        self.times = np.concatenate([past, self.times[self.times > past.max(initial=-1) * (1 + 1e-12)]])
        return self.has_changed_since(snapshot)

    def has_changed_since(self, snapshot: Snapshot) -> bool:
        return bool(snapshot.scalars["future"] != self._case_checksum())

    def sensitivities(self, expansion: tuple[Basis, np.ndarray] | None) -> dict[str, float | None]:
        """The total Sobol index of each input, from a basis and its coefficients. Each is None without an expansion."""
        if expansion is None:
            return dict.fromkeys(self.inputs.variables)
        return total_indices(*expansion, self.inputs.variables, self.inputs.mixing)

    def keep_surrogate(self, basis: Basis, coefficients: np.ndarray, names: list[str]) -> None:
        times, floors = self.times[: coefficients.shape[1]], np.array([self.responses.floor(name) for name in names])
        surrogate = Surrogate(basis, coefficients, times, tuple(names), self.inputs.variables, floors)
        self.outcome.records["surrogate"] = surrogate.arrays()

    def cost_of_truncation(self, inputs: Inputs, wider: Inputs, count: int) -> TruncationCost:
        return truncation_cost(self.sampler, inputs, wider, self.times, count, self.settings.seed)

    def note_truncation(self, probes: dict[str, dict[str, Any]], cost: TruncationCost, allowed: float) -> bool:
        """Give each probe its `truncation_error`. Warns and returns False if a controlled one is too large."""
        for name in probes.keys() & cost.mean.keys():
            shifts = {
                "mean": float(cost.mean[name][self.rows_emitted - 1]),
                "std": float(cost.std[name][self.rows_emitted - 1]),
            }
            probes[name] |= {"truncation_error": max(map(abs, shifts.values())), "truncation": shifts}
        poor = [
            f"the mean of {name} by {probes[name]['truncation']['mean']:+.1%} and its standard deviation by "
            f"{probes[name]['truncation']['std']:+.1%}"
            for name in self.responses.controlled([name for name in probes if "truncation" in probes[name]])
            if probes[name]["truncation_error"] > allowed
        ]
        effects = [f"move {'; '.join(poor)}"] if poor else []
        if cost.lost:
            effects.append("make some realisations fail")
        if effects:
            self.outcome.warnings.append(
                f"True solves show that the terms left out of the fields would {', and '.join(effects)}. "
                'For whole fields, give neither terms nor captured, and set stochastic.method = "sobol".'
            )
        return not effects

    def conclude(
        self,
        probes: dict[str, dict[str, Any]],
        bands: list[np.ndarray],
        densities: list[np.ndarray],
        about: dict[str, Any],
    ) -> None:
        """Fill the outcome. Each probe has a band (rows, 3) and a density, and `about` describes the method."""
        common = {"method": self.method, "variables": self.inputs.width, "inputs": self.inputs.describe()}
        self.outcome.details |= {"probes": probes, "stochastic": common | about}
        self.outcome.records["distributions"] = {
            "names": np.array(list(probes), dtype=str),
            "t": self.times[: self.rows_emitted],
            "band": np.reshape(bands, (len(probes), self.rows_emitted, len(BAND))),
            "density": np.reshape(densities, (len(probes), 2, statistics.BINS)),
        }
        if not self.inputs.dimension:
            self.outcome.warnings.append("Every variation is zero: nothing scatters, and sensitivities are undefined.")
        elif fixed := [p.name for p in self.model.case.probe if p.name in probes and not probes[p.name]["varies"]]:
            self.outcome.warnings.append(f"Sensitivities are undefined for what does not vary: {', '.join(fixed)}.")

    def _case_checksum(self) -> int:
        """A checksum of the settings that a resumed run may change."""
        nameless = {table: {"__all__": {"name"}} for table in LOAD_TABLES}  # as Release 1 summed them
        tables = self.model.case.model_dump(mode="json", include={"analysis", *LOAD_TABLES}, exclude=nameless)
        if self.model.case.stage:
            tables |= self.model.case.model_dump(mode="json", include={"stage"})
        return zlib.crc32(json.dumps([tables, self.fields.wanted, self.fields.channels], sort_keys=True).encode())
