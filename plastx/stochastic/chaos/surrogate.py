"""The chaos expansion of a run's probes, as a function that can be stored and called."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plastx.errors import InputError
from plastx.stochastic.chaos.basis import Basis

FORMAT = 1
_BLOCK = 4096  # realisations evaluated at once


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Each probe at each time of the history, as a polynomial in independent standard normal variables θ."""

    basis: Basis
    coefficients: np.ndarray  # (functions, times, probes)
    times: np.ndarray
    names: tuple[str, ...]
    variables: dict[str, slice]  # which of the θ belong to each random input
    floors: np.ndarray  # the least value of each probe: 0 for one such as von Mises stress, or else −∞

    @property
    def dimension(self) -> int:
        return self.basis.dimension

    def __call__(self, theta: np.ndarray, t: float | None = None) -> dict[str, np.ndarray]:
        """The probes at θ of shape (..., dimension), at a time of the history; by default the last."""
        theta = np.asarray(theta, dtype=float)
        if theta.shape[-1:] != (self.dimension,):
            raise InputError(
                f"theta: its shape is {theta.shape}, and its last axis must have {self.dimension} entries."
            )
        flat = theta.reshape(int(np.prod(theta.shape[:-1])), self.dimension)
        values = np.maximum(evaluate(self.basis, self.coefficients[:, self._row(t)], flat), self.floors)
        return {name: column.reshape(theta.shape[:-1]) for name, column in zip(self.names, values.T, strict=True)}

    def _row(self, t: float | None) -> int:
        if t is None:
            return -1
        row = int(np.abs(self.times - t).argmin())
        if not abs(self.times[row] - t) <= 1e-9 * self.times[-1]:
            raise InputError(f"t: the history has no row at {t:g}. The nearest is at {self.times[row]:.12g}.")
        return row

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that records/surrogate.npz stores."""
        return {
            "surrogate_format": np.array(FORMAT),
            "indices": self.basis.indices,
            "coefficients": self.coefficients,
            "t": self.times,
            "names": np.array(self.names, dtype=str),
            "inputs": np.array(list(self.variables), dtype=str),
            "variables": np.array([(part.start, part.stop) for part in self.variables.values()]),
            "floors": self.floors,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Surrogate":
        """Rebuild a surrogate from `result.records["surrogate"]`."""
        if arrays["surrogate_format"] > FORMAT:
            raise InputError(
                f"A newer plastx wrote this surrogate (format {arrays['surrogate_format']}; this one reads up to "
                f"{FORMAT}). Upgrade plastx."
            )
        variables = dict(zip(arrays["inputs"].tolist(), (slice(*p) for p in arrays["variables"].tolist()), strict=True))
        names = tuple(arrays["names"].tolist())
        return cls(Basis(arrays["indices"]), arrays["coefficients"], arrays["t"], names, variables, arrays["floors"])

    @classmethod
    def load(cls, path: str | Path) -> "Surrogate":
        """Read a surrogate from a results folder, or from the file records/surrogate.npz in it."""
        path = Path(path) / "records" / "surrogate.npz" if Path(path).is_dir() else Path(path)
        if not path.exists():
            raise InputError(f"{path}: there is no such file. A finished run with [[random]] writes it.")
        try:
            with path.open("rb") as file:
                return cls.from_arrays(dict(np.load(file, allow_pickle=False)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: this file is damaged, or it is no surrogate.") from error


def evaluate(basis: Basis, coefficients: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Evaluate expansions (functions, ...) at θ (realisations, variables), giving (realisations, ...)."""
    values = np.empty((len(theta), *coefficients.shape[1:]))
    for start in range(0, len(theta), _BLOCK):
        values[start : start + _BLOCK] = np.tensordot(basis(theta[start : start + _BLOCK]), coefficients, 1)
    return values
