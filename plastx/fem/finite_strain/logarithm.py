"""The logarithmic strain E = ½ ln C of a displacement gradient, with its first and second derivatives, point by point.

With the eigenvalues c_a and axes N_a of C = FᵀF, n_a = F N_a, and the divided differences f[…] of f = ½ ln:

    δC_ab = n_a · δF N_b + n_b · δF N_a,    δE_ab = f[c_a, c_b] δC_ab
    T : δΔE = 2 Σ T_ab f[c_a, c_c, c_b] δC_ac ΔC_cb + S : δFᵀΔF,    S_ab = 2 f[c_a, c_b] T_ab

A point that is marked `green` has Green and Lagrange's strain instead: f = (c − 1) / 2, whose differences are ½ and 0.
Row a of a point's frame holds c_a − 1, then the first difference of the a-th pair, then at 3 N_a and at 6 n_a.
"""

import math

import numpy as np

from plastx.materials.kernels.compilation import compile_loop, inlined
from plastx.materials.kernels.spectral import diagonalize

FRAME = (3, 9)
WORK = (30, 6)

_ROOT = math.sqrt(2)
_FIRST, _SECOND = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # the indices of each Mandel component
_EQUAL = 1e-4  # a spread of eigenvalues at which the series and the quotient are both good to twelve digits


@inlined
def _first_difference(x: float, y: float) -> float:
    """f[1 + x, 1 + y]"""
    ratio = (x - y) / (1 + y)
    return 0.5 / (1 + y) * (math.log1p(ratio) / ratio if ratio != 0 else 1.0)


@inlined
def _second_difference(x: float, y: float, z: float, of_xy: float, of_yz: float) -> float:
    """f[1 + x, 1 + y, 1 + z], for x ≥ y ≥ z."""
    if x - z > _EQUAL * (1 + z):
        return (of_xy - of_yz) / (x - z)
    mean = (x + y + z) / 3
    spread = ((x - mean) ** 2 + (y - mean) ** 2 + (z - mean) ** 2) / (1 + mean) ** 2
    return -(0.25 + spread / 16) / (1 + mean) ** 2


@inlined
def _variation(frame: np.ndarray, i: int, j: int) -> tuple[float, float, float, float, float, float]:
    """δC_ab for δF_ij = 1, in the order of a Mandel vector but without its √2."""
    a, b, c = frame[0, 6 + i], frame[1, 6 + i], frame[2, 6 + i]
    x, y, z = frame[0, 3 + j], frame[1, 3 + j], frame[2, 3 + j]
    return 2 * a * x, 2 * b * y, 2 * c * z, a * y + b * x, a * z + c * x, b * z + c * y


@inlined
def _principal(frame: np.ndarray, tensor: np.ndarray, a: int, b: int) -> float:
    """N_a · tensor N_b"""
    x, y, z, u, v, w = frame[a, 3], frame[a, 4], frame[a, 5], frame[b, 3], frame[b, 4], frame[b, 5]
    shear = tensor[3] * (x * v + y * u)
    if len(tensor) > 4:
        shear += tensor[4] * (x * w + z * u) + tensor[5] * (y * w + z * v)
    return tensor[0] * x * u + tensor[1] * y * v + tensor[2] * z * w + shear / _ROOT


def _stretch(
    gradients: np.ndarray,
    green: np.ndarray,
    strains: np.ndarray,
    slopes: np.ndarray,
    frames: np.ndarray,
    inverted: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill E, its `slopes` ∂E/∂F with the axes (point, J, i, Mandel component), and the frames."""
    rows, d = gradients.shape[1:]
    n, h, square, basis = strains.shape[1], work[:3], work[3, :6], work[4:10]
    for p in range(len(gradients)):
        frame = frames[p]
        for j in range(d):
            for i in range(d):
                h[i, j] = gradients[p, j, i]
        if rows > d:
            h[2, 2] = gradients[p, 2, 0]
        x, y, z = 1 + h[0, 0], 1 + h[1, 1], 1 + h[2, 2]
        volume = x * (y * z - h[1, 2] * h[2, 1]) - h[0, 1] * (h[1, 0] * z - h[1, 2] * h[2, 0])
        volume += h[0, 2] * (h[1, 0] * h[2, 1] - y * h[2, 0])
        for k in range(6):  # C − 1, which keeps the digits of a small strain
            i, j = _FIRST[k], _SECOND[k]
            entry = h[i, j] + h[j, i] + h[0, i] * h[0, j] + h[1, i] * h[1, j] + h[2, i] * h[2, j]
            square[k] = entry if k < 3 else _ROOT * entry
        diagonalize(square, frame)
        inverted[p] = not (volume > 0 and (rows == d or z > 0) and frame[2, 0] > -1)
        if inverted[p]:
            frame[0, 0] = frame[1, 0] = frame[2, 0] = 0.0
        for a in range(3):
            frame[a, 1] = _first_difference(frame[_FIRST[3 + a], 0], frame[_SECOND[3 + a], 0])
            for i in range(3):
                frame[a, 6 + i] = (
                    frame[a, 3 + i] + h[i, 0] * frame[a, 3] + h[i, 1] * frame[a, 4] + h[i, 2] * frame[a, 5]
                )

        e0, e1, e2 = math.log1p(frame[0, 0]) / 2, math.log1p(frame[1, 0]) / 2, math.log1p(frame[2, 0]) / 2
        f0, f1, f2 = 0.5 / (1 + frame[0, 0]), 0.5 / (1 + frame[1, 0]), 0.5 / (1 + frame[2, 0])
        if green[p]:
            e0, e1, e2 = frame[0, 0] / 2, frame[1, 0] / 2, frame[2, 0] / 2
            f0 = f1 = f2 = frame[0, 1] = frame[1, 1] = frame[2, 1] = 0.5
        for k in range(n):  # row k of `basis` turns δC_ab into δE_k
            i, j, scale = 3 + _FIRST[k], 3 + _SECOND[k], 1.0 if k < 3 else _ROOT
            a0, a1, a2 = scale * frame[0, i], scale * frame[1, i], scale * frame[2, i]
            b0, b1, b2 = frame[0, j], frame[1, j], frame[2, j]
            strains[p, k] = e0 * a0 * b0 + e1 * a1 * b1 + e2 * a2 * b2
            basis[k, 0], basis[k, 1], basis[k, 2] = f0 * a0 * b0, f1 * a1 * b1, f2 * a2 * b2
            basis[k, 3] = frame[0, 1] * (a0 * b1 + a1 * b0)
            basis[k, 4] = frame[1, 1] * (a0 * b2 + a2 * b0)
            basis[k, 5] = frame[2, 1] * (a1 * b2 + a2 * b1)
        for j in range(rows):
            for i in range(d if j < d else 1):
                c0, c1, c2, c3, c4, c5 = _variation(frame, i if j < d else 2, j)
                for k in range(n):
                    normal = basis[k, 0] * c0 + basis[k, 1] * c1 + basis[k, 2] * c2
                    slopes[p, j, i, k] = normal + basis[k, 3] * c3 + basis[k, 4] * c4 + basis[k, 5] * c5


def _stress_moduli(
    points: np.ndarray,
    green: np.ndarray,
    frames: np.ndarray,
    stresses: np.ndarray,
    moduli: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add T : ∂²E/∂F∂F at `points` to `moduli` (one of those points, J, i, L, k). `stresses` has a row for each."""
    rows, d = moduli.shape[1:3]
    t, first, s, second, changes, images = work[:3], work[3:6], work[6:9], work[9:12], work[12:21], work[21:30]
    for q in range(len(points)):
        frame = frames[points[q]]
        for k in range(6):
            a, b = _FIRST[k], _SECOND[k]
            t[a, b] = t[b, a] = _principal(frame, stresses[q], a, b)
            first[a, b] = first[b, a] = 0.5 / (1 + frame[a, 0]) if k < 3 else frame[k - 3, 1]
        for a in range(3):  # second[a, b] is f[c_a, c_a, c_b]
            for b in range(3):
                x, z = min(a, b), max(a, b)
                second[a, b] = _second_difference(frame[x, 0], frame[a, 0], frame[z, 0], first[x, a], first[a, z])
        mixed = _second_difference(frame[0, 0], frame[1, 0], frame[2, 0], first[0, 1], first[1, 2])
        if green[points[q]]:
            mixed = 0.0
            for a in range(3):
                first[a, a] = 0.5
                second[a, 0] = second[a, 1] = second[a, 2] = 0.0
        for j in range(rows):
            for m in range(j + 1):
                total = 0.0
                for a in range(3):
                    for b in range(3):
                        total += frame[a, 3 + j] * first[a, b] * t[a, b] * frame[b, 3 + m]
                s[j, m] = s[m, j] = 2 * total

        for j in range(rows):
            for i in range(d if j < d else 1):
                change, image = changes[j * d + i], images[j * d + i]
                change[0], change[1], change[2], change[3], change[4], change[5] = _variation(
                    frame, i if j < d else 2, j
                )
                for a in range(3):
                    image[a] = t[a, a] * second[a, a] * change[a]
                for k in range(3, 6):  # the pair a, b and the third axis c; a + b + 2 is the place of that pair
                    a, b = _FIRST[k], _SECOND[k]
                    c = 3 - a - b
                    image[a] += t[a, b] * second[a, b] * change[k]
                    image[b] += t[a, b] * second[b, a] * change[k]
                    image[k] = (
                        (t[a, a] * second[a, b] + t[b, b] * second[b, a]) * change[k]
                        + t[a, b] * (second[a, b] * change[a] + second[b, a] * change[b])
                        + mixed * (t[a, c] * change[b + c + 2] + t[b, c] * change[a + c + 2])
                    )
        for j in range(rows):
            for i in range(d if j < d else 1):
                for m in range(rows):
                    for k in range(d if m < d else 1):
                        total = 0.0
                        for a in range(6):
                            total += changes[j * d + i, a] * images[m * d + k, a]
                        moduli[q, j, i, m, k] += 2 * total + (s[j, m] if i == k else 0.0)


stretch = compile_loop(_stretch, on_disk=True)
add_stress_moduli = compile_loop(_stress_moduli, on_disk=True)
