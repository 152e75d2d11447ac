"""The unit Gaussian field under an input, at this rank's points: leading terms, and any remainder."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from plastx.stochastic.fields.karhunen_loeve import Correlation, complete_expansion, karhunen_loeve
from plastx.stochastic.fields.marginals import WHOLE

if TYPE_CHECKING:
    from plastx.stochastic.fields.vecchia import Vecchia

_MODE_ENTRIES = 2**22  # points times leading terms of a field that has a remainder


@dataclass(frozen=True, eq=False)
class Remainder:
    """The part L (I − Q Qᵀ) z of a whole field L z that its leading terms L Q θ omit. Each rank holds all points."""

    factor: "Vecchia"
    modes: np.ndarray  # Q
    own: np.ndarray  # this rank's points among all

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        return self.factor(noise.T - self.modes @ (noise @ self.modes).T)[self.own].T


@dataclass(frozen=True, eq=False)
class GaussianField:
    """g = amplitudes θ + remainder(z). A plain variable is a field of one constant term."""

    amplitudes: np.ndarray  # (points, terms)
    shares: np.ndarray  # of the variance, in each term
    remainder: Remainder | None = None

    @property
    def terms(self) -> int:
        return len(self.shares)

    @property
    def noise(self) -> int:
        """The number of white-noise variables in the remainder."""
        return len(self.remainder.modes) if self.remainder else 0

    @property
    def captured(self) -> float:
        return 1.0 if self.remainder else min(1.0, float(self.shares.sum()))

    @cached_property
    def variance(self) -> np.ndarray | float:
        return 1.0 if self.remainder else np.sum(self.amplitudes**2, axis=1)

    def __call__(self, theta: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Evaluate the field, as (realisations, points)."""
        values = theta @ self.amplitudes.T
        return values + self.remainder(noise) if self.remainder else values

    def truncated(self, captured: float) -> "GaussianField":
        """Keep the fewest terms that hold the share `captured` of the variance, or else all leading terms."""
        count = int(np.searchsorted(np.cumsum(self.shares), captured * (1 - 1e-9))) + 1
        if count >= self.terms and not self.remainder:
            return self
        return GaussianField(self.amplitudes[:, :count], self.shares[:count])


class FieldSource:
    """A correlation on this rank's weighted points, from which fields are made. Collective."""

    def __init__(self, correlation: Correlation, points: np.ndarray, weights: np.ndarray, comm: MPI.Comm) -> None:
        self._correlation, self._points, self._weights, self._comm = correlation, points, weights, comm
        self._truncations: dict[tuple[int | None, float | None], GaussianField] = {}

    def truncated(self, terms: int | None, captured: float | None) -> GaussianField:
        if (terms, captured) not in self._truncations:
            expansion = karhunen_loeve(
                self._correlation, self._points, self._weights, self._comm, terms=terms, captured=captured or 1
            )
            field = GaussianField(expansion.amplitudes(self._points), expansion.eigenvalues / expansion.measure)
            self._truncations[terms, captured] = field
        return self._truncations[terms, captured]

    @cached_property
    def whole(self) -> GaussianField:
        """A Karhunen–Loève expansion if that can hold the variance at every point, and else Vecchia's factor."""
        points, weights, comm = self._points, self._weights, self._comm
        if expansion := complete_expansion(self._correlation, points, weights, comm, WHOLE):
            return GaussianField(expansion.amplitudes(points), expansion.eigenvalues / expansion.measure)
        from plastx.stochastic.fields.vecchia import Vecchia, visiting_order  # compiles

        first, count = sum(comm.allgather(len(points))[: comm.rank]), len(points)
        points, weights = (np.concatenate(comm.allgather(part)) for part in (points, weights))
        order = visiting_order(points)
        factor, weights = Vecchia(self._correlation, points[order]), weights[order] / weights.sum()
        modes = factor.leading_modes(weights, min(int(np.clip(_MODE_ENTRIES // len(points), 32, 200)), len(points)))
        amplitudes, own = factor(modes), np.argsort(order)[first : first + count]
        return GaussianField(amplitudes[own], weights @ amplitudes**2, Remainder(factor, modes, own))

    def is_whole(self, field: GaussianField) -> bool:
        return field is vars(self).get("whole")  # reading `self.whole` would compute it

    def embedding(self, truncated: GaussianField) -> np.ndarray:
        """The isometry (terms of `whole`, terms of `truncated`) under which the two fields are most alike."""
        overlap = self._comm.allreduce(self.whole.amplitudes.T @ (self._weights[:, None] * truncated.amplitudes))
        left, _, right = np.linalg.svd(overlap, full_matrices=False)
        return left @ right
