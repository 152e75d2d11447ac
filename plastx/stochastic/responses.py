"""The probes of many realisations at once, and a few measures of the whole body beside them."""

from collections.abc import Collection, Mapping

import numpy as np

from plastx.fem.model import Model
from plastx.fem.probes.probe import Probes
from plastx.fem.probes.quantities import NEVER_NEGATIVE, Solution, von_mises
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN

# These measures of the whole body give the probes their scales, and steer the error estimate.
# Their names cannot clash, as no probe's name starts with a space.
MOTION, SUPPORT, STRESS, FLOW = MEASURES = (" displacement", " reaction", " von_mises", " equivalent_plastic_strain")
_LOOSEST = 1e-5  # of the solver's tolerances, and the most that is put down to its noise
LOAD_FACTORS = ("limit_load", "peak_load_factor", "safety_factor")  # what an analysis finds, beside its history
MODAL_FINDINGS = ("frequency_", "buckling_load_")  # each followed by the number of its mode
_FINDINGS = (*LOAD_FACTORS, *MODAL_FINDINGS)


def is_kinked(quantity: str) -> bool:
    """Whether it stays at zero until a realisation yields, which no polynomial can follow."""
    return "plastic_strain" in quantity or "backstress" in quantity


class Responses:
    """What is recorded of each realisation: the probes, then the `MEASURES`."""

    def __init__(self, model: Model) -> None:
        self._model, self._readers = model, Probes(model)
        self.probes = [probe.name for probe in model.case.probe]
        self.names = [*self.probes, *MEASURES]
        self.kinked = np.array([*(is_kinked(probe.quantity) for probe in model.case.probe), *map(is_kinked, MEASURES)])
        self._probes = {probe.name: probe for probe in model.case.probe}
        self._shares = model.discretization.weights / model.comm.allreduce(model.discretization.weights.sum())

    def read(self, realisations: Solution) -> np.ndarray:
        """Read every response, as (realisations, names). All ranks get the same array."""
        comm, owned, response = self._model.comm, self._model.discretization.owned, realisations.response
        readings = self._readers.evaluate(realisations).values()
        motion, support = (realisations.nodal[name.strip()][:, :owned] for name in (MOTION, SUPPORT))
        sums = [np.vecdot(motion, motion) / self._model.dofs, np.vecdot(support, support)]
        sums += [
            von_mises(response.stress) @ self._shares,
            response.variables[..., EQUIVALENT_PLASTIC_STRAIN] @ self._shares,
        ]
        total = comm.allreduce(np.array(sums))
        return np.column_stack([*readings, *np.sqrt(total[:2]), *total[2:]])

    def controlled(self, varying: Collection[str]) -> list[str]:
        """Select the `varying` responses that must meet the tolerance: probes and load factors, or else measures."""
        asked = [name for name in varying if name in self._probes or name.startswith(_FINDINGS)]
        return asked or [name for name in (MOTION, STRESS) if name in varying]

    def floor(self, name: str) -> float:
        """The least value that a quantity can have."""
        return 0.0 if name in self._probes and self._probes[name].quantity in NEVER_NEGATIVE else -np.inf

    def thresholds(self, name: str) -> list[float]:
        return self._probes[name].thresholds if name in self._probes else []

    def margins(self, realisations: Solution, tolerance: float) -> dict[str, float]:
        """For each quantity that a probe reads, by how much it must pass a level to be known to exceed it."""
        sizes = np.median(np.abs(self.read(realisations)), axis=0)
        noise = self.noise(dict(zip(self.names, sizes, strict=True)), tolerance)
        return {probe.quantity: noise[name] for name, probe in self._probes.items() if probe.thresholds}

    def sufficient_tolerance(self, sizes: Mapping[str, float], deviations: Mapping[str, float]) -> float:
        """The loosest solver tolerance whose error is small beside the least scatter, if every probe clearly varies."""
        case, noise = self._model.case, self.noise(sizes, _LOOSEST)
        least = min((deviations[name] * _LOOSEST / (noise[name] or np.inf) for name in self._probes), default=0.0)
        if least < 100 * _LOOSEST or "tolerance" in case.solver.model_dump(exclude_defaults=True):
            return case.solver.tolerance
        assert case.stochastic
        return float(np.clip(0.3 * case.stochastic.tolerance * least, case.solver.tolerance, _LOOSEST))

    def noise(self, sizes: Mapping[str, float], tolerance: float) -> dict[str, float]:
        """The scatter that a solver's tolerance alone can give each quantity, from their largest magnitudes."""
        share = min(max(30 * tolerance, 1e-12), _LOOSEST)
        of_fields = {"displacement": sizes[MOTION], "reaction": sizes[SUPPORT]}
        of_fields |= dict.fromkeys(("stress", "principal_stress", "backstress", "von_mises"), sizes[STRESS])
        of_fields["moment"] = sizes[SUPPORT] * self._model.domain.extent
        of_fields |= dict.fromkeys(("strain", "plastic_strain", "rotation"), sizes[MOTION] / self._model.domain.extent)
        scales = {name: of_fields.get(probe.field, 0) for name, probe in self._probes.items()}
        return {name: share * max(size, scales.get(name, 0)) for name, size in sizes.items()}
