"""Voce and Chaboche parameters by least squares, with the point driver as the model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from plastx.fitting.specimen import Specimen
from plastx.materials import Material, ReturnError, drive
from plastx.materials.layout import Array

_ROWS = 1000  # of each curve in the search; the final misfit counts them all
_STEP = 1e-6


@dataclass(frozen=True)
class LocalMinimum:
    """The result of one least-squares minimization."""

    unknowns: Array
    cost: float
    errors: Array  # standard errors of the unknowns, roughly relative ones of the parameters


class FitProblem:
    """The least-squares problem of a fit.

    Its unknowns are free of units, and logarithmic where a parameter is positive:
    ln young, ln yield_stress, saturation / yield_stress, ln rate, then ln(modulus / recall) and ln recall of each term.
    """

    def __init__(self, specimens: Sequence[Specimen], backstresses: int, young: float | None, poisson: float) -> None:
        self._backstresses, self._young, self._poisson = backstresses, young, poisson
        self._peak = max(np.abs(specimen.stress).max() for specimen in specimens)
        self._slope = young or float(np.median([specimen.slope for specimen in specimens]))
        self._span = max(np.abs(specimen.strain).max() for specimen in specimens)
        self._strain_path_length = max(np.abs(np.diff(_subsample(specimen)[0])).sum() for specimen in specimens)
        # Without reversals, softening that a backstress cancels would fit as well as anything, and mean nothing.
        least_saturation = -0.8 if any(specimen.reverses for specimen in specimens) else 0.0
        stiffness = self._slope / self._peak
        limits = [np.log([stiffness / 3, stiffness * 3]), np.log([0.01, 1]), [least_saturation, 100]]
        limits += [np.log([0.01 / self._strain_path_length, stiffness / 3])]
        limits += [np.log([1e-4, 100]), np.log([0.01 / self._span, 30 * stiffness])] * backstresses
        self._low, self._high = np.array(limits).T
        self._varied = np.arange(0 if young is None else 1, len(limits))

    def parameters(self, unknowns: Array) -> Array:
        """Convert one set of unknowns, or a row of them each, to parameters in the order of the law's names."""
        values = np.exp(unknowns)
        values[..., :2] *= self._peak
        values[..., 0] = self._young or values[..., 0]
        values[..., 2] = unknowns[..., 2] * values[..., 1]
        values[..., 4::2] *= self._peak * values[..., 5::2]
        return np.insert(values, 1, self._poisson, axis=-1)

    def material(self, unknowns: Array) -> Material:
        """The material of these unknowns, rounded to the six digits that are written out."""
        young, poisson, strength, saturation, rate, *terms = (float(f"{x:.6g}") for x in self.parameters(unknowns))
        return Material.model_validate(
            {
                "young": young,
                "poisson": poisson,
                "yield_stress": strength,
                "isotropic": {"law": "voce", "saturation": saturation, "rate": rate},
                "kinematic": [{"modulus": c, "recall": r} for c, r in zip(terms[::2], terms[1::2], strict=True)],
            }
        )

    def best(self, specimens: Sequence[Specimen]) -> LocalMinimum:
        """Take a few steps from each of several starts, then converge the two most promising and keep the better."""
        tried = sorted((self.minimize(specimens, start, 10) for start in self._starts()), key=lambda s: s.cost)
        best = min((self.minimize(specimens, solution.unknowns, 60) for solution in tried[:2]), key=lambda s: s.cost)
        fastest_first = np.argsort(-best.unknowns[5::2])
        order = [0, 1, 2, 3, *(4 + 2 * term + k for term in fastest_first for k in (0, 1))]
        return LocalMinimum(best.unknowns[order], best.cost, best.errors[order])

    def minimize(
        self, specimens: Sequence[Specimen], start: Array, steps: int, regularization: float = 0.0
    ) -> LocalMinimum:
        """Minimize the mean square misfit over the peak stress, plus (regularization · distance from `start`)²."""
        from scipy.optimize import least_squares

        curves, varied = [_subsample(specimen) for specimen in specimens], self._varied
        measured = np.concatenate([stress for _, stress in curves])[:, None]
        perturbations = np.vstack([np.zeros(len(start)), _STEP * np.eye(len(start))[varied]])
        template = self.material(next(self._starts()))

        def whole(x: Sequence[float]) -> Array:
            return np.concatenate([start[: varied[0]], x])

        # One pass along the curves gives the residual and its differences, at little more than the cost of either.
        @lru_cache(maxsize=1)
        def evaluate(*x: float) -> tuple[Array, Array]:
            unknowns = whole(x) + perturbations
            try:
                runs = [drive(template, {"xx": strain}, parameters=self.parameters(unknowns)) for strain, _ in curves]
                misfit = np.concatenate([run.stress["xx"] for run in runs]) - measured
            except ReturnError:
                misfit = np.full((len(measured), len(unknowns)), 10 * self._peak)
            residual = np.vstack(
                [misfit / (self._peak * math.sqrt(len(measured))), regularization * (unknowns - start).T]
            )
            return residual[:, 0], (residual[:, 1:] - residual[:, :1]) / _STEP

        found = least_squares(
            lambda x: evaluate(*x)[0],
            start[varied],
            lambda x: evaluate(*x)[1],
            bounds=(self._low[varied], self._high[varied]),
            max_nfev=steps,
            ftol=1e-6,
            gtol=1e-12,
        )
        information = found.jac.T @ found.jac + 1e-14 * np.eye(len(varied))
        errors = np.zeros(len(start))
        errors[varied] = np.sqrt(np.abs(np.diag(np.linalg.inv(information))) * 2 * found.cost / len(measured))
        return LocalMinimum(whole(found.x), found.cost, errors)

    def _starts(self) -> Iterator[Array]:
        """Starting points: early or late yield, with isotropic hardening slower or faster than the backstresses."""
        stiffness, count = self._slope / self._peak, self._backstresses
        recalls = np.geomspace(stiffness, 1 / self._span, 2 * count + 1)[1::2]
        for share, rate in product(
            (0.4, 0.7), (1 / self._strain_path_length, 10 / self._strain_path_length, stiffness / 10)
        ):
            rise = (1 - share) / (count + 1)
            terms = [math.log(value) for recall in recalls for value in (rise, recall)]
            start = [math.log(stiffness), math.log(share), rise / share, math.log(rate), *terms]
            yield np.clip(start, self._low, self._high)


def _subsample(specimen: Specimen) -> tuple[Array, Array]:
    """Keep evenly spaced rows and every reversal. Between reversals the law is exact in steps of any size."""
    strain, stress = specimen.strain, specimen.stress
    if len(strain) <= _ROWS:
        return strain, stress
    from scipy.signal import find_peaks

    turns = [find_peaks(sign * strain, prominence=specimen.elastic_strain / 2)[0] for sign in (1, -1)]
    rows = np.unique(np.concatenate([np.linspace(0, len(strain) - 1, _ROWS).astype(int), *turns]))
    return strain[rows], stress[rows]
