"""The plan of a sparse Cholesky factorization: an order of the nodes, and a tree of dense fronts.

It follows from the matrix's pattern alone. See Liu, "The multifrontal method for sparse matrix solution" (1992).
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from plastx.native import library
from plastx.solvers.linear.blocks import BlockRows
from plastx.solvers.linear.preconditioners import NESTED_DISSECTION

_SOURCE = Path(__file__).with_suffix(".c")


class Fronts(NamedTuple):
    """Front f eliminates the first `pivots[f]` of `nodes[starts[f] : starts[f + 1]]`, and passes the rest to `parent`.

    Every subtree is a range of fronts that ends in its root. A front lists its nodes in the order of elimination.
    """

    starts: np.ndarray
    nodes: np.ndarray
    pivots: np.ndarray
    parent: np.ndarray  # the number of fronts, for a root


def dissect(rows: BlockRows, vertices: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
    """The nodes in an order that keeps the factors sparse.

    `vertices` lists the vertices that each node lies between, as the `starts` and `columns` of CSR.
    Only these are then dissected, which is several times quicker, and a node goes with the first of its vertices.
    """
    count = len(rows.starts) - 1
    starts, members = vertices or (np.arange(count + 1), np.arange(count))
    is_vertex = np.bincount(members, minlength=count) > 0
    number, size = np.cumsum(is_vertex, dtype=PETSc.IntType) - 1, int(is_vertex.sum())
    between = np.repeat(is_vertex, np.diff(rows.starts)) & is_vertex[rows.columns]
    row_starts = np.append(0, np.cumsum(between))[rows.starts[np.append(is_vertex, True)]].astype(PETSc.IntType)
    graph = row_starts, number[rows.columns[between]], np.ones(row_starts[-1])
    order = PETSc.Mat().createAIJ((size, size), csr=graph, comm=PETSc.COMM_SELF).getOrdering(NESTED_DISSECTION)[0]
    first = np.minimum.reduceat(_inverse(order.indices)[number[members]], starts[:-1])
    return np.argsort(2 * first + is_vertex, kind="stable")


def plan(rows: BlockRows, order: np.ndarray) -> Fronts:
    """The fronts that eliminate the nodes of a symmetric pattern with the fill of this order."""
    loops, count = library(_SOURCE), len(order)
    pattern = count, rows.starts, rows.columns
    parent, numbers = np.full(count, count), np.full(count + 1, count)
    loops.find_parents(*pattern, order, _inverse(order), parent, parent.copy())
    sizes = subtree_sums(parent, np.ones(count, dtype=int))
    loops.postorder(count, parent, sizes, np.argsort(sizes, kind="stable"), numbers.copy(), numbers)
    old = _inverse(numbers[:-1])
    order, parent = order[old], numbers[parent[old]]

    def climb(front: np.ndarray, parent: np.ndarray, ends: np.ndarray, nodes: np.ndarray) -> None:
        seen = np.full(len(parent), -1)
        loops.climb(*pattern, order, _inverse(order), front, parent, seen, ends, not len(nodes), nodes)

    lengths, front = np.zeros(count, dtype=int), np.zeros(count, dtype=int)
    climb(np.arange(count), parent, lengths, np.empty(0, dtype=np.int32))
    loops.merge(count, parent, lengths, front)
    pivots = np.bincount(front)
    last = np.cumsum(pivots) - 1
    parent = np.append(front, len(pivots))[parent[last]]
    starts = np.append(0, np.cumsum(pivots + lengths[last] - 1))
    nodes = np.empty(starts[-1], dtype=np.int32)
    climb(front, parent, starts[:-1].copy(), nodes)
    return Fronts(starts, nodes, pivots, parent)


def subtree_sums(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each member's value with those of its descendants; and last, the sum of all."""
    sums = np.append(values, 0)
    library(_SOURCE).sum_subtrees(len(parent), parent, sums)
    return sums


def _inverse(permutation: np.ndarray) -> np.ndarray:
    inverse = np.empty(len(permutation), dtype=int)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
