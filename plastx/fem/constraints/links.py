"""The part of the constraint map that makes unknowns depend on each other."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from plastx.errors import InputError
from plastx.fem.constraints.elimination import eliminate
from plastx.fem.constraints.equations import AGREEMENT, ROUNDED, ConstraintEquations, Nodes
from plastx.fem.elements.discretization import describe_point

MAX_NODES = 1500  # on which one unknown depends: they all get coupled with each other


class Links:
    """The map u = `matrix` x + offsets, on the nodes that appear in some equation. Every method is collective.

    Each rank holds the whole of this small problem. `gather` restricts an array over unknowns to it, with or without
    ghosts and columns, and `add` adds a gathered array back.
    """

    def __init__(self, nodes: Nodes, equations: Sequence[ConstraintEquations], held: np.ndarray) -> None:
        discretization = nodes.discretization
        self._comm, self._owned = discretization.comm, discretization.owned
        self._dimension = dimension = discretization.dimension
        self._equations = equations
        named = np.concatenate([each.unknowns for each in equations])
        names = np.unique(named // dimension)
        local, places = nodes.find(names)
        self._local, self._places = (discretization.unknowns_of(each).ravel() for each in (local, places))
        numbers = np.zeros(len(nodes.names), dtype=np.int64)
        numbers[local] = discretization.space.dofmap.index_map.local_to_global(local.astype(np.int32))
        _, self.numbers, self.points = nodes.gather(local, numbers, discretization.node_coordinates)
        self._size = size = len(names) * dimension

        def compact(unknowns: np.ndarray) -> np.ndarray:
            return np.searchsorted(names, unknowns // dimension) * dimension + unknowns % dimension

        def by_row(attribute: Callable[[ConstraintEquations], object]) -> np.ndarray:
            return np.concatenate([np.broadcast_to(attribute(each), len(each.points)) for each in equations])  # type: ignore[call-overload]

        self._starts = starts = np.cumsum([0, *(len(each.points) for each in equations)])
        rows = np.concatenate([each.rows + start for each, start in zip(equations, starts, strict=False)])
        coefficients = np.concatenate([each.coefficients for each in equations])
        self._scales = 1 / np.bincount(rows, abs(coefficients), starts[-1])
        matrix = csr_array((coefficients * self._scales[rows], (rows, compact(named))), shape=(starts[-1], size))
        matrix.data[abs(matrix.data) < 1e-13] = 0
        matrix.eliminate_zeros()

        self._valued = [(each.value, start) for each, start in zip(equations, starts, strict=False) if each.value]
        self.values = [value for value, _ in self._valued]
        self._matrix = matrix
        self._absolute = by_row(lambda each: each.absolute)
        self._ramped = by_row(lambda each: bool(each.value and each.value.is_ramped))
        valued, self._slack = by_row(lambda each: each.value is not None), by_row(lambda each: each.slack)
        preferred = by_row(lambda each: -1 if each.pivots is None else compact(each.pivots))
        self.held = self.gather(held) > 0
        self._solution = solution = eliminate(matrix, self.held, valued, preferred, self._slack)
        kept = solution.pivots >= 0
        self._of_nodes = ~by_row(lambda each: each.of_points)
        self.repeats = not kept.all()
        self._kept = matrix[kept]
        self._angle_errors = by_row(lambda each: each.angle_error)[kept]
        self.dependent = np.bincount(solution.pivots[kept], minlength=size) > 0

        self.matrix = csr_array(solution.solved[:, :size] @ diags_array(1.0 * ~self.held))
        self.matrix.eliminate_zeros()
        self._transpose = self.matrix.T.tocsr()
        self._by_held = csr_array(solution.solved[:, :size] @ diags_array(1.0 * self.held))
        self._by_values = solution.solved[:, size:]
        self._supporting = csr_array((diags_array(1.0 * valued) @ matrix).T)
        self.has_reaction = abs(self._supporting).sum(axis=1) > 0
        self._refuse_dense_rows()

    def gather(self, values: np.ndarray) -> np.ndarray:
        own = np.searchsorted(self._local, self._owned)
        gathered = np.zeros((self._size, *values.shape[1:]))
        gathered[self._places[:own]] = values[self._local[:own]]
        if self._comm.size > 1:
            self._comm.Allreduce(gathered.copy(), gathered)
        return gathered

    def add(self, values: np.ndarray, gathered: np.ndarray) -> None:
        count = np.searchsorted(self._local, len(values))
        values[self._local[:count]] += gathered[self._places[:count]]

    def following(self, motion: np.ndarray) -> np.ndarray:
        """What the independent unknowns add to the dependent ones, gathered."""
        return np.asarray(self.matrix @ self.gather(motion))

    def passed_on(self, force: np.ndarray) -> np.ndarray:
        """What the forces on dependent unknowns add to the independent ones, gathered."""
        return np.asarray(self._transpose @ self.gather(force))

    def reaction(self, unbalanced: np.ndarray) -> np.ndarray:
        """What the forces on dependent unknowns add to the reactions, gathered."""
        forces = self.gather(unbalanced)
        forces -= self._projection(forces)
        return np.asarray(self._by_held.T @ forces + self._supporting @ (self._by_values.T @ forces))

    def projected(self, values: np.ndarray) -> np.ndarray:
        """The nearest allowed motion, gathered."""
        return self._projection(self.gather(values))

    @cached_property
    def _projection(self) -> Callable[[np.ndarray], np.ndarray]:
        return self.inverse_of(np.ones(self._size))

    def inverse_of(self, masses: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """E (Eᵀ M E)⁻¹ Eᵀ for a diagonal M. All arrays are gathered ones."""
        fixed = self.held | self.dependent
        expansion = csr_array(self.matrix + diags_array(1.0 * ~fixed))[:, ~fixed]
        if fixed.all():
            return np.zeros_like
        factors = splu((expansion.T @ diags_array(masses) @ expansion).tocsc(), "MMD_AT_PLUS_A", 0.0)
        return lambda force: expansion @ factors.solve(expansion.T @ force)

    def sums(self, t: float, ramp: float, *, preload_only: bool = False) -> np.ndarray:
        """The right-hand side of each equation."""
        sums = np.zeros(len(self._scales))
        for value, start in self._valued:
            if value.preload or not preload_only:
                sums[start : start + len(value.points)] = value.factor(t, ramp) * value.shape(value.points, t)
        return sums * self._scales

    def absolute_sums(self, motion: np.ndarray, *, ramped: bool) -> np.ndarray:
        """The right-hand sides that a motion gives the absolute equations, or only the `ramped` ones among them."""
        return np.asarray(self._matrix @ self.gather(motion) * (self._absolute & (self._ramped | (not ramped))))

    def offsets(self, displacement: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """The gathered offsets of the dependent unknowns, from the held `displacement` and the right-hand `sums`."""
        return np.asarray(self._by_held @ self.gather(displacement) + self._by_values @ sums)

    def violations(self, motion: np.ndarray) -> np.ndarray:
        """For each unknown, how far a gathered motion violates a support, tie or equation that acts on the nodes."""
        misfits = abs(self._matrix @ motion) * self._of_nodes
        at_unknowns = (diags_array(misfits) @ (self._matrix != 0)).max(axis=0).toarray().ravel()
        return np.asarray(np.maximum(at_unknowns, self.held * abs(motion)) * (motion != 0))

    def doubtful_work(self, displacement: np.ndarray, reaction: np.ndarray) -> float:
        """An upper bound on the spurious work of the reactions, due to the errors in the supports' directions."""
        inexact = self._angle_errors > 10 * ROUNDED
        rows, motion = self._kept[inexact], self.gather(displacement)
        normals = diags_array(1 / np.sqrt((rows**2).sum(axis=1))) @ rows
        squares = (
            (motion**2).reshape(-1, self._dimension).sum(axis=1)[rows.indices[rows.indptr[:-1]] // self._dimension]
        )
        slides = np.sqrt(abs(squares - (normals @ motion) ** 2))
        return float(abs(normals @ self.gather(reaction)) @ (self._angle_errors[inexact] * slides))

    def squares(self, motions: np.ndarray, pieces: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Two quadratic forms for how much the equations resist the pieces' `motions` (node, axis, motion).

        The first is for the exact equations. The second is for the others, less what the errors in their directions
        could account for.
        """
        width = motions.shape[2]
        columns = np.broadcast_to(pieces[:, None, None] * width + np.arange(width), motions.shape)
        starts = np.arange(0, motions.size + 1, width)
        modes = csr_array((motions.ravel(), columns.ravel(), starts), shape=(self._size, count * width))
        resisted, inexact = self._kept @ modes, self._angle_errors > 0
        allowances = (self._kept**2).T @ self._angle_errors**2
        allowances = allowances.reshape(-1, self._dimension).sum(axis=1).repeat(self._dimension)
        exact, others = (resisted.T @ diags_array(1.0 * rows) @ resisted for rows in (~inexact, inexact))
        return exact.toarray(), (others - modes.T @ diags_array(allowances) @ modes).toarray()

    def refuse_conflict(self, displacement: np.ndarray, sums: np.ndarray, t: float, holders: Sequence[str]) -> None:
        """Raise if an equation contradicts earlier ones. `holders` has the key that holds each gathered unknown."""
        solution, given = self._solution, np.concatenate([self.gather(displacement), sums])
        numbers = np.flatnonzero(solution.pivots < 0)
        if not given.any():
            return
        terms = csr_array(solution.repeated @ diags_array(given))
        nearby = ((solution.repeated != 0) @ diags_array(abs(given))).max(axis=1).toarray().ravel()
        tolerance = 2 * self._slack[numbers] * nearby + (AGREEMENT + 4 * solution.remainders) * abs(given).max()
        for row in np.flatnonzero(abs(terms.sum(axis=1)) > tolerance)[:1]:
            equations, point = self._source(numbers[row])
            involved = solution.repeated[[row]]
            others = []
            by_influence = np.lexsort((-abs(involved.data), -abs(involved.data * given[involved.indices])))
            for column in involved.indices[by_influence]:
                if column < self._size:
                    others.append(holders[column])
                elif column - self._size != numbers[row]:
                    others.append(self._source(column - self._size)[0].key)
            conflicting = " and ".join(list(dict.fromkeys(others))[:2]) or "the ties, rigid faces or equations"
            raise InputError(
                f"{equations.key}: conflicts with {conflicting} at {describe_point(point[: self._dimension])}: "
                f"they cannot all hold at t = {t:g}. Make them agree where they meet, or give them places that do "
                "not touch."
            )

    def _source(self, number: int) -> tuple[ConstraintEquations, np.ndarray]:
        """The table of an equation, and its point."""
        index = int(np.searchsorted(self._starts, number, side="right")) - 1
        return self._equations[index], self._equations[index].points[number - self._starts[index]]

    def _refuse_dense_rows(self) -> None:
        for number, pivot in enumerate(self._solution.pivots if np.diff(self.matrix.indptr).max() > MAX_NODES else ()):
            if pivot >= 0 and len(np.unique(self.matrix[[pivot]].indices // self._dimension)) > MAX_NODES:
                raise InputError(
                    f"{self._source(number)[0].key}: this binds more than {MAX_NODES:,} nodes in one equation, which "
                    "is the limit. Use a [[rigid]] face, or a coarser mesh there."
                )
