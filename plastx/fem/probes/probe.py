"""A probe as a sum or an extreme over values at nodes, at quadrature points, or recovered between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from plastx.case import Probe
from plastx.case.sections.values import CYLINDRICAL
from plastx.errors import InputError
from plastx.fem.elements.discretization import describe_point
from plastx.fem.elements.kinematics import AXES
from plastx.fem.loads.distributed import LoadIntegrator
from plastx.fem.model import Model
from plastx.fem.probes.directions import ProbeDirection
from plastx.fem.probes.locating import locate
from plastx.fem.probes.quantities import NEVER_NEGATIVE, NODAL, UNTURNED, Solution
from plastx.fem.probes.recovery import Recovery, Sites
from plastx.meshing.distributed.topology import closure
from plastx.parallel import anywhere

type Values = Callable[[Solution], np.ndarray]  # (..., n), on this rank
type Term = tuple[Values, np.ndarray]  # with their n weights


@dataclass(frozen=True)
class WeightedSum:
    """A mean, a value at a point, or a reaction."""

    comm: MPI.Comm
    terms: Sequence[Term]

    def __call__(self, solution: Solution) -> np.ndarray:
        return self.comm.allreduce(sum(values(solution) @ weights for values, weights in self.terms), MPI.SUM)


@dataclass(frozen=True)
class Extreme:
    """The largest of some values or, with a `sign` of -1, the smallest."""

    comm: MPI.Comm
    candidates: Sequence[Values]
    sign: int

    def __call__(self, solution: Solution) -> np.ndarray:
        highest = [(self.sign * values(solution)).max(axis=-1, initial=-np.inf) for values in self.candidates]
        return self.sign * self.comm.allreduce(np.max(highest, axis=0), np.maximum)


class Probes:
    """The probes of a case. Collective."""

    def __init__(self, model: Model, active: np.ndarray | None = None) -> None:
        """Only the `active` cells are read, if they are given."""
        self._model = model
        self.functionals = {
            probe.name: functional_of(model, probe, f"probe[{index}]", active)
            for index, probe in enumerate(model.case.probe)
        }
        self.names = list(self.functionals)

    def evaluate(self, solution: Solution) -> dict[str, np.ndarray]:
        """Each probe's values, with the leading axes of the solution, on every rank."""
        return {name: functional(solution) for name, functional in self.functionals.items()}

    def read(self) -> dict[str, float]:
        """Each probe's value at the model's last converged step, on every rank."""
        return {name: float(value) for name, value in self.evaluate(Solution.of(self._model)).items()}


def functional_of(model: Model, probe: Probe, key: str, active: np.ndarray | None = None) -> WeightedSum | Extreme:
    """The probe as a function of a solution. `key` is its place in the case file, for messages."""
    terms = _Terms(model, probe, key, active)
    if probe.reduce in ("max", "min"):
        return Extreme(model.comm, list(terms.candidates()), 1 if probe.reduce == "max" else -1)
    if probe.is_reaction:
        return WeightedSum(model.comm, [terms.reaction()])
    if probe.field == "rotation" or (probe.field in NODAL and probe.component != "normal" and terms.reference):
        return WeightedSum(model.comm, [terms.of_reference()])
    found = list(terms.at_point() if probe.at is not None else terms.on_place())
    total = model.comm.allreduce(sum(weights.sum() for _, weights in found), MPI.SUM)
    if not total > 0:
        raise InputError(f'{key}.region: "{probe.name}" is read at a place that does not touch this region.')
    return WeightedSum(model.comm, [(values, weights / total) for values, weights in found])


class _Terms:
    """The terms of one probe, material by material. The weights of a mean are not yet divided by their sum."""

    def __init__(self, model: Model, probe: Probe, key: str, active: np.ndarray | None) -> None:
        self._model, self._probe, self._key, self._discretization = model, probe, key, model.discretization
        cells = model.domain.cells(probe.region, f"{key}.region")
        cells = cells if active is None else np.intersect1d(cells, active)
        self._nodal = probe.field in NODAL
        self._direction = ProbeDirection(model, probe, key) if probe.component in ("normal", *CYLINDRICAL) else None
        self.reference = None if probe.on is None else model.supports.references.find(probe.on)
        # What lives on the nodes has no jumps, so there the materials are all one.
        parts = [cells] if self._nodal else [np.intersect1d(region.cells, cells) for region in model.state.regions]
        self._parts = {number: part for number, part in enumerate(parts) if anywhere(model.comm, len(part))}

    def candidates(self) -> Iterator[Values]:
        """The values among which an extreme is sought."""
        discretization, field = self._discretization, self._probe.field
        for material, cells in self._parts.items():
            if self._nodal:
                yield self._at_nodes(np.unique(discretization.cell_nodes[cells]))
                continue
            if field != "damage":  # it ends a run when a quadrature point reaches the critical value
                yield self._recovered(Recovery(self._model, material, cells))
            # Averaging lowers a peak inside the body. These fields omit the oscillating pressure, so points count too.
            if field in NEVER_NEGATIVE or discretization.dimension == 1:
                yield self._at_points(material, discretization.points_of(cells))

    def reaction(self) -> Term:
        model, probe, discretization = self._model, self._probe, self._discretization
        assert probe.on is not None
        nodes = discretization.nodes_on(model.domain.entities(model.case.face_of(probe.on), f"{self._key}.on"))
        points, dimension = discretization.node_coordinates[nodes], discretization.dimension
        if probe.field == "moment":
            about = model.supports.references.of(probe.on, self._key).point
            weights = np.cross(np.eye(3)[AXES.index(probe.component)], points - about)[:, :dimension]
        elif self._direction and self.reference and probe.component != "normal":
            weights = self._direction.at(self.reference.point[None].repeat(len(nodes), 0))[:, :dimension]
        elif self._direction:
            weights = self._direction.vectors(nodes)
        else:
            weights = np.tile(np.eye(dimension)[AXES.index(probe.component)], (len(nodes), 1))
        term = self._weighted("reaction", nodes, weights * model.supports.has_reaction().reshape(-1, dimension)[nodes])
        if not anywhere(model.comm, len(term[1])):
            raise InputError(
                f"{self._key}.on: nothing supports this place {'about' if probe.field == 'moment' else 'in'} "
                f'{probe.component}, so "{probe.name}" would always be '
                "zero. Choose the place and the direction of a [[displacement]]."
            )
        if probe.field == "moment" and model.finite and not (self.reference and self.reference.turns):
            return self._moment_in_space(nodes[nodes < discretization.owned // dimension])
        return term

    def _moment_in_space(self, nodes: np.ndarray) -> Term:
        """At finite strain, the moment of the reactions at their displaced nodes, about the displaced point."""
        assert self._probe.on is not None
        model, dimension = self._model, self._discretization.dimension
        reference, axis = model.supports.references.of(self._probe.on, self._key), AXES.index(self._probe.component)
        shifts = [
            WeightedSum(
                model.comm, [self._weighted("displacement", reference.nodes, reference.weights(name, self._key))]
            )
            if i in reference.axes
            else None
            for i, name in enumerate(AXES[:dimension])
        ]
        arms = self._discretization.node_coordinates[nodes] - reference.point
        unknowns = self._discretization.unknowns_of(nodes)
        i, j = (axis + 1) % 3, (axis + 2) % 3

        def moments(solution: Solution) -> np.ndarray:
            u, force = (solution.nodal[field][..., unknowns] for field in ("displacement", "reaction"))
            x = {
                k: arms[:, k] + u[..., k] - np.expand_dims(shift(solution) if (shift := shifts[k]) else 0, -1)
                for k in (i, j)
            }
            return np.asarray(x[i] * force[..., j] - x[j] * force[..., i])

        return moments, np.ones(len(nodes))

    def of_reference(self) -> Term:
        """The motion of a reference point, or the mean rotation of a place."""
        probe = self._probe
        assert probe.on is not None
        reference = self._model.supports.references.of(probe.on, self._key)
        field, name = (
            ("displacement", f"r{probe.component}") if probe.field == "rotation" else (probe.field, probe.component)
        )
        field = UNTURNED if field == "displacement" and self._model.supports.turning else field
        vector = self._direction.at(reference.point[None])[0] if self._direction else None
        return self._weighted(field, reference.nodes, reference.weights(name, f"{self._key}.quantity", vector))

    def _weighted(self, field: str, nodes: np.ndarray, weights: np.ndarray) -> Term:
        """A sum over the unknowns of some nodes."""
        unknowns = self._discretization.unknowns_of(nodes)
        included = (unknowns < self._discretization.owned) & (weights != 0)
        unknowns = unknowns[included]
        return lambda solution: solution.nodal[field][..., unknowns], weights[included]

    def at_point(self) -> Iterator[Term]:
        model, probe, discretization = self._model, self._probe, self._discretization
        point = np.array(probe.at, dtype=float)
        with model.domain.as_drawn():
            location = locate(discretization, point)
        if location is None:
            low, high = (describe_point(corner[: discretization.dimension]) for corner in model.domain.bounds)
            raise InputError(
                f'{self._key}.at: the point {describe_point(point)} of "{probe.name}" is outside the body, which '
                f"reaches from {low} to {high}. Move it into the material."
            )
        if location.outside > 1e-3:
            self._warn(f'at: "{probe.name}" lies just outside the mesh, and reads the boundary next to it.')
        inside = {material: np.isin(location.cells, cells) for material, cells in self._parts.items()}
        materials = [material for material, chosen in inside.items() if anywhere(model.comm, chosen.any())]
        if len(materials) > 1:
            self._warn_of_interface("at", *materials[:2])
        for material in materials[:1]:
            sites = Sites.at_point(location.cells[inside[material]], location.reference_points[inside[material]])
            if self._nodal:
                shapes = discretization.shape_functions(sites.reference_points)[sites.reference]
                yield self._at_nodes(discretization.cell_nodes[sites.cells].ravel()), shapes.ravel()
            else:
                recovery = Recovery(model, material, self._parts[material], sites)
                yield self._recovered(recovery), np.ones(len(recovery.nodes))

    def on_place(self) -> Iterator[Term]:
        """The terms of the mean over the place `on`, or else over the region."""
        model, discretization, top = self._model, self._discretization, self._discretization.dimension
        place = {top: discretization.cells}
        if self._probe.on is not None:
            place = model.domain.entities(model.case.face_of(self._probe.on), f"{self._key}.on")
        dimension = max(place)
        shares = {}
        for material, entities in self._divide(dimension, place[dimension]).items():
            if dimension == top and not self._nodal:
                points = discretization.points_of(entities)
                yield self._at_points(material, points), discretization.weights[points]
            else:
                shares[material] = self._shares(dimension, entities)
        # The axis of revolution has no area, so there every node counts alike.
        has_area = anywhere(model.comm, any(weights.any() for _, weights in shares.values()))
        for material, (nodes, weights) in shares.items():
            if not has_area:
                weights[nodes] = 1
            if self._nodal:
                nodes = nodes[nodes < discretization.owned // top]
                yield self._at_nodes(nodes), weights[nodes]
            else:
                cells = self._parts[material]
                recovery = Recovery(model, material, cells, Sites.at_nodes(discretization, cells, nodes))
                holders = recovery.sum_shared(np.ones(len(recovery.nodes)))
                # A curved face gives its corners slightly negative weights, which could lead out of the yield surface.
                yield self._recovered(recovery), weights[recovery.nodes].clip(0) / holders

    def _divide(self, dimension: int, entities: np.ndarray) -> dict[int, np.ndarray]:
        """Divide the entities among the materials. Each goes to the first material that touches it."""
        mesh, top, comm = self._discretization.mesh, self._discretization.dimension, self._model.comm
        divided: dict[int, np.ndarray] = {}
        for material, cells in self._parts.items():
            if dimension == top:
                own = np.intersect1d(entities, cells)
            else:
                own = entities[closure(mesh, top, cells, dimension)[entities]]
            for earlier, taken in divided.items():
                if anywhere(comm, np.isin(own, taken).any()):
                    self._warn_of_interface("on", earlier, material)
                    own = np.setdiff1d(own, taken)
            if anywhere(comm, len(own)):
                divided[material] = own
        return divided

    def _shares(self, dimension: int, entities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes on the entities, and for every node the integral of its shape function over them."""
        integrator = LoadIntegrator(self._discretization)
        patch = integrator.patch(dimension, entities)
        return patch.nodes, integrator.spread(patch, 0, 1.0)[:: self._discretization.dimension]

    def _at_nodes(self, nodes: np.ndarray) -> Values:
        field, unknowns = self._probe.field, self._discretization.unknowns_of(nodes)
        if self._direction:
            vectors = self._direction.vectors(nodes)
            return lambda solution: (solution.nodal[field][..., unknowns] * vectors).sum(axis=-1)
        unknowns = unknowns[:, AXES.index(self._probe.component)]
        return lambda solution: solution.nodal[field][..., unknowns]

    def _at_points(self, material: int, points: np.ndarray) -> Values:
        quantity, law = self._probe.quantity, self._model.state.regions[material].law
        if quantity == "temperature":
            cells, rows = np.divmod(points, self._discretization.points_per_cell)
            shapes = self._discretization.shape_functions(self._discretization.reference_points)[rows]
            return lambda solution: solution.temperature_in(cells, shapes)
        if direction := self._direction:
            along = direction.of_tensor(points, nodes=False)
            return lambda solution: along({each: solution.at(points, each, law) for each in direction.quantities})
        return lambda solution: solution.at(points, quantity, law)

    def _recovered(self, recovery: Recovery) -> Values:
        quantity = self._probe.quantity
        if direction := self._direction:
            along = direction.of_tensor(recovery.nodes, nodes=True)
            return lambda solution: along(recovery.read(solution, direction.quantities))
        return lambda solution: recovery.read(solution, [quantity])[quantity]

    def _warn_of_interface(self, form: str, first: int, second: int) -> None:
        self._warn(
            f'{form}: "{self._probe.name}" lies between material[{first}] and material[{second}], where '
            f"{self._probe.quantity} can jump. It reads material[{first}]. Give the probe a region to choose the side."
        )

    def _warn(self, message: str) -> None:
        self._model.warnings.append(f"{self._key}.{message}")
