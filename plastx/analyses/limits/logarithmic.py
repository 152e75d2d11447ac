"""The limits of plasticity in the space of logarithmic strains.

In the principal axes of the strain E, Kirchhoff's stress is τᵢⱼ = Tᵢⱼ x / sinh x, with x = Eᵢ − Eⱼ. So a stress T that
is not coaxial with E is weaker in the body than in the law. The true stress is τ / det F.
"""

from collections.abc import Iterator

import numpy as np

from plastx.fem.elements.gradient import as_matrices
from plastx.fem.model import Model
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN, INELASTIC
from plastx.parallel import anywhere

_LOSS = 0.02  # of the strength
_LEAST_STRAIN = 0.1  # the loss is below 0.4% up to this norm of E
_SWELLING = 0.05


def long_shear(model: Model) -> Iterator[str]:
    state = model.state.committed
    sizes = np.linalg.norm(state.strain, axis=1)
    weights = model.discretization.weights * sizes * np.linalg.norm(state.stress, axis=1)
    far = sizes > _LEAST_STRAIN
    flows = model.state.status == INELASTIC
    if anywhere(model.comm, flows.any()):  # the elastic points then add little to the motion
        far &= flows
    principal, axes = np.linalg.eigh(as_matrices(state.strain[far]))
    stress = axes.swapaxes(1, 2) @ as_matrices(state.stress[far]) @ axes
    deviator = stress - np.trace(stress, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    gains = np.sinc(1j * (principal[:, :, None] - principal[:, None]) / np.pi).real  # sinh x / x
    given, needed = (np.linalg.norm(each, axis=(1, 2)) for each in (deviator, gains * deviator))
    losses = np.divide(needed - given, needed, out=np.zeros_like(needed), where=needed > 0)
    lost, total = model.comm.allreduce(np.array([weights[far] @ losses, weights.sum()]))
    if lost > _LOSS * total:
        yield (
            "model.strain: the body is strained far and then sheared along other axes, as in long simple shear or "
            f"torsion. Plasticity in logarithmic strains is too weak there, by over {_LOSS:.0%} in this run. In simple "
            "shear it loses 3% of the strength at a shear of 1, and a third at 3."
        )


def swelling(model: Model) -> Iterator[str]:
    state = model.state.committed
    flow = model.discretization.weights * state.variables[:, EQUIVALENT_PLASTIC_STRAIN]
    swollen, total = model.comm.allreduce(np.array([flow @ abs(state.strain[:, :3].sum(axis=1)), flow.sum()]))
    if swollen > _SWELLING * total:
        yield (
            f"model.strain: the volume has changed by over {_SWELLING:.0%} where the body flows. A material's strength "
            "is a Kirchhoff stress, so the true strength is the given one divided by the ratio of the volumes."
        )
