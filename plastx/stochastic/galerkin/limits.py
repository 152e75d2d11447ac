"""The limits of the Galerkin method: the sizes of basis and quadrature rule that it can afford."""

import math

import numpy as np

from plastx.errors import InputError
from plastx.stochastic.ensemble import memory
from plastx.stochastic.propagation import Propagation
from plastx.stochastic.sampling.designs import POINTS_PER_FUNCTION, rule_size

MAX_FUNCTIONS = 5000
USE_SAMPLING = 'set stochastic.method = "sobol" or "latin_hypercube"'
_CHEAP_RETURNS = 2**17  # a small mesh has a finer rule, up to this many points times realisations


class GalerkinUnsuitable(Exception):
    """The Galerkin method, chosen by default, does not suit the case. The message is a clause giving the reason."""


class Budget:
    """The sizes of basis and rule that the settings and the memory allow. Every method is collective."""

    def __init__(self, run: Propagation, *, newton: bool) -> None:
        self._run, self.newton = run, newton  # which solver is in use, as Newton's stores the tangents
        points = run.model.comm.allreduce(len(run.model.discretization.weights))
        self.min_points = int(np.clip(_CHEAP_RETURNS // points, 128, 1024))

    def points(self, functions: int, *, pilot: bool = False) -> int:
        return rule_size(functions, 72 if pilot else self.min_points)

    def next_size(self, functions: int) -> int:
        """The size of the next basis: two or three times as large and filling its rule, if that fits."""
        larger = int(rule_size((3 if functions < 20 else 2) * functions, 1) / POINTS_PER_FUNCTION)
        most = min(self._run.settings.max_basis, MAX_FUNCTIONS)
        larger = most if 4 * larger > 3 * most else larger
        return functions if larger < functions or self._memory_shortfall(larger) else larger

    def has_room_for_newton(self, functions: int) -> bool:
        """Whether an ensemble that exists can store its tangents too."""
        model, points = self._run.model, self.points(functions)
        bfgs, newton = (memory.ensemble_bytes(model, functions, points, 0, newton=each) for each in (False, True))
        return not memory.shortfall(newton - bfgs, model.comm)

    def fits(self, functions: int) -> bool:
        return functions <= self._run.settings.max_basis and not self._memory_shortfall(functions)

    def refuse_too_large(self, order: int) -> None:
        settings, dimension = self._run.settings, self._run.inputs.dimension
        functions = math.comb(dimension + order, order)
        lower_order = ", lower the order or leave it out" if order > 1 else ""
        advice = f"Keep fewer terms of the fields{lower_order}, or {USE_SAMPLING}."
        if settings.order is None and functions > settings.max_basis:
            raise InputError(
                f"stochastic.max_basis: {dimension} variables need at least {functions} polynomials, and it is "
                f"{settings.max_basis}. Raise it, keep fewer terms of the fields, or {USE_SAMPLING}."
            )
        start = f"stochastic.order: order {order} in {dimension} variables has {functions:.6g} polynomials, which"
        if lack := self._memory_shortfall(functions):
            raise InputError(f"{start} need {lack}. {advice}")
        if functions > MAX_FUNCTIONS:
            raise InputError(f"{start} is beyond the limit of {MAX_FUNCTIONS} that time and memory set. {advice}")

    def _memory_shortfall(self, functions: int) -> str | None:
        run = self._run
        channels = len(run.fields.scalars) if run.fields.wanted else 0
        needed = memory.ensemble_bytes(run.model, functions, self.points(functions), channels, newton=self.newton)
        needed += 8.0 * len(run.times) * len(run.responses.names) * (4 * functions + 1000)
        return memory.shortfall(needed, run.model.comm)
