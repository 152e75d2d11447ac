"""Which combinations of features are run, and in which variants."""

import hashlib
import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

from pairs.draft import CHECKS, METHODS, Inapplicable, Variant
from pairs.features import FEATURES, draft_of, is_refused

type Names = tuple[str, ...]

PLAIN = Variant()
TRIPLES = 100  # in the full set
CROWD = 7  # features in a crowd


def in_order(names) -> Names:
    return tuple(name for name in FEATURES if name in names)


def can_meet(names: Names) -> bool:
    """Whether a case can be written with all these features."""
    if len({FEATURES[name].choice for name in names}) < len(names):
        return False
    try:
        draft_of(names, PLAIN)
    except Inapplicable:
        return False
    return True


def can_run(names: Names) -> bool:
    return not is_refused(names) and can_meet(names)


def singles() -> list[Names]:
    return [(), *((name,) for name in FEATURES)]


def pairs() -> list[Names]:
    return list(filter(can_meet, combinations(FEATURES, 2)))


def triples(seed: int) -> list[Names]:
    return list(islice(filter(can_run, _shuffled(combinations(FEATURES, 3), seed)), TRIPLES))


def crowds(seed: int, without: Names = ()) -> Iterator[Names]:
    """Cases of many features, which between them hold every pair that can run. The first hold the most new pairs."""
    features = [name for name in FEATURES if name not in without]
    unmet = dict.fromkeys(_shuffled(filter(can_run, combinations(features, 2)), seed))
    while unmet:
        crowd = next(iter(unmet))
        while len(crowd) < CROWD:
            larger = _shuffled((in_order({*crowd, name}) for name in features if name not in crowd), seed)
            larger.sort(key=lambda names: -sum(pair in unmet for pair in combinations(names, 2)))
            crowd = next(filter(can_run, larger))
        for pair in combinations(crowd, 2):
            unmet.pop(pair, None)
        yield crowd


def _shuffled(choices, seed: int) -> list[Names]:
    """In an order that a new feature does not upset."""
    return sorted(choices, key=lambda names: hashlib.sha256(f"{seed}{names}".encode()).digest())


def variants_of(names: Names, seed: int) -> list[Variant]:
    """Checks share a run wherever they can.

    A single feature meets every stochastic method. Several meet one that the seed draws, which is the Galerkin method
    for half of those that it can solve. A probability of failure takes hundreds of samples, so it needs cheap ones.
    """
    draft = draft_of(names, PLAIN)
    posed = Variant(turned=True, units=True, tied=True)
    variants = [replace(posed, split=True, resumed=True, two_ranks=True)]
    methods = [method for method in METHODS if not is_refused((*names, method))]
    draw = random.Random(f"{seed}{names}")
    if len(names) < 2:
        variants += [Variant(method=method) for method in methods]
    elif methods:
        methods = [method for method in methods if draft.batched or method != "failure"]
        method = "galerkin" if "galerkin" in methods and draw.random() < 0.5 else draw.choice(methods)
        also = len(names) > 2 and draw.random() < 0.25
        variants.append(replace(posed, method=method, resumed=also, two_ranks=also))
    apart = {*draft.exempt, *draft.approximate, *(check for check in CHECKS if is_refused((*names, check)))}
    exact = [Variant.of(*set(variant.parts()) - apart) for variant in variants]
    return exact + [Variant.of(check) for check in draft.approximate if check not in draft.exempt]
