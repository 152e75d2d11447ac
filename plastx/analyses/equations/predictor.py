"""The first guess of a static step."""

from collections.abc import Callable

import numpy as np

from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.plastic_flow import energy_norm

_SAME_DIRECTION = 0.9  # cosine between two load increments
_NEGLIGIBLE = 1e-6
_STRETCH = 0.2  # of a step's strain: an unintended one above this is worth a solve
_MOST_CORRECTIONS = 4

type ElasticMotion = Callable[[np.ndarray], np.ndarray | None]


class Predictor:
    """Extrapolates the last step as far as the load goes on the same way, and takes the rest elastically.

    After a reversal the whole increment is elastic: the soft tangent of the last step would overshoot.
    """

    def __init__(self, model: Model, displacement: np.ndarray) -> None:
        self._model = model
        self.last_motion = np.zeros_like(displacement)
        self.last_force = np.zeros(len(displacement))  # the effective force of the last increment
        self._force = self.last_force
        self.intended_strain: np.ndarray | None = None  # at finite strain, the strain that the guess aims at

    def guess(self, increment: Loads, elastic_motion: ElasticMotion) -> np.ndarray:
        """The displacement increment, on the free unknowns."""
        discretization = self._model.discretization
        self._increment, self._force = increment, self._model.effective_force(increment)
        force = self._force
        new, old = discretization.norm(force), discretization.norm(self.last_force)
        along = discretization.dot(force, self.last_force)
        share = along / old**2 if along > _SAME_DIRECTION * new * old else 0.0
        motion, rest = share * self.last_motion, force - share * self.last_force
        if discretization.norm(rest) > _NEGLIGIBLE * new and (elastic := elastic_motion(rest)) is not None:
            motion += elastic
        if self._model.finite:
            motion = self._model.supports.impose(motion, increment.displacement)
            motion, self.intended_strain = unstretched(self._model, motion, self.last_motion, share, elastic_motion)
        return motion

    def accept(self, motion: np.ndarray) -> None:
        if self._model.finite:  # what the same loads would do in the new shape
            self._force = self._model.effective_force(self._increment)
        self.last_motion, self.last_force = motion, self._force


def unstretched(
    model: Model, motion: np.ndarray, last: np.ndarray, share: float, elastic_motion: ElasticMotion
) -> tuple[np.ndarray, np.ndarray]:
    """At finite strain, correct a guess that is `share` times the `last` step, plus a linear motion.

    A straight motion stretches what should only turn. In a slender body that strain dwarfs the true one, and would
    make it yield and Newton's method crawl. So the guess is relaxed elastically, towards the strain that was meant,
    which is given beside it.
    """
    discretization, u = model.discretization, model.displacement.x.array

    def strain_at(displacement: np.ndarray) -> np.ndarray:
        return discretization.deform(displacement, np.empty_like(model.state.trial.strain))

    before = strain_at(u - last) if share else 0.0
    now = strain_at(u)
    meant = share * (now - before) + discretization.strain(motion - share * last)
    allowed, best, least = _STRETCH * energy_norm(model, meant), motion, np.inf
    for corrections in range(_MOST_CORRECTIONS + 1):
        excess = strain_at(u + motion) - now - meant
        model.linearize()
        size = energy_norm(model, excess)
        if not size < 0.7 * least:
            break
        best, least = motion, size
        if size <= allowed or corrections == _MOST_CORRECTIONS:
            break
        correction = elastic_motion(model.supports.free(discretization.force(model.state.elastic_stress(excess))))
        if correction is None:
            break
        motion = motion - correction
    return best, now + meant
