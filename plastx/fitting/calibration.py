"""A material fitted to one or more specimens, with its scatter and its warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plastx.errors import InputError
from plastx.fitting.least_squares import FitProblem, LocalMinimum
from plastx.fitting.specimen import Specimen
from plastx.materials import Material, drive
from plastx.materials.layout import Array

MOST_BACKSTRESSES = 6
# In a specimen's own fit, changing a parameter by a factor e costs as much as a misfit of 0.2% of the peak stress.
# What its curve cannot determine then stays at the common value, and is not reported as scatter.
_REGULARIZATION = 0.002


@dataclass(frozen=True)
class Fit:
    """The material that fits the specimens best, and how well it does."""

    material: Material
    specimens: tuple[Specimen, ...]
    stresses: tuple[Array, ...]  # the material's, at each specimen's strains
    individual: tuple[Material, ...]  # each specimen's own fit, if there are several
    variation: dict[str, float]  # standard deviation over mean among the individual fits, by parameter
    warnings: tuple[str, ...]

    @property
    def unit(self) -> str:
        return next((specimen.unit for specimen in self.specimens if specimen.unit), "")

    @property
    def misfits(self) -> list[Array]:
        return [stress - specimen.stress for stress, specimen in zip(self.stresses, self.specimens, strict=True)]

    @property
    def rms(self) -> float:
        """The root mean square misfit in stress, over all rows of all specimens."""
        return float(np.sqrt(np.mean(np.concatenate(self.misfits) ** 2)))


def fit(specimens: Sequence[Specimen], backstresses: int = 2, young: float | None = None, poisson: float = 0.3) -> Fit:
    """Fit Young's modulus (unless given), the yield stress, Voce hardening and the backstresses. No guess is needed."""
    _check_options(backstresses, young, poisson)
    unit = next((specimen.unit for specimen in specimens if specimen.unit), "")
    specimens = [specimen.in_unit(unit) for specimen in specimens]
    _check_specimens(specimens, young)
    search = FitProblem(specimens, backstresses, young, poisson)
    common = search.best(specimens)
    material = search.material(common.unknowns)
    stresses = tuple(drive(material, {"xx": specimen.strain}).stress["xx"] for specimen in specimens)
    individual = tuple(
        search.material(search.minimize([specimen], common.unknowns, 40, _REGULARIZATION).unknowns)
        for specimen in (specimens if len(specimens) > 1 else ())
    )
    warnings = [warning for specimen in specimens for warning in specimen.warnings]
    warnings += [
        f"{s.name}: its stress has no unit, and is taken to be in {unit}." for s in specimens if unit and not s.unit
    ]
    warnings += _warnings(specimens, stresses, material, common, young)
    return Fit(material, tuple(specimens), stresses, individual, _variation(individual), tuple(warnings))


def _check_options(backstresses: int, young: float | None, poisson: float) -> None:
    for option, value, valid, limits in (
        ("--backstresses", backstresses, 0 <= backstresses <= MOST_BACKSTRESSES, f"from 0 to {MOST_BACKSTRESSES}"),
        ("--young", young, young is None or 0 < young < np.inf, "greater than 0"),
        ("--poisson", poisson, -1 < poisson < 0.5, "greater than -1 and less than 0.5"),
    ):
        if not valid:
            raise InputError(f"{option}: {value:g} is outside the valid range: it must be {limits}.")


def _check_specimens(specimens: Sequence[Specimen], young: float | None) -> None:
    if not specimens:
        raise InputError("there is no curve to fit. Give at least one.")
    for specimen in specimens:
        if not specimen.elastic_strain > 0:
            raise InputError(f"{specimen.name}: the stress must start small and rise with the strain.")
    slopes = [specimen.slope for specimen in specimens]
    for specimen, slope in zip(specimens, slopes, strict=True):
        if not 1 / 30 < slope / (young or slopes[0]) < 30:
            other = f"--young is {young:g}" if young else f"that of {specimens[0].name} is {slopes[0]:.3g}"
            raise InputError(f"{specimen.name}: its initial slope is {slope:.3g}, but {other}. Use the same units.")
    if all(np.abs(s.strain).max() < 1.1 * np.abs(s.stress).max() / (young or slopes[0]) for s in specimens):
        raise InputError(f"{specimens[0].name}: the curve is straight, so it shows no yielding. Give a longer test.")


def _variation(materials: Sequence[Material]) -> dict[str, float]:
    """The coefficient of variation of each parameter that varies and is positive, as a lognormal one must be."""
    if not materials:
        return {}
    laws = [material.compile() for material in materials]
    columns = zip(laws[0].parameter_names, np.transpose([law.parameters for law in laws]), strict=True)
    return {name: float(x.std(ddof=1) / x.mean()) for name, x in columns if x.min() > 0 and np.ptp(x) > 0}


def _warnings(
    specimens: Sequence[Specimen],
    stresses: Sequence[Array],
    material: Material,
    solution: LocalMinimum,
    young: float | None,
) -> Iterator[str]:
    names = [name for name in material.compile().parameter_names if name != "poisson"]
    poorly_determined = [name for name, error in zip(names, solution.errors, strict=True) if error > 1]
    reversals = [specimen.reverses for specimen in specimens]
    if not any(reversals):
        yield (
            "The data cannot tell isotropic from kinematic hardening, because no curve yields in both tension and "
            "compression. The fit holds for monotonic loading only; for reversed loading, add a cyclic test."
        )
    elif poorly_determined:
        yield f"The data hardly determine {', '.join(poorly_determined)}. Fewer --backstresses may fit as well."
    if any(reversals) and not all(reversals):
        yield "The curves are of different kinds, so their scatter is partly the model's error, not the material's."
    assert material.young and material.yield_stress
    shares = [np.abs(specimen.stress) / material.yield_stress for specimen in specimens]
    slope = float(np.median([specimen.slope for specimen in specimens]))
    if young is None and sum(np.count_nonzero((share > 0.1) & (share < 0.9)) for share in shares) < 2:
        yield "Too few rows lie in the elastic range to measure Young's modulus. Give it with --young."
    elif young is None and abs(material.young / slope - 1) > 0.15:
        yield (
            f"The best fit has young = {material.young:.4g}, far from the curve's initial slope of {slope:.4g}. "
            "Where elastic stiffness or first yield matters, hold it at the known value with --young."
        )
    for specimen, stress in zip(specimens, stresses, strict=True):
        misfit = np.sqrt(np.mean((stress - specimen.stress) ** 2)) / np.abs(specimen.stress).max()
        if misfit > 0.08:
            yield f"{specimen.name}: the misfit is {misfit:.0%} of the peak stress. Look at the plot before using this."
