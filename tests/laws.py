"""A catalogue of materials, and their yield functions written independently of the kernels."""

from dataclasses import dataclass

import numpy as np

from plastx.materials import Material

YOUNG, POISSON = 200e3, 0.3
SHEAR, BULK = YOUNG / (2 + 2 * POISSON), YOUNG / (3 - 6 * POISSON)
YIELD_STRAIN = 250 / YOUNG
METAL = {"yield_stress": 250}
TRESCA = METAL | {"criterion": "tresca"}
PYRAMID = {"criterion": "mohr_coulomb", "cohesion": 100, "friction_angle": 30}
CONE = PYRAMID | {"criterion": "drucker_prager"}
LINEAR = {"isotropic": {"law": "linear", "modulus": 2000}}
VOCE = {"isotropic": {"law": "voce", "saturation": 90, "rate": 120}}
TABLE = {"isotropic": {"law": "table", "points": [[0, 250], [0.001, 300], [0.002, 301], [0.004, 400], [0.05, 350]]}}
CHABOCHE = METAL | VOCE | {"kinematic": [{"modulus": 40e3, "recall": 400}, {"modulus": 3000}]}
DAMAGE = {"damage": {"strength": 1, "exponent": 1.5, "threshold": 1e-3}}
NORTON = {"viscosity": {"law": "norton", "drag": 500, "exponent": 4}}
RELAXING = {"viscosity": {"law": "duvaut_lions", "time": 0.2}}
LAWS = {
    "perfect": METAL,
    "linear": METAL | LINEAR,
    "table": TABLE,
    "prager": METAL | {"kinematic": [{"modulus": 5000}]},
    "chaboche": CHABOCHE,
    "lemaitre": CHABOCHE | DAMAGE,
    "norton": CHABOCHE | DAMAGE | NORTON,
    "relaxing": METAL | LINEAR | RELAXING,
    "tresca": TRESCA,
    "tresca_voce": TRESCA | VOCE,
    "tresca_norton": TRESCA | NORTON,
    "mohr_coulomb": PYRAMID,
    "mohr_coulomb_nonassociated": PYRAMID | LINEAR | {"dilatancy_angle": 10},
    "mohr_coulomb_relaxing": PYRAMID | RELAXING,
    "drucker_prager": CONE | VOCE,
    "drucker_prager_isochoric": CONE | {"dilatancy_angle": 0, "match": "extension"},
    "drucker_prager_norton": CONE | NORTON | {"match": "compression"},
}
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
STIFFNESS = (BULK - 2 * SHEAR / 3) * np.outer(IDENTITY, IDENTITY) + 2 * SHEAR * np.eye(6)
_ROWS, _COLUMNS, _WEIGHTS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2], np.sqrt([1, 1, 1, 2, 2, 2])


def material(keys):
    return Material(**{"young": YOUNG, "poisson": POISSON} | keys)


def to_matrix(vector):
    matrix = np.zeros((3, 3))
    matrix[_ROWS, _COLUMNS] = matrix[_COLUMNS, _ROWS] = np.pad(vector, (0, 6 - len(vector))) / _WEIGHTS
    return matrix


def to_mandel(matrix):
    return matrix[_ROWS, _COLUMNS] * _WEIGHTS


@dataclass
class Response:
    strain: np.ndarray
    stress: np.ndarray
    state: np.ndarray
    tangent: np.ndarray
    status: np.ndarray


def respond(law, strain, old=None, dt=0.1, free=(), parameters=None):
    strain = np.array(strain, dtype=float, ndmin=2)
    count, n = strain.shape
    old = np.zeros((count, law.state_size(n))) if old is None else old
    out = Response(strain, np.empty((count, n)), np.empty_like(old), np.empty((count, n, n)), np.empty(count, np.int8))
    parameters = law.parameters[None] if parameters is None else parameters
    law.update(strain, old, parameters, dt, out.stress, out.state, out.tangent, out.status, free)
    return out


def strength(m, r):
    match getattr(m.isotropic, "law", None):
        case "linear":
            return m.strength + m.isotropic.modulus * r
        case "voce":
            return m.strength + m.isotropic.saturation * (1 - np.exp(-m.isotropic.rate * r))
        case "table":
            return np.interp(r, *np.transpose(m.isotropic.points))
    return m.strength


def equivalent(m, stress, flow=False):
    """The stress that is compared with the strength; with `flow`, the plastic potential."""
    low, _, high = values = np.linalg.eigvalsh(to_matrix(stress))
    root_j2 = np.linalg.norm(values - values.mean()) / np.sqrt(2)
    if not m.is_frictional:
        return high - low if m.criterion == "tresca" else np.sqrt(3) * root_j2
    friction = np.radians(m.friction_angle)
    angle = np.radians(m.dilatancy_angle) if flow and m.dilatancy_angle is not None else friction
    if m.criterion == "mohr_coulomb":
        return (high - low + (high + low) * np.sin(angle)) / (2 * np.cos(friction))

    def xi(phi):
        if m.match is None:
            return 3 / np.sqrt(9 + 12 * np.tan(phi) ** 2)
        return 6 * np.cos(phi) / np.sqrt(3) / (3 + {"compression": -1, "extension": 1}[m.match] * np.sin(phi))

    return (root_j2 + xi(angle) * np.tan(angle) * values.mean()) / xi(friction)
