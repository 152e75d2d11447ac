"""Moments of fields over samples that are never held together."""

from mpi4py import MPI

import numpy as np

from plastx.stochastic.field_statistics import Frame


class RunningMoments:
    """The mean and the sum of squared deviations of samples that come in batches, by Chan's update."""

    def __init__(self, nodes: int, channels: int) -> None:
        self.count, self.sums = 0, np.zeros((nodes, 2, channels))

    def add(self, values: np.ndarray) -> None:
        mean = values[0] + np.mean(values - values[0], axis=0)
        change, total = mean - self.sums[:, 0], self.count + len(values)
        self.sums[:, 1] += np.sum((values - mean) ** 2, axis=0) + change**2 * (self.count * len(values) / total)
        self.sums[:, 0] += change * (len(values) / total)
        self.count = total

    def merged(self, comm: MPI.Comm) -> "RunningMoments":
        """Combine the moments of all ranks' samples."""
        whole = RunningMoments(*self.sums[:, 0].shape)
        whole.count = comm.allreduce(self.count)
        whole.sums[:, 0] = mean = comm.allreduce(self.sums[:, 0] * (self.count / max(whole.count, 1)))
        whole.sums[:, 1] = comm.allreduce(self.sums[:, 1] + self.count * (self.sums[:, 0] - mean) ** 2)
        return whole

    def frame(self) -> Frame:
        return np.stack([self.sums[:, 0], np.sqrt(self.sums[:, 1] / max(self.count - 1, 1))], axis=1)
