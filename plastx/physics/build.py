"""The one place that knows which terms there are."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from plastx.case import Case
from plastx.fem.model import Model
from plastx.fem.problem import Problem
from plastx.fem.term import Term
from plastx.meshing import Domain
from plastx.physics import pressure, spin
from plastx.physics.nonlocal_damage import term as nonlocal_damage
from plastx.physics.solid.term import solid_of

type Source = Callable[[Model], Iterable[Term]]  # gives a model the terms of one kind, if its case has any

# Checkpoints hold the intensities of the following loads in this order.
_SOURCES: tuple[Source, ...] = (pressure.terms_of, spin.terms_of, nonlocal_damage.terms_of)


def build_model(case: Case, domain: Domain, further: Sequence[Source] = ()) -> Model:
    """The model of a case, with the terms of some `further` sources. Collective."""
    return Model(case, domain, partial(_problem_of, further=further))


def _problem_of(model: Model, further: Sequence[Source]) -> Problem:
    return Problem(solid_of(model), [term for source in (*_SOURCES, *further) for term in source(model)])
