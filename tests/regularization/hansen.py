"""Standard ill-posed problems, after Hansen's Regularization Tools: integral equations by the midpoint rule.

Each gives the matrix and the true solution.
"""

import numpy as np


def midpoints(start, end, n):
    return start + (np.arange(n) + 0.5) * (end - start) / n


def shaw(n=64):
    t = midpoints(-np.pi / 2, np.pi / 2, n)
    kernel = (np.add.outer(np.cos(t), np.cos(t)) * np.sinc(np.add.outer(np.sin(t), np.sin(t)))) ** 2
    return kernel * np.pi / n, 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)


def phillips(n=64):
    def bump(x):
        return np.where(abs(x) < 3, 1 + np.cos(np.pi * x / 3), 0)

    t = midpoints(-6, 6, n)
    return bump(np.subtract.outer(t, t)) * 12 / n, bump(t)


def deriv2(n):
    t = midpoints(0, 1, n)
    return np.minimum.outer(t, t) * (np.maximum.outer(t, t) - 1) / n, t


def baart(n):
    s, t = midpoints(0, np.pi / 2, n), midpoints(0, np.pi, n)
    return np.exp(np.outer(s, np.cos(t))) * np.pi / n, np.sin(t)


def foxgood(n):
    t = midpoints(0, 1, n)
    return np.hypot.outer(t, t) / n, t


def gravity(n):
    t, depth = midpoints(0, 1, n), 0.25
    kernel = depth / (depth**2 + np.subtract.outer(t, t) ** 2) ** 1.5
    return kernel / n, np.sin(np.pi * t) + 0.5 * np.sin(2 * np.pi * t)


def heat(n):
    """The inverse heat equation, for a smooth pulse."""
    t = midpoints(0, 1, n)
    kernel = t**-1.5 / (2 * np.sqrt(np.pi)) * np.exp(-1 / (4 * t))
    return np.tril(kernel[np.subtract.outer(np.arange(n), np.arange(n))]) / n, np.exp(-200 * (t - 0.2) ** 2)


def wing(n):
    t = midpoints(0, 1, n)
    return t * np.exp(-np.outer(t, t**2)) / n, 1.0 * (abs(t - 0.5) < 1 / 6)


PROBLEMS = [shaw, phillips, deriv2, baart, foxgood, gravity, heat, wing]
