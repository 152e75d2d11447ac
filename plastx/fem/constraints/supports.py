"""The constraint map: every motion that the supports and connections admit is u = E x + ū.

Displacements and forces are always the true ones, along x, y and z. The `dependent` unknowns follow from the others
by E, plus their offsets ū. Matrices are assembled without the `held` unknowns, and `LinearSolver` applies the rest of
E. So `held` is for assembly alone: all other code goes through the methods here, and never masks with it.
The one exception is a rigid face at finite strain, whose nodes `turning` moves on from their linear displacements.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from plastx.case import Case
from plastx.errors import InputError
from plastx.fem.constraints.equations import AGREEMENT, ConstraintEquations, Nodes
from plastx.fem.constraints.references import References
from plastx.fem.elements.discretization import Discretization, describe_point
from plastx.fem.elements.kinematics import AXES
from plastx.fem.loads.prescribed import Value
from plastx.meshing import Domain
from plastx.parallel import together

if TYPE_CHECKING:
    from plastx.fem.constraints.links import Links
    from plastx.fem.constraints.turning import Turning


@dataclass(frozen=True)
class _Support:
    value: Value
    unknowns: np.ndarray

    def at(self, t: float, ramp: float) -> np.ndarray:
        return self.value.factor(t, ramp) * self.value.shape(self.value.points, t)


class Supports:
    """The supports and connections. Methods take arrays over unknowns, with or without ghosts and columns.

    `links` is None if every support simply holds an unknown. Every method is collective.
    """

    def __init__(self, case: Case, domain: Domain, discretization: Discretization) -> None:
        self._discretization = discretization
        self._supports: list[_Support] = []
        self.references = References(case, domain, discretization)
        self.warnings: list[str] = []
        # The unknowns whose value does not count from where a stage finds them, and those whose value is ramped.
        self._absolute, self._ramped = np.zeros((2, discretization.size), dtype=bool)
        for number, table in enumerate(case.displacement):
            if not table.components or self.references.find(table.on):
                continue
            nodes = discretization.nodes_on(domain.entities(table.on, f"displacement[{number}].on"))
            points = discretization.node_coordinates[nodes]
            for axis, expression in table.components.items():
                value = Value(f"displacement[{number}].{AXES[axis]}", expression, table.curve, table.preload, points)
                unknowns = discretization.unknowns_of(nodes)[:, axis]
                self._supports.append(_Support(value, unknowns))
                self._absolute[unknowns] |= table.absolute
                self._ramped[unknowns] |= value.is_ramped
        self.values = [support.value for support in self._supports]
        self.held = np.zeros(discretization.size, dtype=bool)
        for support in self._supports:
            self.held[support.unknowns] = True
        self.linked = np.zeros_like(self.held)  # the other dependent unknowns
        self.scalar_ties: list[ConstraintEquations] = []  # what makes a scalar field continuous across the ties
        self.links = self._link(case, domain)
        if self.links:
            self.values += self.links.values
            self.links.add(self.linked, self.links.dependent)
        self.turning = discretization.turning = self.rigid_faces if discretization.deformation else None
        self.dependent = np.flatnonzero(self.held | self.linked)
        self._owned = self.dependent[self.dependent < discretization.owned]

    def _link(self, case: Case, domain: Domain) -> "Links | None":
        slanted = any(len(each.expressions) > len(each.components) for each in case.displacement)
        if not (slanted or self.references.named or case.tie or case.equation):
            return None
        # Imported here, as SciPy takes longer to load than a small plain case takes to solve.
        from plastx.fem.constraints.links import Links
        from plastx.fem.constraints.tables import Tables

        nodes = Nodes(self._discretization)
        equations = Tables(case, domain, nodes, self.references, self.warnings).equations(self.held)
        self.scalar_ties = [each.of_scalar for each in equations if each.of_scalar]
        return Links(nodes, equations, self.held) if equations else None

    @cached_property
    def rigid_faces(self) -> "Turning | None":
        """The rigid faces that can turn, or None. At small strain their angles stay zero."""
        faces = [each for each in self.references.named.values() if each.turns]
        if not (faces and self.links):
            return None
        from plastx.fem.constraints.turning import Turning

        return Turning(self._discretization, self.links, faces)

    def displaced(self, unknowns: np.ndarray) -> np.ndarray:
        """The displacement, which differs from the unknowns only on rigid faces at finite strain."""
        return self.turning.displaced(unknowns) if self.turning else unknowns

    def _dependent(self, values: np.ndarray) -> np.ndarray:
        return self.dependent if len(values) == len(self.held) else self._owned

    def free(self, force: np.ndarray) -> np.ndarray:
        """Eᵀ f: the part of a force that no support takes up. It does the same work as f on every allowed motion."""
        force = force.copy()
        if self.links:
            self.links.add(force, self.links.passed_on(force))
        force[self._dependent(force)] = 0
        return force

    def reaction(self, unbalanced: np.ndarray) -> np.ndarray:
        """The forces with which the supports take up an `unbalanced` force, of which they ignore the free part."""
        reaction = np.zeros_like(unbalanced)
        reaction[self.dependent] = unbalanced[self.dependent]
        if self.links:
            reaction[self.linked] = 0
            self.links.add(reaction, self.links.reaction(unbalanced))
        return reaction

    def allowed(self, motion: np.ndarray) -> np.ndarray:
        """E x: the motion with these independent unknowns, while the supports stand still."""
        return self.hold(motion.copy(), 0.0)

    def impose(self, displacement: np.ndarray, prescribed: np.ndarray) -> np.ndarray:
        """The displacement, with the supports moved to where `prescribed` has them."""
        return self.hold(displacement.copy(), prescribed[self.dependent])

    def hold(self, motion: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
        """Set the dependent unknowns in place, from the others and from `offsets`, an array over `dependent`."""
        motion[self._dependent(motion)] = offsets
        if self.links:
            self.links.add(motion, self.links.following(motion))
        return motion

    def hold_nearest(self, motion: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
        """Like `hold`, but with the least change, so that the choice of dependent unknowns does not matter."""
        if not self.links:
            return self.hold(motion, offsets)
        before = motion.copy()
        self.links.add(motion, self.links.projected(before - self.hold(motion, offsets)))
        return motion

    def offsets(self, motion: np.ndarray) -> np.ndarray:
        """The offsets ū of a motion, as an array over `dependent`: the inverse of `hold`."""
        return (motion - self.allowed(motion) if self.links else motion)[self.dependent]

    def largest(self, offsets: np.ndarray) -> float:
        """The greatest motion that ū prescribes."""
        sizes = self.hold_nearest(np.zeros_like(offsets), offsets[self.dependent])
        if self.links:
            sizes = np.linalg.norm(sizes.reshape(-1, self._discretization.dimension), axis=1)
        return float(self._discretization.comm.allreduce(np.abs(sizes).max(initial=0), MPI.MAX))

    def absolute_part(self, offsets: np.ndarray, *, ramped: bool = False) -> np.ndarray:
        """The part of ū that is due to supports with `absolute` values, or only to the `ramped` ones among them."""
        part = np.where(self._absolute & (self._ramped | (not ramped)), offsets, 0.0)
        if self.links:
            self.links.add(part, self.links.offsets(part, self.links.absolute_sums(offsets, ramped=ramped)))
        return part

    def has_reaction(self) -> np.ndarray:
        """Marks the unknowns on which a support can push."""
        marks = self.held.copy()
        if self.links:
            self.links.add(marks, self.links.has_reaction)
        return marks

    def displacement(self, t: float, ramp: float, *, preload_only: bool = False) -> np.ndarray:
        """ū: an array over unknowns with the prescribed offsets, and zero on the independent ones."""
        displacement = np.zeros(len(self.held))
        with together(self._discretization.comm):
            for support in self._supports:
                if support.value.preload or not preload_only:
                    displacement[support.unknowns] = support.at(t, ramp)
        if links := self.links:
            links.add(displacement, links.offsets(displacement, links.sums(t, ramp, preload_only=preload_only)))
        return displacement

    def refuse_conflicts(self, times: Iterable[float], ramp: Callable[[float], float]) -> None:
        """Raise if two supports contradict each other at any of these times."""
        comm, times = self._discretization.comm, list(times)
        for first, second in self._overlapping_pairs():
            _, i, j = np.intersect1d(first.unknowns, second.unknowns, assume_unique=True, return_indices=True)
            with together(comm):
                pairs = [(first.at(t, ramp(t)), second.at(t, ramp(t))) for t in times]
            largest = comm.allreduce(max(np.abs(side).max(initial=0) for pair in pairs for side in pair), MPI.MAX)
            with together(comm):
                for t, (a, b) in zip(times, pairs, strict=True):
                    for k in np.flatnonzero(np.abs(a[i] - b[j]) > AGREEMENT * largest)[:1]:
                        where = describe_point(first.value.points[i[k], : self._discretization.dimension])
                        raise InputError(
                            f"{second.value.key}: conflicts with {first.value.key} at {where}: one prescribes "
                            f"{b[j[k]]:g} and the other {a[i[k]]:g} at t = {t:g}. "
                            "Give them the same value where they meet, or places that do not touch."
                        )
        if (links := self.links) and links.repeats:
            holders = np.zeros(len(self.held))
            for number, support in enumerate(self._supports):
                holders[support.unknowns] = number
            keys = [self.values[int(number)].key if self.values else "" for number in links.gather(holders)]
            for t in times:
                links.refuse_conflict(self.displacement(t, ramp(t)), links.sums(t, ramp(t)), t, keys)

    def _overlapping_pairs(self) -> list[tuple[_Support, _Support]]:
        """Pair each support with the latest earlier ones that hold any of its unknowns, on any rank."""
        holder = np.full(len(self.held), -1)
        pairs: set[tuple[int, int]] = set()
        for number, support in enumerate(self._supports):
            pairs.update((int(earlier), number) for earlier in np.unique(holder[support.unknowns]) if earlier >= 0)
            holder[support.unknowns] = number
        everywhere = sorted(set().union(*self._discretization.comm.allgather(pairs)))
        return [(self._supports[first], self._supports[second]) for first, second in everywhere]
