"""Random materials: their fields, the stochastic Galerkin method, sampling, and the statistics of the answer.

`fields` turns variables into parameters, `galerkin` and `sampling` choose the realisations and combine their answers
with `chaos`, and `ensemble` solves many at once. Start at `study`. The names below load no finite elements.
"""

from plastx.stochastic.chaos.basis import Basis
from plastx.stochastic.chaos.surrogate import Surrogate
from plastx.stochastic.fields.karhunen_loeve import Correlation, KarhunenLoeve, karhunen_loeve
from plastx.stochastic.fields.lognormal import Lognormal

__all__ = ["Basis", "Correlation", "KarhunenLoeve", "Lognormal", "Surrogate", "karhunen_loeve"]
