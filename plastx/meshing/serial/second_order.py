"""Telling curved cells from straight ones, and giving incomplete second-order cells their missing nodes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plastx.meshing.serial.raw import Block, Indices
from plastx.meshing.serial.rows import identify
from plastx.meshing.serial.shapes import Layout

_STRAIGHT = 1e-7  # how far a node may be off the middle, as a share of its edge


def is_curved(points: NDArray[np.float64], nodes: Indices, layout: Layout) -> bool:
    """Whether some node is not where first-order geometry would put it."""
    for column, vertices in enumerate(layout[: nodes.shape[1]]):
        if len(vertices) > 1:
            corners = [points[nodes[:, vertex]] for vertex in vertices]
            offset = points[nodes[:, column]] - sum(corners) / len(corners)
            if (_squared(offset) > _STRAIGHT**2 * _squared(corners[1] - corners[0])).any():
                return True
    return False


def _squared(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, vectors)


def complete(points: NDArray[np.float64], blocks: list[Block]) -> tuple[NDArray[np.float64], list[Block]]:
    """Add the missing nodes of full second-order cells, keeping their shape. Neighbours share the new nodes."""
    full = [
        np.pad(block.nodes, ((0, 0), (0, len(block.shape.nodes) - block.nodes.shape[1])), constant_values=-1)
        for block in blocks
    ]
    for vertex_count in (2, 4, 8):
        slots = [
            (nodes, column, block.shape.nodes)
            for block, nodes in zip(blocks, full, strict=True)
            for column, vertices in enumerate(block.shape.nodes)
            if len(vertices) == vertex_count
        ]
        if all((nodes[:, column] >= 0).all() for nodes, column, _ in slots):
            continue
        identity, first = identify(np.concatenate([nodes[:, layout[column]] for nodes, column, layout in slots]))
        node = np.full(len(first), -1)
        np.maximum.at(node, identity, np.concatenate([nodes[:, column] for nodes, column, _ in slots]))
        missing = np.flatnonzero(node < 0)
        node[missing] = len(points) + np.arange(len(missing))
        centres = np.concatenate([_centre(points, *slot) for slot in slots])
        points = np.concatenate([points, centres[first[missing]]])
        start = 0
        for nodes, column, _ in slots:
            nodes[:, column] = node[identity[start : start + len(nodes)]]
            start += len(nodes)
    return points, [replace(block, nodes=nodes) for block, nodes in zip(blocks, full, strict=True)]


def _centre(points: NDArray[np.float64], nodes: Indices, column: int, layout: Layout) -> np.ndarray:
    """The middle of an edge, face or hexahedron, by the serendipity shape functions."""
    vertices = layout[column]
    corners = points[nodes[:, vertices]].sum(axis=1)
    if len(vertices) == 2:
        return corners / 2
    edges = [index for index, node in enumerate(layout) if len(node) == 2 and set(node) <= set(vertices)]
    return points[nodes[:, edges]].sum(axis=1) * 2 / len(vertices) - corners / 4
