"""Sending rows of an array to the ranks that need them."""

from mpi4py import MPI

import numpy as np

from plastx.meshing.raw import Indices


def send_rows(comm: MPI.Comm, rows: np.ndarray, destinations: Indices) -> np.ndarray:
    """The rows that all ranks address to this one. Collective; `rows` has two dimensions."""
    if comm.size == 1:
        return rows
    width = rows.shape[1]
    sent = np.bincount(destinations, minlength=comm.size) * width
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    arrived = np.empty((received.sum() // width, width), rows.dtype)
    comm.Alltoallv((np.ascontiguousarray(rows[np.argsort(destinations, kind="stable")]), sent), (arrived, received))
    return arrived


def in_order(comm: MPI.Comm, rows: Indices, positions: Indices) -> Indices:
    """This rank's share of all ranks' rows, once they are sorted by their positions 0, 1, 2, ..."""
    total = comm.allreduce(len(rows))
    arrived = send_rows(comm, np.column_stack([positions, rows]), positions * comm.size // total)
    return arrived[np.argsort(arrived[:, 0]), 1:]
