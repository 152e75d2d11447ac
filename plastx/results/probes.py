"""Probes: single numbers read off the model at every step."""

from plastx.fem.gauges import gauge_of
from plastx.fem.model import Model


class Probes:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.gauges = {probe.name: gauge_of(model, probe, f"probe[{i}]") for i, probe in enumerate(model.case.probe)}
        self.names = list(self.gauges)

    def read(self) -> dict[str, float]:
        """Each probe's value at the last converged step, on every rank."""
        return {name: gauge.read(self._model) for name, gauge in self.gauges.items()}
