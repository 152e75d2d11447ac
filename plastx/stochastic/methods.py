"""The choice of stochastic method from the case alone. This module loads no finite elements."""

from plastx.case import Case

GALERKIN_KEYS = {"order", "max_basis", "solver"}


def galerkin_objection(case: Case) -> str | None:
    """The reason why the Galerkin method cannot solve this case, or None if it can."""
    if case.analysis.type != "static":
        return f"is for static analyses, not {case.analysis.type}"
    if case.model.strain == "finite":
        return "needs a problem with one solution, and at finite strain a body may buckle or neck"
    for number, material in enumerate(case.material):
        if material.compile().softens:
            return f"needs a stable material, and material[{number}] {'has damage' if material.damage else 'softens'}"
    return None


def given_keys(case: Case) -> set[str]:
    """The keys of `[stochastic]` that differ from their defaults."""
    assert case.stochastic
    return set(case.stochastic.model_dump(exclude_defaults=True))


def first_method(case: Case) -> str:
    """The method that the case names, or else Galerkin, unless that is unsuitable or `samples` asks for sampling."""
    assert case.stochastic
    if case.stochastic.method:
        return case.stochastic.method
    wants_samples = case.stochastic.samples and not given_keys(case) & GALERKIN_KEYS
    return "sobol" if wants_samples or galerkin_objection(case) else "galerkin"
