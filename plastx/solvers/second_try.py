"""The second try: a way to recover a failed solve without a shorter step."""

from collections.abc import Callable
from dataclasses import replace

from plastx.solvers.newton import Convergence, Newton


class SecondTry:
    """Repeat a failed solve from the same guess, and tell the direction to be cautious from its first iteration on.

    That finds a stable state beside an unstable one, which no shorter step would.
    """

    def __init__(self, newton: Newton, *, enabled: bool) -> None:
        self.newton = newton
        self._enabled = enabled

    def solve(self, worth_retrying: Callable[[], bool] = lambda: True) -> Convergence:
        """`worth_retrying` is asked after a failure, and may use the equations for a search of its own."""
        first = self.newton.solve()
        if first.converged or not (self._enabled and self.newton.has_started and worth_retrying()):
            return first
        second = self.newton.solve_cautiously()
        return replace(second, iterations=first.iterations + second.iterations, cautious=True)
