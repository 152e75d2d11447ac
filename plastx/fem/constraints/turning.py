"""Rigid faces that turn by finite angles.

The unknowns w go on meeting the linear equations, in which a face moves by a + θ × r. The body takes the true motion

    u = w + (exp(θ×) − 1 − θ×) r

on the face, and u = w elsewhere. So the constraint map stays as it is, θ is the rotation vector, and J = ∂u/∂w enters
the strain and force operators. Loads on the nodes of the face do their work on w, and so act at the reference point.
The nodal forces f on a face stiffen it by δJᵀ f, which a buckling analysis needs at small strain too.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array, diags_array

from plastx.errors import InputError
from plastx.fem.constraints.links import Links
from plastx.fem.constraints.references import Reference
from plastx.fem.elements.discretization import Discretization, describe_point

_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)  # the matrix of eₖ × for each k
_MAX_VIOLATION = 1e-3  # of a face's motion


class Turning:
    """The map from the unknowns w to the displacement u, with J = ∂u/∂w at the last `move`. Methods are collective."""

    def __init__(self, discretization: Discretization, links: Links, faces: Sequence[Reference]) -> None:
        self._links, self._faces, self._dimension = links, faces, discretization.dimension
        arms, weights = np.zeros((2, len(faces), len(discretization.node_coordinates), 3, 3))
        for number, face in enumerate(faces):
            arms[number, face.nodes, 0] = discretization.node_coordinates[face.nodes] - face.point
            weights[number, face.nodes, : self._dimension] = face.rotation_weights()
        arms, weights = (
            np.array([links.gather(each[:, : self._dimension].reshape(-1, 3)) for each in arrays])
            for arrays in (arms, weights)
        )
        self._arms = arms[:, :: self._dimension]  # (face, node, axis)
        self._angles = weights.swapaxes(1, 2)  # θ = these times w, for each face
        self._expansion = csr_array(links.matrix + diags_array(1.0 * ~links.dependent))
        free = (self._angles.reshape(3 * len(faces), -1) @ self._expansion) * ~links.held
        self._free_angles = csr_array(np.where(abs(free) > 1e-9 * abs(self._angles).sum(axis=2).max(), free, 0.0))
        self.move(np.zeros(discretization.size))

    def displaced(self, unknowns: np.ndarray) -> np.ndarray:
        """The displacement u of the unknowns w."""
        displacement = unknowns.copy()
        self._links.add(displacement, self._excess(self._angles @ self._links.gather(unknowns)).sum(axis=0))
        return displacement

    def move(self, unknowns: np.ndarray) -> np.ndarray:
        """Evaluate J at these unknowns, and return their displacement u."""
        skews = np.tensordot(self._angles @ self._links.gather(unknowns), _CROSS, 1)
        # The exponential of [[θ×, eₖ×, 0], [0, θ×, eₗ×], [0, 0, θ×]] holds the derivatives of the rotation.
        blocks = np.zeros((len(skews), 3, 3, 9, 9))
        for start in (0, 3, 6):
            blocks[..., start : start + 3, start : start + 3] = skews[:, None, None]
        blocks[..., :3, 3:6], blocks[..., 3:6, 6:] = _CROSS[:, None], _CROSS
        rows = expm(blocks)[..., :3, :]
        slopes = np.einsum("fkij,fnj->nifk", rows[:, :, 0, :, 3:6] - _CROSS, self._arms)
        self._slopes = slopes[:, : self._dimension].reshape(self._angles.shape[2], -1)  # ∂(u − w)/∂θ
        self._curvatures = rows[..., 6:] + rows[..., 6:].swapaxes(1, 2)
        return self.displaced(unknowns)

    def push(self, motion: np.ndarray) -> np.ndarray:
        """Apply the Jacobian: J δw."""
        motion = motion.copy()
        self._links.add(motion, self._slopes @ (self._angles @ self._links.gather(motion)).ravel())
        return motion

    def pull(self, force: np.ndarray) -> np.ndarray:
        """Apply the transposed Jacobian: Jᵀ f."""
        force = force.copy()
        moments = self._links.gather(force) @ self._slopes
        self._links.add(force, moments @ self._angles.reshape(len(moments), -1))
        return force

    def product(self, times: Callable[[np.ndarray], np.ndarray], forces: np.ndarray, motion: np.ndarray) -> np.ndarray:
        """Jᵀ A J δw + δJᵀ f, where `times` is the product with A."""
        force, angles = self.pull(times(self.push(motion))), self._angles @ self._links.gather(motion)
        self._links.add(force, np.einsum("fkl,fl,fkn->n", self._moment_slopes(forces), angles, self._angles))
        return force

    def expansion(self) -> csr_array:
        """J E, on the gathered unknowns."""
        return csr_array(self._expansion + csr_array(self._slopes) @ self._free_angles)

    def stiffness(self, forces: np.ndarray) -> csr_array:
        """The matrix of δJᵀ f, on the independent ones of the gathered unknowns."""
        slopes = np.einsum("fkl,fg->fkgl", self._moment_slopes(forces), np.eye(len(self._faces)))
        return csr_array(self._free_angles.T @ csr_array(slopes.reshape(3 * len(self._faces), -1)) @ self._free_angles)

    def reach(self) -> csr_array:
        """A sparsity pattern that is positive wherever J E may differ from E."""
        on_faces = abs(self._angles).sum(axis=1).reshape(len(self._faces), -1, self._dimension).any(axis=2)
        on_faces |= self._arms.any(axis=2)
        return csr_array(csr_array(1.0 * on_faces.repeat(self._dimension, 1).repeat(3, 0).T) @ (self._free_angles != 0))

    def check_rotation(self, unknowns: np.ndarray, largest_angle: float) -> None:
        """Raise if the turning has taken a node away from another support or a tie, or has gone too far."""
        gathered = self._links.gather(unknowns)
        angles = self._angles @ gathered
        for face, angle, excess, arms in zip(self._faces, angles, self._excess(angles), self._arms, strict=True):
            size = float(np.linalg.norm(angle))
            if size > largest_angle:
                raise InputError(
                    f"{face.key}: this face has turned by {size:.3g} radians, and in a dynamic analysis its inertia is "
                    f"right only up to {largest_angle:g}. Model the rigid part as a stiff material."
                )
            violations = self._links.violations(excess)
            if violations.max() > _MAX_VIOLATION * max(abs(gathered).max(), size * abs(arms).max()):
                where = describe_point(self._links.points[violations.argmax() // self._dimension, : self._dimension])
                raise InputError(
                    f"{face.key}: another support or a tie acts on this face at {where}, and cannot follow its turn "
                    f"by {size:.3g} radians. Support the face through its reference point, and keep ties off it."
                )

    def _excess(self, angles: np.ndarray) -> np.ndarray:
        """u − w, as (face, gathered unknown)."""
        skews = np.tensordot(angles, _CROSS, 1)
        excess = self._arms @ (expm(skews) - np.eye(3) - skews).swapaxes(1, 2)
        return np.asarray(excess[:, :, : self._dimension].reshape(len(angles), -1))

    def _moment_slopes(self, forces: np.ndarray) -> np.ndarray:
        moments = self._links.gather(forces).reshape(-1, self._dimension).T @ self._arms
        return np.asarray(np.einsum("fklij,fij->fkl", self._curvatures[..., : self._dimension, :], moments))
