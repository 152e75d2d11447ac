"""Many realisations of one model at once: a batch of samples, or the points of a Galerkin system's rule.

The unknowns have a column for each sample or polynomial. Block by block, the columns' strains are expanded to the
realisations, the model's own materials respond there, and the stresses are projected back. So the yield condition
holds exactly in every realisation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.points.state import Region, Response
from plastx.fem.term import Instant, Term
from plastx.materials import FAILED
from plastx.materials.kernels.compilation import Cached
from plastx.parallel import together

_BLOCK = 12_000  # returns in a block, whose arrays should stay in a core's cache
_FEWEST_POINTS = 24  # in a block, for its matrix products to run at speed

type Tangents = Literal["mean", "all"] | None


class Projection(Protocol):
    """How the columns of unknowns that are solved for relate to the realisations at which the material is evaluated."""

    weights: np.ndarray  # of the realisations
    constant: np.ndarray  # the columns of the number 1
    sets: int  # of coupled equations: one for each column, or one in all

    def expand(self, columns: np.ndarray) -> np.ndarray:
        """From (any, columns) to C-contiguous (realisations, any)."""

    def project(self, values: np.ndarray) -> np.ndarray:
        """From (realisations, any) to (any, columns)."""


class Collocation:
    """Each column is a realisation, and a problem of its own."""

    def __init__(self, count: int) -> None:
        self.constant, self.weights = np.ones(count), np.full(count, 1 / count)
        self.sets = count

    def expand(self, columns: np.ndarray) -> np.ndarray:
        return columns.T.copy()

    def project(self, values: np.ndarray) -> np.ndarray:
        return values.T


@dataclass(eq=False)
class PointBlock:
    """Some points of one material. Its arrays have the axes (realisation, point, ...)."""

    region: Region
    variables: np.ndarray  # committed
    tangent: np.ndarray | None = None


class Ensemble:
    """A material state for each point and each realisation. Every method is collective."""

    def __init__(
        self, model: Model, projection: Projection, parameters: Callable[[int, np.ndarray], np.ndarray]
    ) -> None:
        """`parameters` gives those of a material, by its number, at some points: (realisations, points, any)."""
        self.model, self.projection = model, projection
        self.mean_tangent = np.empty_like(model.state.tangent)
        self.blocks: list[PointBlock] = []
        count = len(projection.weights)
        self._size = size = max(_FEWEST_POINTS, _BLOCK // count)
        for number, region in enumerate(model.state.regions):
            width = region.law.state_size(model.discretization.kinematics.size)
            for start in range(0, len(region.points), size):
                points = region.points[start : start + size]
                part = replace(region, points=points, parameters=parameters(number, points))
                model.state.prestrain(part)
                self.blocks.append(PointBlock(part, np.zeros((count, len(points), width))))

    def norm(self, columns: np.ndarray) -> np.ndarray:
        """Of an array (unknowns, columns), for each set of coupled equations."""
        own = columns[: self.model.discretization.owned].reshape(-1, self.projection.sets)
        return np.asarray(np.sqrt(self.model.comm.allreduce(np.einsum("ik,ik->k", own, own))))

    def internal_force(self, displacement: np.ndarray, dt: float, tangents: Tangents) -> tuple[np.ndarray, np.ndarray]:
        """E[Ψ · the terms' forces], and for each set of coupled equations their size: NaN if a return map failed.

        `tangents` asks for `mean_tangent`, or for that and the tangent of every realisation in the blocks.
        """
        projection, tensors = self.projection, self.model.discretization.strain(displacement)
        failed = np.zeros(len(projection.weights), dtype=int)
        with together(self.model.comm):  # a user's law may raise
            for block in self.blocks:
                tangent = block.tangent
                if tangents and tangent is None:
                    tangent = np.empty((*block.variables.shape[:2], *self.mean_tangent.shape[1:]))
                response, status = self._return(block, tensors, dt, tangent if tangents else None)
                self.project(block, response.stress, tensors)
                failed += status.min(axis=1) == FAILED
                if tangents and tangent is not None:
                    self.mean_tangent[block.region.points] = np.tensordot(projection.weights, tangent, 1)
                    block.tangent = tangent if tangents == "all" else None
        failed = self.model.comm.allreduce(failed).reshape(-1, projection.sets).any(axis=0)
        self._displacement = displacement
        forces = [self.model.problem.solid.integrals.force(tensors)]
        forces += [self._force_of(term, displacement) for term in self.model.problem.further]
        return sum(forces[1:], forces[0]), np.where(failed, np.nan, np.max([*map(self.norm, forces)], axis=0))

    def jacobian_times(self, motion: np.ndarray) -> np.ndarray:
        """The derivative of `internal_force` along a motion, where it last stored all its tangents."""
        model, tensors = self.model, self.model.discretization.strain(motion)
        for block in self.blocks:
            self.project(block, _stresses(block.tangent, self.expand(block, tensors)), tensors)
        force = model.problem.solid.integrals.force(tensors)
        for term in model.problem.further:
            if term.linear:
                parts = list(term.jacobian(model.converged()))
                force += np.column_stack([model.assembler.multiply(parts, column) for column in motion.T])
            else:
                pairs = zip(*map(self.projection.expand, (self._displacement, motion)), strict=True)
                products = [model.assembler.multiply(term.jacobian(self._at(u)), change) for u, change in pairs]
                force += self.projection.project(np.array(products))
        return force

    def commit(self, displacement: np.ndarray, dt: float, *, keep: bool = False) -> Response | None:
        """Accept the state at this displacement, and give all of it if asked to `keep` it.

        One more return costs less than carrying a trial state through memory in every iteration.
        """
        tensors, whole = self.model.discretization.strain(displacement), self._blank() if keep else None
        for block in self.blocks:
            block.variables = self._gather(block, tensors, dt, whole).variables
        return whole

    def response(self, displacement: np.ndarray, dt: float) -> Response:
        """The trial state at this displacement, whole, with the axes (realisation, point, ...)."""
        tensors, whole = self.model.discretization.strain(displacement), self._blank()
        for block in self.blocks:
            self._gather(block, tensors, dt, whole)
        return whole

    def parameters(self, material: int, points: np.ndarray) -> np.ndarray:
        """Those of a material at some of its points, in ascending order, as (realisations, points, any)."""
        state = self.model.state
        region = state.regions[material]
        blocks = [block for block in self.blocks if block.region.law is region.law]
        numbers, rows = np.divmod(np.searchsorted(region.points, points), self._size)
        parts = [state.parameters(blocks[number].region)[:, rows[numbers == number]] for number in np.unique(numbers)]
        return np.concatenate([np.empty((len(self.projection.weights), 0, len(region.law.parameters))), *parts], axis=1)

    def expand(self, block: PointBlock, tensors: np.ndarray) -> np.ndarray:
        """From (all points, components, columns) to the block's (realisations, points, components)."""
        values = self.projection.expand(tensors[block.region.points].reshape(-1, tensors.shape[2]))
        return values.reshape(len(values), len(block.region.points), -1)

    def project(self, block: PointBlock, values: np.ndarray, tensors: np.ndarray) -> None:
        """The reverse of `expand`, into `tensors`."""
        columns = self.projection.project(values.reshape(len(values), -1))
        tensors[block.region.points] = columns.reshape(-1, *tensors.shape[1:])

    def variables(self) -> np.ndarray:
        """The committed state, as (points, realisations, variables)."""
        width = self.model.state.committed.variables.shape[1]
        variables = np.zeros((len(self.mean_tangent), len(self.projection.weights), width))
        for block in self.blocks:
            variables[block.region.points, :, : block.variables.shape[2]] = block.variables.swapaxes(0, 1)
        return variables

    def set_variables(self, variables: np.ndarray) -> None:
        for block in self.blocks:
            block.variables[:] = variables[block.region.points, :, : block.variables.shape[2]].swapaxes(0, 1)

    def _force_of(self, term: Term, displacement: np.ndarray) -> np.ndarray:
        """A further term is evaluated one realisation at a time or, if it is linear, one column at a time."""
        projection = self.projection
        if not term.linear:
            return projection.project(np.array([term.force(self._at(u)) for u in projection.expand(displacement)]))
        at_rest, *forces = (term.force(self._at(u)) for u in (0 * displacement[:, 0], *displacement.T))
        return np.asarray(np.transpose(forces) + np.outer(at_rest, projection.constant - 1))

    def _at(self, displacement: np.ndarray) -> Instant:
        return replace(self.model.converged(), unknowns=displacement)

    def _blank(self) -> Response:
        count = len(self.projection.weights)
        return Response(*(np.zeros((count, *array.shape)) for array in self.model.state.trial.arrays().values()))

    def _gather(self, block: PointBlock, strains: np.ndarray, dt: float, whole: Response | None) -> Response:
        """The block's response, which is also copied into `whole`."""
        response, _ = self._return(block, strains, dt, None)
        for name, array in response.arrays().items() if whole else ():
            getattr(whole, name)[:, block.region.points, : array.shape[2]] = array
        return response

    def _return(
        self, block: PointBlock, strains: np.ndarray, dt: float, tangent: np.ndarray | None
    ) -> tuple[Response, np.ndarray]:
        strain = self.expand(block, strains)
        response = Response(strain, np.empty_like(strain), np.empty_like(block.variables))
        status = np.empty(strain.shape[:2], dtype=np.int8)
        self.model.state.respond(block.region, block.variables, response, dt, tangent, status)
        return response, status


class EnsembleLoading:
    """The model's `Loading`, with a column for each of an ensemble's. Collective."""

    def __init__(
        self, model: Model, projection: Projection, densities: np.ndarray | None, factors: Mapping[str, np.ndarray]
    ) -> None:
        """`densities` (realisations, points) are given if they vary, and the `factors` of each random load."""
        self._model, self._projection, self._constant = model, projection, projection.constant
        self._densities, self._factors = densities, factors
        self.preload = self._columns(lambda: model.loading.preload)
        self.start = _combine(lambda array: np.outer(array, self._constant), model.loading.start)

    def at(self, t: float) -> Loads:
        return self._columns(lambda: self._model.loading.at(t))

    def mean(self, loads: Loads) -> Loads:
        return _combine(lambda columns: columns @ self._constant / self._constant.sum(), loads)

    def _columns(self, loads: Callable[[], Loads]) -> Loads:
        """The loads are those that are fixed, plus each random one times its factor."""
        if not self._factors:
            return self._weighed(loads, None)
        loading, none = self._model.loading, dict.fromkeys(self._factors, 0.0)
        loading.scale(none)
        total = self._weighed(loads, 1 - sum(self._factors.values(), np.zeros(1)))
        for name, factor in self._factors.items():
            loading.scale(none | {name: 1.0})
            total += self._weighed(loads, factor)
        loading.scale({})
        return replace(total, heating=loads().heating)  # it is never random, and each part has the whole of it

    def _weighed(self, loads: Callable[[], Loads], factor: np.ndarray | None) -> Loads:
        """The columns of `factor` times `loads`. Weight is linear in the density, and so follows its columns."""
        model, project = self._model, self._projection.project
        columns = self._constant if factor is None else project(factor[:, None])[0]
        if self._densities is None:
            return _combine(lambda array: np.outer(array, columns), loads())
        densities = project(self._densities if factor is None else factor[:, None] * self._densities).T
        kept, weighed = [region.density for region in model.state.regions], []
        for density in (0 * densities[0], *densities):
            model.set_densities([density[region.points] for region in model.state.regions])
            weighed.append(loads())
        model.set_densities(kept)
        return _combine(lambda zero, *each: np.column_stack(each) + np.outer(zero, columns - 1), *weighed)


def _combine(function: Callable[..., np.ndarray], *loads: Loads) -> Loads:
    """The temperature is the same in every column."""
    forces, displacements = zip(*((each.force, each.displacement) for each in loads), strict=True)
    return Loads(function(*forces), function(*displacements), heating=loads[0].heating)


@Cached
def _stresses(tangent: np.ndarray, strain: np.ndarray) -> np.ndarray:
    stress = np.empty_like(strain)
    for q, point, i in np.ndindex(strain.shape):
        total = 0.0
        for j in range(strain.shape[2]):
            total += tangent[q, point, i, j] * strain[q, point, j]
        stress[q, point, i] = total
    return stress
