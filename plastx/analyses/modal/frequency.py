"""Natural frequencies: K φ = ω² M φ."""

import numpy as np

from plastx.analyses.modal.analysis import Modal, Stiffness
from plastx.analyses.modal.eigen import dominant_subspace
from plastx.case.sections.analyses import FrequencySettings
from plastx.fem.elements.kinematics import AXES
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.parallel import anywhere
from plastx.physics.inertia import ConsistentMass

_SHIFT = 1e-3  # of a free body's (wave speed / size)²: below its first ω², and far above rounding
_FLUTTER = (
    "The loaded body flutters: a load that is not conservative has merged two modes into one that grows as it swings. "
    "Their frequencies are those of the real part of ω²."
)
_CORIOLIS = (
    "centrifugal: the frequencies include the stress of the spin and its softening, but not Coriolis forces. Those "
    "split a mode that moves both along the radius and around the axis in two, each up to the speed of the spin away."
)


class Frequency(Modal):
    """The lowest frequencies of the body under all its loads. `modes` have a modal mass of 1."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, FrequencySettings)
        self._settings = settings
        self._rigid_count = model.count_rigid_motions()
        if self._rigid_count and anywhere(model.comm, self._base.force.any() or self._base.displacement.any()):
            model.refuse_rigid_motion()  # a load needs supports

    @property
    def _base(self) -> Loads:
        return self.model.loading.at(1.0)

    def _solve(self) -> dict[str, float]:
        model, discretization, count = self.model, self.model.discretization, self._settings.modes
        mass, elastic, turning = ConsistentMass(model), self._elastic_stiffness(), model.supports.turning
        preload = self._preload_stiffness() if self._settings.stress_stiffness else None

        def inertia(motion: np.ndarray) -> np.ndarray:
            return turning.pull(mass.times(turning.push(motion))) if turning else mass.times(motion)

        axes = [1] if discretization.kinematics.axisymmetric else range(discretization.dimension)
        units = {AXES[i]: np.arange(discretization.size) % discretization.dimension == i for i in axes}
        momenta = {axis: mass.times(unit.astype(float)) for axis, unit in units.items()}
        total = discretization.dot(momenta[AXES[axes[0]]], units[AXES[axes[0]]])

        def shifted_by(shift: float) -> Stiffness:
            if not shift:
                return elastic
            matrix = elastic.matrix.copy()
            mass.add_to(matrix, shift)
            return Stiffness(matrix, lambda motion: elastic.times(motion) + shift * mass.times(motion))

        # The modes nearest to ω² = −shift are found. They are the lowest if K + shift M is positive definite.
        moduli = model.comm.allreduce(float(discretization.weights @ model.state.elastic[:, 0, 0]))
        shift = _SHIFT * moduli / total / model.domain.extent**2 if self._rigid_count else 0.0
        while True:
            factors, modes = self._instability(shifted := shifted_by(shift), preload)
            if not len(factors):
                break
            shift = 2 * (shift + 1 / factors[0] / discretization.dot(modes[0], inertia(modes[0])))
        stiffness = shifted.plus(1.0, preload)
        inverse, allowed = self._inverse(stiffness), model.supports.allowed
        wanted = count + self._rigid_count if preload else max(count, self._rigid_count)
        basis = dominant_subspace(lambda motion: inverse(inertia(allowed(motion))), model, wanted)
        squares, modes = self._rayleigh_ritz(basis, self._product(stiffness), inertia)
        if squares[:count].imag.any():
            self.outcome.warnings.append(_FLUTTER)
        squares = squares.real - shift
        if self._rigid_count:
            strain_energies = [discretization.dot(mode, elastic.times(mode)) for mode in map(self._nodal, modes)]
            squares[np.argsort(strain_energies)[: self._rigid_count]] = 0
        order = np.argsort(squares)
        squares, self.modes = squares[order][:count], self._oriented(squares[order], modes[order])[:count]
        self._warn_of_rounding(elastic, self.modes[squares != 0], squares[squares != 0])
        frequencies = (np.sign(squares) * np.sqrt(np.abs(squares)) / (2 * np.pi)).tolist()
        self.outcome.details |= {
            "frequencies": frequencies,
            "mass": total,
            "effective_masses": [
                {axis: discretization.dot(mode, momentum) ** 2 for axis, momentum in momenta.items()}
                for mode in map(self._nodal, self.modes)
            ],
        }
        self._conclude(frequencies)
        return {f"frequency_{number}": value for number, value in enumerate(frequencies, 1)}

    def _conclude(self, frequencies: list[float]) -> None:
        outcome, rigid = self.outcome, frequencies.count(0.0)
        words = [f"The body is free, and has {rigid} rigid mode{'s' * (rigid > 1)} of frequency 0."] * bool(rigid)
        if elastic := [value for value in frequencies if value > 0]:
            words.append(f"The lowest {'other' if rigid else 'natural'} frequency is {elastic[0]:.6g} cycles per time.")
        outcome.message = " ".join(words)
        if min(frequencies, default=0) < 0:
            outcome.warnings.append(
                "The loaded body has already buckled: it is unstable, and a mode of negative frequency grows."
            )
        if self.model.case.centrifugal:
            outcome.warnings.append(_CORIOLIS)
        if len(frequencies) < self._settings.modes:
            outcome.warnings.append(f"analysis.modes: only {len(frequencies)} were found. A finer mesh has more.")
