"""Random materials: their fields, the stochastic Galerkin method, sampling, and the statistics of the answer."""

from plastx.stochastic.chaos import Basis
from plastx.stochastic.karhunen_loeve import Correlation, KarhunenLoeve, karhunen_loeve
from plastx.stochastic.lognormal import Lognormal
from plastx.stochastic.surrogate import Surrogate

__all__ = ["Basis", "Correlation", "KarhunenLoeve", "Lognormal", "Surrogate", "karhunen_loeve"]
