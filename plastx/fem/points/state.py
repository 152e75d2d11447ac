"""The materials at the quadrature points, and their state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Protocol

import numpy as np

from plastx.case import Case
from plastx.errors import InputError
from plastx.fem.elements.discretization import Discretization, describe_point
from plastx.fem.finite_strain.measures import is_green
from plastx.fem.points.thermal import Heat, Thermal
from plastx.materials import ELASTIC, FAILED
from plastx.meshing import Domain
from plastx.parallel import anywhere, together

if TYPE_CHECKING:
    from plastx.materials import Law


@dataclass
class Region:
    """The cells of one material on this rank."""

    law: "Law"
    cells: np.ndarray
    points: np.ndarray
    parameters: np.ndarray  # one row, or one for each of the points, or of the realisations and points
    density: float | np.ndarray | None  # one value, or one for each of the points
    # Each has a row for each of the points, or is None for zero.
    datum: np.ndarray | None = None  # the strain of the mesh when a stage placed these cells; theirs counts from it
    eigenstrain: np.ndarray | None = None  # the strain at which the virgin material is free of stress


@dataclass(frozen=True)
class Response:
    """Arrays with one row for each point."""

    strain: np.ndarray
    stress: np.ndarray
    variables: np.ndarray  # internal variables, padded to the longest of the laws

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class NonlocalLaw(Protocol):
    """A term that runs the laws at values which it finds around them, from all points together."""

    def hold(self, region: Region, old: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The old state and the parameters with which a region's law is to run."""

    def settle(self, respond: Callable[[], bool]) -> bool:
        """Call `respond`, which runs the laws, until the values agree with its result. False if that fails."""


class State:
    """`committed` is the last converged step. `trial` is an attempt at the next, and always starts from it."""

    def __init__(
        self,
        discretization: Discretization,
        regions: Sequence[Region],
        initial_stress: np.ndarray | None = None,
        thermal: Thermal | None = None,
    ) -> None:
        self._discretization, self.regions, self._initial_stress = discretization, regions, initial_stress
        self.thermal = thermal
        points, size = len(discretization.weights), discretization.kinematics.size
        self.internal_variables, variables = discretization.quadrature_function(
            max(region.law.state_size(size) for region in regions)
        )
        self.committed = Response(np.zeros((points, size)), np.zeros((points, size)), variables)
        self.trial = Response(np.zeros((points, size)), np.zeros((points, size)), np.zeros_like(variables))
        self.tangent = np.zeros((points, size, size))
        self.status = np.zeros(points, dtype=np.int8)
        if deformation := discretization.deformation:
            for region in regions:
                deformation.green[region.points] = is_green(region.law.material)
        self.nonlocal_damage: NonlocalLaw | None = None  # set by its term
        self.intended_strain: np.ndarray | None = None  # at finite strain, what the trial step meant to reach
        self.reset()

    def reset(self) -> None:
        """Return to the virgin state, with the parameters that the regions have now."""
        for array in (*self.committed.arrays().values(), *self.trial.arrays().values()):
            array[:] = 0
        self.status[:] = ELASTIC
        if self.thermal:
            self.thermal.old = self.thermal.new = self.thermal.start
        if self._initial_stress is not None:
            self.committed.stress[:] = self._initial_stress
        for region in self.regions:
            self.prestrain(region)
        self.elastic = self.moduli()  # at the initial temperature

    def moduli(self, heat: Heat | None = None) -> np.ndarray:
        """The undamaged elastic moduli of each point, at a temperature as for `parameters`."""
        size, free = self._discretization.kinematics.size, self._discretization.kinematics.free
        parts = [region.law.elastic_tangent(self.parameters(region, heat), size, free) for region in self.regions]
        if len(parts) == 1:
            return np.broadcast_to(parts[0], self.tangent.shape)
        moduli = np.empty_like(self.tangent)
        for region, values in zip(self.regions, parts, strict=True):
            moduli[region.points] = values
        return moduli

    def prestrain(self, region: Region) -> None:
        """Give a region the eigenstrain −ℂ⁻¹ : σ₀ of the initial stress, by its moduli at the initial temperature."""
        region.datum = region.eigenstrain = None
        if self._initial_stress is not None:
            parameters = self.parameters(region, self.thermal.start if self.thermal else None)
            region.eigenstrain = -region.law.elastic_strain(self._initial_stress[region.points], parameters)

    @property
    def trial_heat(self) -> Heat | None:
        return self.thermal.new if self.thermal else None

    def heat(self, end: np.ndarray | float, start: np.ndarray | float | None = None) -> None:
        """Set the heating of the trial state; and that of the committed one, if a `start` is given."""
        if thermal := self.thermal:
            thermal.old, thermal.new = thermal.old if start is None else thermal.find(start), thermal.find(end)

    def parameters(self, region: Region, heat: Heat | None = None) -> np.ndarray:
        """The region's at a temperature, by default the committed one."""
        if self.thermal is None:
            return region.parameters
        return self.thermal.parameters(region.law, region.points, region.parameters, heat or self.thermal.old)

    def mechanical(self, region: Region, strain: np.ndarray, heat: Heat | None = None) -> np.ndarray:
        """What the law sees of the strain at the region's points, at a temperature as for `parameters`."""
        if region.eigenstrain is not None:
            strain = strain - region.eigenstrain
        if self.thermal is None or not region.law.material.expansion:
            return strain
        return strain - self.thermal.strain(region.law, region.points, region.parameters, heat or self.thermal.old)

    def update(self, displacement: np.ndarray, dt: float, *, tangent: bool = True) -> bool:
        """Set the trial state for this displacement. False, on every rank, if a law fails or a cell inverts."""
        self._discretization.deform(displacement, out=self.trial.strain)
        if self.nonlocal_damage is None:
            return self._update_regions(dt, tangent=tangent)
        strain = self.trial.strain.copy()

        def respond() -> bool:
            self.trial.strain[:] = strain
            return self._update_regions(dt, tangent=tangent)

        return self.nonlocal_damage.settle(respond)

    def _update_regions(self, dt: float, *, tangent: bool) -> bool:
        comm = self._discretization.comm
        with together(comm):  # a user's law may raise
            for region in self.regions:
                self._update_region(region, dt, self.tangent if tangent else None)
        if deformation := self._discretization.deformation:
            self.status[deformation.impossible(self.trial.strain)] = FAILED
        return not anywhere(comm, self.status.min(initial=ELASTIC) == FAILED)

    def respond(
        self, region: Region, old: np.ndarray, new: Response, dt: float, tangent: np.ndarray | None, status: np.ndarray
    ) -> None:
        """Fill `new`, `tangent` and `status` at the region's points, from `new.strain` and the `old` variables.

        Every analysis meets its materials here. The arrays are contiguous, and may have a first axis of realisations.
        """

        def rows(array: np.ndarray) -> np.ndarray:
            return array.reshape(-1, *array.shape[status.ndim :])

        if region.datum is not None:
            new.strain[:] -= region.datum
        free, heat = self._discretization.kinematics.free, self.trial_heat
        mechanical = self.mechanical(region, new.strain, heat)
        given = None if mechanical is new.strain else mechanical[..., free]
        if self.thermal:
            old = self.thermal.carried(region.law, region.points, old, self.thermal.old, self.thermal.new)
        parameters = self.parameters(region, heat)
        if self.nonlocal_damage and region.law.damage_length:
            old, parameters = self.nonlocal_damage.hold(region, old, parameters)
        region.law.update(
            *(rows(mechanical), rows(old), rows(parameters), dt),
            *(rows(new.stress), rows(new.variables), None if tangent is None else rows(tangent), rows(status)),
            free,
        )
        if given is not None:  # the law has found the free strains
            new.strain[..., free] += mechanical[..., free] - given

    def _update_region(self, region: Region, dt: float, tangent: np.ndarray | None) -> None:
        trial = self.trial
        if len(self.regions) == 1:
            self.respond(region, self.committed.variables, trial, dt, tangent, self.status)
            return
        points, width = region.points, region.law.state_size(self._discretization.kinematics.size)
        strain, old = trial.strain[points], np.ascontiguousarray(self.committed.variables[points, :width])
        stress, new, status = np.empty_like(strain), np.empty_like(old), self.status[points]
        moduli = None if tangent is None else np.empty((len(points), *tangent.shape[1:]))
        self.respond(region, old, Response(strain, stress, new), dt, moduli, status)
        trial.strain[points], trial.stress[points], trial.variables[points, :width] = strain, stress, new
        self.status[points] = status
        if tangent is not None:
            tangent[points] = moduli

    def inelastic_moduli(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells in which the trial tangent is not the elastic one, and the difference at their points."""
        by_cell = self._discretization.by_cell
        marks = self.status | self.thermal.altered_points() if self.thermal else self.status
        cells = np.flatnonzero(by_cell(marks).any(axis=1)).astype(np.int32)
        return cells, by_cell(self.tangent)[cells] - by_cell(self.elastic)[cells]

    def cell_densities(self) -> np.ndarray:
        """The mean density of each cell; zero where none is given."""
        discretization = self._discretization
        masses = np.zeros_like(discretization.weights)
        for region in self.regions:
            if region.density is not None:
                masses[region.points] = region.density * discretization.weights[region.points]
        return discretization.by_cell(masses).sum(axis=1) / discretization.by_cell(discretization.weights).sum(axis=1)

    def elastic_stress(self, strain: np.ndarray) -> np.ndarray:
        return np.einsum("pij,...pj->...pi", self.elastic, strain)

    def energy_norm(self, strain: np.ndarray) -> float:
        """√∫ ε : ℂ : ε. Collective."""
        own = np.einsum("p,pi,pi->", self._discretization.weights, self.elastic_stress(strain), strain)
        return float(np.sqrt(max(0.0, self._discretization.comm.allreduce(float(own)))))

    def thermal_force(self, start: Heat, end: Heat) -> np.ndarray:
        """The forces that would deform the elastic body as the change between two temperatures does."""
        normal = np.arange(self._discretization.kinematics.size) < 3
        return self._discretization.force(self.elastic_stress((end.strain - start.strain)[:, None] * normal))

    def commit(self) -> None:
        if self.thermal:
            self.thermal.old = self.thermal.new
        for name, array in self.committed.arrays().items():
            array[:] = getattr(self.trial, name)


def assign_materials(case: Case, domain: Domain, discretization: Discretization) -> list[Region]:
    """One region for each `[[material]]`, in order. Every cell must be in exactly one."""

    def around(cell: int) -> str:
        nodes = discretization.node_coordinates[discretization.cell_nodes[cell]]
        return describe_point(nodes.mean(axis=0)[: discretization.dimension])

    owners = np.full(len(discretization.cells), -1)
    regions = []
    split = getattr(case.analysis, "scheme", None) == "product_formula"
    for number, material in enumerate(case.material):
        key = f"material[{number}].region"
        cells = domain.cells(material.region, key)
        with together(discretization.comm):
            for cell in cells[owners[cells] >= 0][:1]:
                raise InputError(
                    f"{key}: the cell around {around(cell)} has two materials, this one and "
                    f"material[{owners[cell]}]. Give each a region that the other does not overlap."
                )
        owners[cells] = number
        law = material.compile(split=split)
        parameters = np.array(law.parameters, dtype=float, ndmin=2)
        regions.append(Region(law, cells, discretization.points_of(cells), parameters, material.density))
    with together(discretization.comm):
        for cell in np.flatnonzero(owners < 0)[:1]:
            groups = [name for name, group in domain.groups.items() if group.dimension == discretization.dimension]
            raise InputError(
                f"material: the cell around {around(cell)} has no material. Add a [[material]] for its region."
                + (f" The mesh's regions are: {', '.join(groups)}." if groups else "")
            )
    return regions
