"""The motion of a place as that of one point, with a rotation: the rigid motion that fits it best.

Each component of that motion is a weighted sum of the unknowns. The same weights, as nodal forces, are a unit force or
moment at the point, spread linearly over the place. So a reference point needs no unknowns of its own.
"""

import numpy as np

from plastx.case import Case, Place
from plastx.case.sections.connections import Coupling, Rigid
from plastx.case.sections.values import AXES, ROTATIONS
from plastx.errors import InputError
from plastx.fem.elements.discretization import Discretization
from plastx.fem.loads.distributed import LoadIntegrator
from plastx.meshing import Domain

FLAT = 1e-5  # a lever that is shorter, as a share of the place's size, comes from rounded coordinates
_NO_LEVER = 0.01  # of the size of a place


class Reference:
    """A place, with the `point` to which its forces, moments, displacement and rotation refer. Collective."""

    def __init__(self, discretization: Discretization, domain: Domain, table: Coupling, key: str) -> None:
        self._discretization, self.table, self.key = discretization, table, key
        comm, dimension = discretization.comm, discretization.dimension
        entities = domain.entities(table.on, f"{key}.on")
        self.is_rigid = isinstance(table, Rigid)
        self.axes = sorted({AXES.index(name) for name in getattr(table, "components", None) or AXES[:dimension]})
        integrator = LoadIntegrator(discretization)
        patch = integrator.patch(max(entities), entities[max(entities)])
        self.nodes = nodes = discretization.nodes_on(entities) if self.is_rigid else patch.nodes
        points, own = discretization.node_coordinates, nodes < discretization.owned // dimension

        def integrated(values: np.ndarray) -> np.ndarray:
            return integrator.spread(patch, 0, values[patch.nodes])[::dimension][nodes]

        areas = integrated(np.ones(len(points)))
        has_area = comm.allreduce(areas[own].sum()) > 0  # the axis of revolution has none
        areas = areas if has_area else np.ones(len(nodes))
        self._centre = comm.allreduce(areas[own] @ points[nodes[own]]) / comm.allreduce(areas[own].sum())
        self.point = self._centre if table.at is None else np.array([*table.at, 0.0, 0.0][:3])
        reach = comm.allreduce(np.abs(points[nodes] - self._centre).max(initial=0), np.maximum)
        self._size = reach if reach > 1e-12 * domain.extent else domain.extent

        motions = weighted = self.motions(points[nodes])
        if has_area and not self.is_rigid:  # a face that is rigid fits exactly, with any weights
            arms = np.column_stack([integrated((points[:, i] - self._centre[i]) / self._size) for i in range(3)])
            weighted = self._modes(areas, arms)
        gram = comm.allreduce(np.einsum("nia,nib->ab", motions[own], weighted[own]))
        inverse = np.linalg.pinv(gram, rcond=FLAT**2, hermitian=True)
        self._fit, self._resolved = weighted @ inverse, inverse @ gram

    def motions(self, points: np.ndarray) -> np.ndarray:
        """The rigid motions of points, as (point, axis, motion), with zeros in the axes that do not follow."""
        return self._modes(np.ones(len(points)), (points - self._centre) / self._size)

    def weights(self, name: str, key: str, direction: np.ndarray | None = None) -> np.ndarray:
        """The weights (node, axis) that give the component `name`, x to rz, or the displacement along `direction`."""
        if name in ROTATIONS:
            functional = np.eye(6)[3 + ROTATIONS.index(name)] / self._size
        else:
            direction = np.eye(3)[AXES.index(name)] if direction is None else direction
            functional = np.append(direction, np.cross((self.point - self._centre) / self._size, direction))
            functional[3:] *= self._turning_axes
        if not functional.any() or np.linalg.norm(
            functional - functional @ self._resolved
        ) > 10 * FLAT * np.linalg.norm(functional):
            what = f"turn about {name[1]}" if name in ROTATIONS else f"move in the {name} direction"
            remedy = "Choose another component, or a larger place."
            if len(self.axes) < self._discretization.dimension:
                remedy = f"Let more {self.key}.components follow the point, or choose another component."
            raise InputError(f"{key}: the nodes of this place do not make its point {what}. {remedy}")
        return np.asarray(self._fit @ functional)

    @property
    def turns(self) -> bool:
        """Whether it is rigid in all components, in a hypothesis that has rotations."""
        return self.is_rigid and len(self.axes) == self._discretization.dimension and bool(self._turning_axes.any())

    def rotation_weights(self) -> np.ndarray:
        """The weights (node, axis, component) that give the smallest rotation vector that fits."""
        return np.asarray(self._fit[:, :, 3:] / self._size)

    @property
    def loses_its_lever(self) -> bool:
        """Whether turning the place would change the moment of a force at the point, which is not modelled."""
        lever = np.linalg.norm((self.point - self._centre)[self.axes])
        return bool(not self.turns and self._turning_axes.any() and lever > _NO_LEVER * self._size)

    def lever_of(self, force: np.ndarray) -> float:
        """The norm of Σ f ⊗ r over the nodes, with r from the point: how much a turn changes the force's moment."""
        discretization = self._discretization
        nodes = self.nodes[self.nodes < discretization.owned // discretization.dimension]
        arms = discretization.node_coordinates[nodes] - self.point
        return float(np.linalg.norm(discretization.comm.allreduce(force[discretization.unknowns_of(nodes)].T @ arms)))

    def leaves_place_fixed(self, name: str) -> bool:
        """Whether the point can move in this component, from x to rz, and leave the place where it is."""
        arm = np.eye(3)[ROTATIONS.index(name)] if name in ROTATIONS else np.zeros(3)
        shift = np.cross(arm, (self._centre - self.point) / self._size) if arm.any() else np.eye(3)[AXES.index(name)]
        motion = np.append(shift, arm)
        return bool(np.linalg.norm(self._resolved @ motion) < 10 * FLAT * np.linalg.norm(motion))

    @property
    def _turning_axes(self) -> np.ndarray:
        """The axes that the hypothesis lets a body rotate about."""
        names = self._discretization.kinematics.rigid_motions(np.zeros((0, 3)))
        return np.array([f"rotation about {axis}" in names for axis in AXES])

    def _modes(self, ones: np.ndarray, arms: np.ndarray) -> np.ndarray:
        modes = np.zeros((len(ones), 3, 6))
        modes[:, self.axes, self.axes] = ones[:, None]
        modes[:, self.axes, 3:] = (np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2) * self._turning_axes)[:, self.axes]
        if self.is_rigid and self._discretization.kinematics.axisymmetric:  # a rigid ring cannot widen
            modes[:, 0] = 0
        return modes[:, : self._discretization.dimension]


class References:
    """The case's rigid faces and couplings, by their names, and any other place on demand. Collective."""

    def __init__(self, case: Case, domain: Domain, discretization: Discretization) -> None:
        self._domain, self._discretization = domain, discretization
        self.named = {
            table.name: Reference(discretization, domain, table, key) for key, table in case.references().items()
        }
        for reference in self.named.values() if discretization.deformation or case.analysis.type == "buckling" else ():
            if reference.loses_its_lever:
                raise InputError(
                    f"{reference.key}.at: at finite strain and in buckling, only a face that is rigid in all "
                    "components turns the lever to its point. Remove this key, or use such a [[rigid]] face."
                )
        self._others: dict[str, Reference] = {}

    def find(self, place: Place) -> Reference | None:
        """The reference point with this name, or None."""
        return self.named.get(place) if isinstance(place, str) else None

    def of(self, place: Place, key: str) -> Reference:
        """The named reference point, or else one at the place's centroid. `key` is the place's table, for messages."""
        if reference := self.find(place):
            return reference
        if repr(place) not in self._others:
            table = Coupling.model_construct(name="", on=place)
            self._others[repr(place)] = Reference(self._discretization, self._domain, table, key)
        return self._others[repr(place)]
