"""Isotropic elasticity, and the elastic predictor that every return map starts from."""

from plastx.materials.kernels.compilation import inlined
from plastx.materials.layout import ELASTIC, PLASTIC_STRAIN, POSITIVE, Array, Parameter

# Every law's parameters start with these. If the first two are given, the loop computes the others from them.
ELASTICITY: tuple[Parameter, ...] = (
    Parameter("young", POSITIVE),
    Parameter("poisson", (-1.0, 0.5)),
    Parameter("bulk", POSITIVE),
    Parameter("shear", POSITIVE),
)
YOUNG, POISSON, BULK, SHEAR = range(len(ELASTICITY))

# A stress this close to the yield surface, relatively, is inside it: a converged state is elastic when seen again.
YIELD_TOLERANCE = 1e-10


@inlined
def elastic_tangent(bulk: float, shear: float, n: int, tangent: Array) -> None:
    if len(tangent):
        for a in range(n):
            for b in range(n):
                tangent[a, b] = (2 * shear if a == b else 0.0) + (bulk - 2 * shear / 3 if a < 3 and b < 3 else 0.0)


@inlined
def predict(strain: Array, old: Array, constants: Array, deviator: Array, new: Array) -> float:
    """Freeze the state, write the deviator of the trial stress, and return its mean."""
    copy(old, new)
    plastic = old[PLASTIC_STRAIN:]
    dilatation = (strain[0] - plastic[0]) + (strain[1] - plastic[1]) + (strain[2] - plastic[2])
    for a in range(len(strain)):
        elastic = strain[a] - plastic[a]
        deviator[a] = 2 * constants[SHEAR] * (elastic - dilatation * (1 / 3) if a < 3 else elastic)
    return constants[BULK] * dilatation


@inlined
def add_mean(stress: Array, mean: float) -> None:
    for a in range(3):
        stress[a] += mean


@inlined
def stay_elastic(mean: float, constants: Array, stress: Array, tangent: Array) -> int:
    """Accept the trial stress that `predict` left."""
    add_mean(stress, mean)
    elastic_tangent(constants[BULK], constants[SHEAR], len(stress), tangent)
    return ELASTIC


@inlined
def dot(first: Array, second: Array, n: int) -> float:
    total = 0.0
    for a in range(n):
        total += first[a] * second[a]
    return total


@inlined
def add_outer(factor: float, left: Array, right: Array, n: int, tangent: Array) -> None:
    for i in range(n):
        for j in range(n):
            tangent[i, j] += factor * left[i] * right[j]


@inlined
def copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def set_plastic_strain(strain: Array, stress: Array, constants: Array, new: Array) -> None:
    """εᵖ = ε − ℂ⁻¹ : σ"""
    mean = (stress[0] + stress[1] + stress[2]) / 3
    for a in range(len(strain)):
        new[PLASTIC_STRAIN + a] = strain[a] - stress[a] / (2 * constants[SHEAR])
    for a in range(3):
        new[PLASTIC_STRAIN + a] += mean / (2 * constants[SHEAR]) - mean / (3 * constants[BULK])


@inlined
def elastic_return(
    strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
) -> int:
    return stay_elastic(predict(strain, old, constants, stress, new), constants, stress, tangent)
