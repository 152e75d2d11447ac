"""Elastoplasticity on FEniCSx."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plastx import runtime
from plastx.errors import InputError

if TYPE_CHECKING:
    from plastx.api import run
    from plastx.case import Case
    from plastx.opening import load_case
    from plastx.results.result import Result
    from plastx.simulation.simulation import Simulation

__version__ = "0.3.0"
__all__ = ["Case", "InputError", "Result", "Simulation", "load_case", "run"]

# Loaded on first use, so that the materials or `plastx --help` do not wait for the rest.
_HOMES = {
    "Case": "case",
    "load_case": "opening",
    "Result": "results.result",
    "Simulation": "simulation.simulation",
    "run": "api",
}

runtime.configure()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plastx' has no attribute {name!r}")
    return getattr(import_module(f"plastx.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
