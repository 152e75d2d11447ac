"""A hypothesis as one strain operator and one measure.

Symmetric tensors are Mandel vectors, (xx, yy, zz, √2 xy, √2 xz, √2 yz), cut to four components below three dimensions.
"""

import math
from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

AXES = "xyz"
COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_STRESS_FREE = {"uniaxial": (1, 2), "plane_stress": (2,)}


@dataclass(frozen=True)
class Kinematics:
    mesh: Mesh
    hypothesis: str
    section: fem.Constant  # thickness or area; a constant, so that a new value compiles nothing
    finite: bool = False  # whether strain is logarithmic; `strain` is then its derivative at rest

    @property
    def dimension(self) -> int:
        return int(self.mesh.geometry.dim)

    @property
    def size(self) -> int:
        """The length of a Mandel vector."""
        return 6 if self.dimension == 3 else 4

    @property
    def free(self) -> tuple[int, ...]:
        """The components that carry no stress. The material finds their strain."""
        return _STRESS_FREE.get(self.hypothesis, ())

    @property
    def axisymmetric(self) -> bool:
        return self.hypothesis == "axisymmetric"

    @property
    def depth(self) -> ufl.core.expr.Expr:
        """What turns the mesh's length or area into the body's volume."""
        return 2 * math.pi * ufl.SpatialCoordinate(self.mesh)[0] if self.axisymmetric else self.section

    def strain(self, u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        grad = ufl.grad(u)

        def component(i: int, j: int) -> ufl.core.expr.Expr:
            if j < self.dimension:
                return grad[i, i] if i == j else (grad[i, j] + grad[j, i]) / math.sqrt(2)
            return u[0] / ufl.SpatialCoordinate(self.mesh)[0] if self.axisymmetric else 0

        return ufl.as_vector([component(i, j) for i, j in COMPONENTS[: self.size]])

    def gradient(self, u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        """∂uᵢ/∂X_J as one vector, in which i runs fastest. An axisymmetric model has a last J for uᵢ / r."""
        axes = range(self.dimension)
        hoop = [u[i] / ufl.SpatialCoordinate(self.mesh)[0] for i in axes if self.axisymmetric]
        return ufl.as_vector([u[i].dx(j) for j in axes for i in axes] + hoop)

    def rigid_motions(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each motion that strains nothing, by name, as displacements of `points`. Rotations are about the origin."""
        dimension = self.dimension
        axes = np.eye(3)
        moving = [1] if self.axisymmetric else range(dimension)
        turning = [] if self.axisymmetric else {1: [], 2: [2], 3: [0, 1, 2]}[dimension]
        motions = {f"translation in {AXES[i]}": np.broadcast_to(axes[i], points.shape) for i in moving}
        motions |= {f"rotation about {AXES[i]}": np.cross(axes[i], points) for i in turning}
        return {name: motion[:, :dimension] for name, motion in motions.items()}
