"""The Karhunen–Loève expansion of a correlation function on weighted points that are spread over ranks.

The correlation is replaced by its Nyström approximation C(x, Z) C(Z, Z)⁻¹ C(Z, y) on a bounded number of landmarks Z,
so time and memory are linear in the points. Which landmarks are chosen depends on the points alone, not on who owns
them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
import scipy  # loads each subpackage on first use

from plastx.errors import InputError
from plastx.parallel import on_root

MAX_TERMS = 500
_LANDMARKS = (1024, 2048, 4096)
_LANDMARKS_PER_TERM = 16
_RESOLVED = 1e-12  # a landmark whose variance the others explain to within this adds nothing
_TIED = 1e-6  # eigenvalues closer than this, relatively, share one eigenspace


@dataclass(frozen=True)
class Correlation:
    """`gaussian` exp(−r²/ℓ²), `exponential` exp(−r/ℓ), or `matern` 2¹⁻ᵛ/Γ(ν) sᵛ K_ν(s) with s = √(2ν) r/ℓ."""

    kind: str
    length: float
    smoothness: float = 1.5

    def __post_init__(self) -> None:
        if self.kind not in ("gaussian", "exponential", "matern"):
            raise InputError(f'covariance: "{self.kind}" is unknown. Use "gaussian", "exponential" or "matern".')
        if not (self.length > 0 and self.smoothness > 0):
            raise InputError("correlation_length and smoothness must be positive.")

    def __call__(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.at(scipy.spatial.distance.cdist(points, others))

    def at(self, distance: np.ndarray) -> np.ndarray:
        distance = distance / self.length
        if self.kind == "matern":
            return _matern(np.sqrt(2 * self.smoothness) * distance, self.smoothness)
        return np.exp(-(distance**2) if self.kind == "gaussian" else -distance)


def _matern(s: np.ndarray, smoothness: float) -> np.ndarray:
    polynomial = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}.get(smoothness)
    if polynomial:
        return np.polyval(polynomial, s) * np.exp(-s)
    with np.errstate(all="ignore"):
        values = np.exp(
            np.log(2 * scipy.special.kve(smoothness, s))
            + smoothness * np.log(s / 2)
            - s
            - scipy.special.gammaln(smoothness)
        )
    # K_ν overflows where s is small beside ν. This form has the same series up to s⁴.
    power = max(smoothness - 2, 1)
    return np.where(np.isfinite(values), values, np.exp(-power * np.log1p(s**2 / (4 * power * (power + 1)))))


@dataclass(frozen=True, eq=False)
class KarhunenLoeve:
    """A unit Gaussian field, truncated: g(x, θ) = Σ √λₖ φₖ(x) θₖ. The same on every rank."""

    correlation: Correlation
    eigenvalues: np.ndarray  # λₖ, falling
    measure: float  # of the region, and the sum of all its eigenvalues
    landmarks: np.ndarray
    combination: np.ndarray  # √λₖ φₖ(x) = C(x, landmarks) @ combination

    @property
    def terms(self) -> int:
        return len(self.eigenvalues)

    @property
    def captured(self) -> float:
        """The share of the variance that the terms hold."""
        return min(1.0, float(self.eigenvalues.sum() / self.measure))

    def amplitudes(self, points: np.ndarray) -> np.ndarray:
        """√λₖ φₖ at any points, as (points, terms)."""
        values = np.empty((len(points), self.terms))
        for block in _blocks(len(points)):
            values[block] = self.correlation(points[block], self.landmarks) @ self.combination
        return values


def karhunen_loeve(
    correlation: Correlation,
    points: np.ndarray,
    weights: np.ndarray,
    comm: MPI.Comm = MPI.COMM_SELF,
    *,
    terms: int | None = None,
    captured: float = 0.9,
) -> KarhunenLoeve:
    """Compute the expansion on this rank's quadrature `points` (N, dimension) and `weights`. Collective.

    It keeps `terms` terms, or else the fewest that hold the share `captured` of the variance; fewer if the rest
    are lost in rounding.
    """
    if terms is not None and not 1 <= terms <= MAX_TERMS:
        raise InputError(f"terms: {terms} is not between 1 and {MAX_TERMS}.")
    measure = comm.allreduce(float(weights.sum()))
    for budget in _LANDMARKS:
        candidates = _choose_landmarks(points, budget, comm)
        landmarks, eigenvalues, combination = _eigenpairs(correlation, candidates, points, weights, comm)
        count = terms or int(np.searchsorted(np.cumsum(eigenvalues), captured * measure * (1 - 1e-9))) + 1
        resolved = eigenvalues.sum() > (1 - 1e-8) * measure
        if resolved or _LANDMARKS_PER_TERM * count <= len(landmarks):
            break
    if count > MAX_TERMS:
        raise InputError(
            f"captured: {captured:.4g} of the variance takes more than {MAX_TERMS} terms, which hold"
            f" {eigenvalues[:MAX_TERMS].sum() / measure:.2g}. Lower it, or leave it out for the whole field."
        )
    return _leading_terms(
        KarhunenLoeve(correlation, eigenvalues, measure, landmarks, combination), count, points, weights, comm
    )


def complete_expansion(
    correlation: Correlation, points: np.ndarray, weights: np.ndarray, comm: MPI.Comm, share: float
) -> KarhunenLoeve | None:
    """The fewest terms that hold this share of the variance at every point; None if `MAX_TERMS` do not. Collective."""
    measure, candidates = comm.allreduce(float(weights.sum())), _choose_landmarks(points, _LANDMARKS[0], comm)
    if len(candidates) > MAX_TERMS:  # the landmarks alone may show it, at no cost that grows with the mesh
        held = on_root(comm, lambda: np.linalg.eigvalsh(correlation(candidates, candidates))[-MAX_TERMS:].sum())
        if held < share * len(candidates):
            return None
    landmarks, eigenvalues, combination = _eigenpairs(correlation, candidates, points, weights, comm)
    least = np.ones(min(MAX_TERMS, len(eigenvalues)))
    for block in _blocks(len(points)):
        amplitudes = correlation(points[block], landmarks) @ combination[:, : len(least)]
        least = np.minimum(least, np.cumsum(amplitudes**2, axis=1).min(axis=0))
    count = int(np.searchsorted(np.min(comm.allgather(least), axis=0), share)) + 1
    expansion = KarhunenLoeve(correlation, eigenvalues, measure, landmarks, combination)
    return _leading_terms(expansion, count, points, weights, comm) if count <= len(least) else None


def _leading_terms(
    expansion: KarhunenLoeve, count: int, points: np.ndarray, weights: np.ndarray, comm: MPI.Comm
) -> KarhunenLoeve:
    """Keep the first `count` terms, with signs and tied eigenspaces fixed reproducibly."""
    eigenvalues, combination = expansion.eigenvalues, expansion.combination
    spaces = np.split(np.arange(len(eigenvalues)), np.flatnonzero(eigenvalues[1:] < (1 - _TIED) * eigenvalues[:-1]) + 1)
    spaces = [space for space in spaces if space[0] < count]
    whole = min(spaces[-1][-1] + 1, combination.shape[1])
    spaces[-1] = spaces[-1][spaces[-1] < whole]
    expansion = replace(expansion, eigenvalues=eigenvalues[:whole], combination=combination[:, :whole])
    oriented = _fix_orientation(expansion, spaces, points, weights, comm)
    return replace(expansion, eigenvalues=eigenvalues[:count], combination=oriented[:, :count])


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + 1024) for start in range(0, count, 1024))


def _unit_box(points: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """The points, moved and scaled alike on all ranks to fit the unit box."""
    low = np.min(comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    extent = comm.allreduce(float((points - low).max(initial=0)), MPI.MAX)
    return (points - low) / (extent or 1)


def _choose_landmarks(points: np.ndarray, budget: int, comm: MPI.Comm) -> np.ndarray:
    """Choose about `budget` evenly spread points of all ranks: the most central one in each box of a grid."""
    if comm.allreduce(len(points)) <= budget:
        everything = np.concatenate(comm.allgather(points))
        return everything[np.lexsort(everything.T)]
    unit, divisions = _unit_box(points, comm), 2.0
    for _ in range(40):
        # The irrational shift keeps the points of a regular mesh off the walls of the boxes, and untied.
        position = unit * divisions + np.sqrt([2, 3, 5])[: unit.shape[1]] % 1
        boxes = position.astype(np.int64) @ (1 << 20) ** np.arange(unit.shape[1])
        offsets = np.sum((position % 1 - 0.5) ** 2, axis=1)
        mine = _most_central(boxes, offsets)
        boxes, offsets, chosen = (np.concatenate(comm.allgather(part[mine])) for part in (boxes, offsets, points))
        chosen = chosen[_most_central(boxes, offsets)]
        divisions *= (budget / len(chosen)) ** (1 / unit.shape[1])
        if len(chosen) > 0.8 * budget or divisions > 1e6:
            break
    return chosen


def _most_central(boxes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    order = np.lexsort((offsets, boxes))
    return order[np.flatnonzero(np.diff(boxes[order], prepend=-1))]


def _eigenpairs(
    correlation: Correlation, candidates: np.ndarray, points: np.ndarray, weights: np.ndarray, comm: MPI.Comm
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With C(Z, Z) = L Lᵀ and F = C(x, Z) L⁻ᵀ, the eigenvalues are those of Fᵀ W F, and √λ φ = F v."""

    def pivoted_cholesky() -> tuple[np.ndarray, np.ndarray]:
        factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(
            correlation(candidates, candidates), tol=_RESOLVED, lower=True
        )
        return candidates[pivots[:rank] - 1], np.tril(factor[:rank, :rank])

    landmarks, factor = on_root(comm, pivoted_cholesky)
    gram = np.zeros(factor.shape)
    for block in _blocks(len(points)):
        features = scipy.linalg.solve_triangular(
            factor, correlation(points[block], landmarks).T, lower=True, check_finite=False
        )
        features *= np.sqrt(weights[block])
        gram += features @ features.T
    comm.Allreduce(MPI.IN_PLACE, gram)
    eigenvalues, vectors = on_root(comm, lambda: scipy.linalg.eigh(gram, driver="evd"))
    kept = np.flatnonzero(eigenvalues > _RESOLVED * eigenvalues[-1])[::-1]
    return landmarks, eigenvalues[kept], scipy.linalg.solve_triangular(factor.T, vectors[:, kept[: 2 * MAX_TERMS]])


def _fix_orientation(
    expansion: KarhunenLoeve, spaces: list[np.ndarray], points: np.ndarray, weights: np.ndarray, comm: MPI.Comm
) -> np.ndarray:
    """The combination with each sign, and each rotation within a tied eigenspace, fixed by a few plane waves."""
    waves = np.random.default_rng(0).uniform(0.5, 3, (max(map(len, spaces)), 4))
    waves *= np.arange(1, len(waves) + 1)[:, None]
    tests = np.cos(_unit_box(points, comm) @ waves[:, : points.shape[1]].T + waves[:, 3])
    moments = comm.allreduce(expansion.amplitudes(points).T @ (weights[:, None] * tests))
    columns = []
    for space in spaces:
        rotation, triangle = np.linalg.qr(moments[space, : len(space)])
        rotation *= np.copysign(1, np.diag(triangle))
        columns.append(expansion.combination[:, space] @ rotation)
    return np.hstack(columns)
