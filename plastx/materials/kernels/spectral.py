"""Principal values and axes of a Mandel vector, by Jacobi's rotations, which stay accurate at repeated values."""

import math

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.layout import Array

_HALF_ROOT = math.sqrt(0.5)
_PAIRS = ((0, 1), (0, 2), (1, 2))


@pointwise
def diagonalize(tensor: Array, frame: Array) -> None:
    """Fill three rows of `frame`: row a gets the a-th largest value in entry 0, and its axis in entries 3 to 5."""
    size = 0.0
    for k in range(3):
        p, q = _PAIRS[k]
        frame[k, k], frame[k, 3 + k], frame[p, 3 + q], frame[q, 3 + p] = tensor[k], 1.0, 0.0, 0.0
        frame[p, q] = frame[q, p] = _HALF_ROOT * tensor[3 + k] if 3 + k < len(tensor) else 0.0
        size += abs(tensor[k]) + abs(frame[p, q])
    for _ in range(30):
        if not abs(frame[0, 1]) + abs(frame[0, 2]) + abs(frame[1, 2]) > 3e-17 * size:
            break
        for p, q in _PAIRS:
            if abs(frame[p, q]) > 1e-17 * size:
                _rotate(frame, p, q)
    frame[1, 0], frame[2, 0] = frame[1, 1], frame[2, 2]
    for p, q in _PAIRS:
        if frame[p, 0] < frame[q, 0]:
            for k in range(6):
                frame[p, k], frame[q, k] = frame[q, k], frame[p, k]


@inlined
def _rotate(frame: Array, p: int, q: int) -> None:
    """Turn the axes p and q so that the entry between them vanishes."""
    cotangent = (frame[q, q] - frame[p, p]) / (2 * frame[p, q])
    tangent = math.copysign(1.0, cotangent) / (abs(cotangent) + math.sqrt(cotangent**2 + 1))
    cosine = 1 / math.sqrt(tangent**2 + 1)
    sine = tangent * cosine
    frame[p, p] -= tangent * frame[p, q]
    frame[q, q] += tangent * frame[p, q]
    frame[p, q] = frame[q, p] = 0.0
    for k in range(6):
        if k != p and k != q:
            frame[p, k], frame[q, k] = (
                cosine * frame[p, k] - sine * frame[q, k],
                sine * frame[p, k] + cosine * frame[q, k],
            )
    other = 3 - p - q
    frame[other, p], frame[other, q] = frame[p, other], frame[q, other]


@pointwise
def dyad(frame: Array, a: int, b: int, mandel: Array) -> None:
    """The symmetric product of the axes a and b, as a Mandel vector of length 1."""
    factor = 1.0 if a == b else math.sqrt(2)
    for k in range(3):
        p, q = _PAIRS[k]
        mandel[k] = factor * frame[a, 3 + k] * frame[b, 3 + k]
        mandel[3 + k] = factor * _HALF_ROOT * (frame[a, 3 + p] * frame[b, 3 + q] + frame[a, 3 + q] * frame[b, 3 + p])
