"""Settings that are valid, but have no effect in their case."""

from collections.abc import Iterator

from plastx.case.contents import Contents
from plastx.materials.temperature import knots_of

_BELONGS_TO = {
    "spectral_radius": ("scheme", "generalized_alpha", "hht"),
    "theta": ("scheme", "product_formula"),
    "noise": ("rule", "discrepancy"),
    "smoothness": ("covariance", "matern"),
    **dict.fromkeys(["order", "max_basis", "solver"], ("method", "galerkin")),
}


def idle_settings(case: Contents) -> Iterator[str]:
    """Settings left over from another scheme or method. They only warn, so that one --set can switch between them."""
    tables = {"analysis": case.analysis, "regularization": case.regularization, "stochastic": case.stochastic}
    tables |= {f"stage[{index}]": stage for index, stage in enumerate(case.stage)}
    for name, table in (tables | {f"random[{i}]": entry for i, entry in enumerate(case.random)}).items():
        changed = table.model_dump(exclude_defaults=True) if table else {}
        for key, (switch, choice, *others) in _BELONGS_TO.items():
            idle = getattr(table, switch, choice) not in (choice, *others)
            if key in changed and idle and getattr(table, "method", True):
                yield f'{name}.{key} has no effect: it is for {switch} = "{choice}".'
    for index, material in enumerate(case.material):
        if material.strain_measure != "logarithmic" and case.model.strain != "finite":
            yield f'material[{index}].strain_measure has no effect: it is for model.strain = "finite".'


def idle_temperature(case: Contents) -> Iterator[str]:
    if case.temperature and not any(material.expansion or knots_of(material) for material in case.material):
        yield "temperature has no effect: no material has an expansion, or a table against temperature."
