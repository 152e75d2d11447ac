"""Problems with known answers, each on a mesh that is far too coarse."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import plastx

HERE = Path(__file__).parent
MESHES = HERE.parents[1] / "meshes"
YOUNG, POISSON, YIELD = 210e3, 0.3, 240.0
SHEAR = YOUNG / (2 * (1 + POISSON))
ELASTIC = {"young": YOUNG, "poisson": POISSON}
PLASTIC = ELASTIC | {"yield_stress": YIELD}
LIMIT = {"type": "limit_load"}


@dataclass(frozen=True)
class Problem:
    """`goal` names the result whose value is `exact`."""

    tables: dict[str, Any]
    exact: float
    goal: str = "value"
    tolerances: tuple[float, ...] = (2e-2, 5e-3, 1e-3)
    singular: bool = False

    def case(self, **changes: Any) -> plastx.Case:
        return plastx.Case(**self.tables | changes)

    def error(self, values: dict[str, Any]) -> float:
        return abs(values[self.goal] / self.exact - 1)


def case(file: Path, hypothesis: str, material: dict, parameters: dict | None = None, **tables: Any) -> dict[str, Any]:
    mesh = {"file": str(file), "parameters": parameters or {}}
    return {
        "mesh": mesh,
        "model": {"hypothesis": hypothesis},
        "material": [material],
        "analysis": {"steps": 1},
    } | tables


def probe(quantity: str, *at: float) -> list[dict[str, Any]]:
    return [{"name": "value", "quantity": quantity, "at": list(at)}]


def rollers(axes: str) -> list[dict[str, Any]]:
    return [{"on": {axis: 0}, axis: 0} for axis in axes]


def plate(quantity: str) -> dict[str, Any]:
    return case(
        *(MESHES / "plate.geo", "plane_strain", {"young": 206900, "poisson": 0.29}, {"size": 6}),
        displacement=rollers("xy"),
        traction=[{"on": "top", "y": 450}],
        probe=probe(quantity, 10, 0),
    )


def footing(material: dict) -> dict[str, Any]:
    return case(
        *(MESHES / "footing.geo", "plane_strain", {"young": 1e4, "poisson": 0.3} | material, {"edge": 0.5}),
        displacement=[{"on": ["axis", "side"], "x": 0}, {"on": "base", "x": 0, "y": 0}],
        pressure=[{"on": "footing", "value": 1}],
        analysis=LIMIT,
    )


def bearing_factor(degrees: float) -> float:
    """Prandtl's Nc."""
    phi = math.radians(degrees)
    return (math.exp(math.pi * math.tan(phi)) * math.tan(math.pi / 4 + phi / 2) ** 2 - 1) / math.tan(phi)


def crack() -> dict[str, Any]:
    """Williams's field of mode I, with K = √(2π), on the outline of half a plate that is cracked up to x = 1."""
    angle = "atan2(y, x - 1)"
    field = f"sqrt(hypot(x - 1, y)) * ({3 - 4 * POISSON} - cos({angle})) / {2 * SHEAR}"
    outline = {"on": ["left", "top", "right"], "x": f"{field} * cos({angle} / 2)", "y": f"{field} * sin({angle} / 2)"}
    outline["y"] = f"where(x > 1 + 1e9 * y, 0, {outline['y']})"
    return case(
        *(MESHES / "rectangle.geo", "plane_strain", ELASTIC, {"width": 2, "nx": 4, "ny": 2}),
        displacement=[outline, {"on": {"x": [1, 2], "y": 0}, "y": 0}],
        probe=probe("displacement.y", 0.75, 0),
    )


def hill_pressure(front: float) -> float:
    """That which takes the plastic front of a sphere between the radii 1 and 2 to this radius."""
    return 2 * YIELD * (math.log(front) + (1 - front**3 / 8) / 3)


def hill_displacement(front: float) -> float:
    """Of its outer face."""
    return YIELD * (1 - POISSON) * front**3 / (4 * YOUNG)


def sphere(material: dict, pressure: float, **tables: Any) -> dict[str, Any]:
    loads = {"displacement": rollers("xyz"), "pressure": [{"on": "inner", "value": pressure}]}
    return case(HERE / "shell.geo", "3d", material, **loads, **tables)


def torsion() -> tuple[dict[str, Any], float]:
    """A square bar of side 1 whose ends are free to warp, and Saint-Venant's stress amid a side."""
    twist = 1e-3
    ends = {"on": ["left", "right"], "y": f"-{twist} * x * (z - 0.5)", "z": f"{twist} * x * (y - 0.5)"}
    tables = case(
        *(MESHES / "block.geo", "3d", ELASTIC, {"width": 0.5, "height": 1, "depth": 1, "nx": 1, "ny": 2, "nz": 2}),
        displacement=[ends, {"on": {"x": 0, "y": 0, "z": 0}, "x": 0}],
        probe=probe("stress.xz", 0.25, 1, 0.5),
    )
    series = sum(1 / (n**2 * math.cosh(n * math.pi / 2)) for n in range(1, 21, 2))
    return tables, SHEAR * twist * (1 - 8 / math.pi**2 * series)


def tension_shear() -> dict[str, Any]:
    pull, shear = [[0, 0], [1, 151.2], [2, 257.2]], [[0, 0], [1, 93.1], [2, 33.1]]
    sides = [("right", "x", 1, pull), ("left", "x", -1, pull), ("right", "y", 1, shear), ("left", "y", -1, shear)]
    sides += [("top", "x", 1, shear), ("bottom", "x", -1, shear)]
    steel = {"young": 195e3, "poisson": 0.3, "yield_stress": 181, "isotropic": {"law": "linear", "modulus": 1949.29}}
    return case(
        *(MESHES / "rectangle.geo", "plane_stress", steel, {"nx": 1, "ny": 1}),
        displacement=[{"on": "lower_left", "x": 0, "y": 0}, {"on": "lower_right", "y": 0}],
        traction=[{"on": on, axis: sign, "curve": curve} for on, axis, sign, curve in sides],
        analysis={"end": 2, "steps": 2},
        probe=probe("strain.xx", 0.4, 0.3),
    )


def swinging_bar() -> dict[str, Any]:
    """Released in its second mode, with a wave speed of 1."""
    return case(
        *(MESHES / "bar.geo", "uniaxial", {"young": 1, "poisson": 0, "density": 1}),
        {"length": 1, "n_first": 1, "n_second": 1},
        displacement=[{"on": "left", "x": 0}],
        initial={"velocity": {"x": "1e-3 * sin(1.5 * pi * x)"}},
        analysis={"type": "dynamic", "end": 1.5, "steps": 10},
        probe=probe("displacement.x", 1),
    )


def ringing_cylinder() -> tuple[dict[str, Any], float]:
    """A solid cylinder of radius 1 on rollers, in axisymmetry, and its lowest frequency: J₁ vanishes at its wall."""
    tables = case(
        *(MESHES / "rectangle.geo", "axisymmetric", ELASTIC | {"density": 1}, {"height": 0.2, "nx": 1, "ny": 1}),
        displacement=[{"on": ["left", "right"], "x": 0}, {"on": ["bottom", "top"], "y": 0}],
        analysis={"type": "frequency", "modes": 1},
    )
    return tables, 3.8317059702 * math.sqrt(2 * SHEAR * (1 - POISSON) / (1 - 2 * POISSON)) / (2 * math.pi)


def heated_pipe() -> tuple[dict[str, Any], float]:
    """Between the radii 1 and 2, with a steady flow of heat from a bore at 100, and the hoop stress there."""
    tables = case(
        *(MESHES / "ring.geo", "plane_strain", ELASTIC | {"expansion": 1e-5}, {"inner": 1, "outer": 2, "n": 2}),
        displacement=rollers("xy"),
        temperature=[{"value": "100 * log(2 / hypot(x, y)) / log(2)"}],
        probe=probe("stress.yy", 1, 0),
    )
    return tables, YOUNG * 1e-3 / (2 * (1 - POISSON)) * (1 / math.log(2) - 8 / 3)


def tunnel() -> dict[str, Any]:
    rock = {"young": 7000, "poisson": 0.3, "criterion": "mohr_coulomb", "cohesion": 3.45, "friction_angle": 30}
    return case(
        *(HERE.parents[1] / "plastx/examples/tunnel.geo", "plane_strain", rock, {"near": 0.5}),
        initial_stress=[{"xx": -30, "yy": -30, "zz": -18}],
        displacement=rollers("xy"),
        pressure=[{"on": "outer", "value": 30, "preload": True}],
        analysis={"type": "stages"},
        stage=[{"steps": 1}, {"remove": "core", "steps": 4}],
        probe=probe("displacement.x", 1, 0),
    )


def bent_strip(height: float) -> tuple[dict[str, Any], float]:
    """A strip of depth 2 that is bent to three times its first yield, and the plastic strain at this height."""
    tables = case(
        *(MESHES / "rectangle.geo", "plane_stress", PLASTIC, {"width": 4, "height": 2, "nx": 2, "ny": 1, "quads": 1}),
        displacement=[{"on": "left", "x": 0}, {"on": "lower_left", "y": 0}, {"on": "end", "rz": 12 * YIELD / YOUNG}],
        rigid=[{"name": "end", "on": "right", "components": ["x"]}],
        analysis={"steps": 2},
        probe=probe("equivalent_plastic_strain", 2, height),
    )
    return tables, (3 * (height - 1) - 1) * YIELD / YOUNG


def ring(hypothesis: str, material: dict, pressure: float, n: int = 2, **tables: Any) -> dict[str, Any]:
    """A cylinder or a sphere between the radii 1 and 2."""
    loads = {"displacement": rollers("xy"), "pressure": [{"on": "inner", "value": pressure}]}
    return case(MESHES / "ring.geo", hypothesis, material, {"inner": 1, "outer": 2, "n": n}, **loads, **tables)


def square(**tables: Any) -> dict[str, Any]:
    material = {"young": YOUNG, "poisson": 0, "expansion": 1e-5}
    return case(
        MESHES / "rectangle.geo", "plane_stress", material, {"nx": 2, "ny": 2}, displacement=rollers("xy"), **tables
    )


COARSE = (2e-2, 5e-3, 2e-3)
PROBLEMS = {
    "Plate with a hole, stress": Problem(plate("stress.yy"), 1388.73),
    "Crack, opening": Problem(crack(), (1 - POISSON) / SHEAR, singular=True),
    "Footing on clay, limit load": Problem(
        footing({"criterion": "tresca", "yield_stress": 2}), 2 + math.pi, "limit_load", COARSE, True
    ),
    "Footing with friction, limit load": Problem(
        footing({"criterion": "mohr_coulomb", "cohesion": 1, "friction_angle": 20}),
        *(bearing_factor(20), "limit_load", COARSE, True),
    ),
    "Vertical cut, limit load": Problem(
        case(
            *(
                HERE / "cut.geo",
                "plane_strain",
                {"young": 1e5, "poisson": 0.3, "criterion": "tresca", "yield_stress": 400},
            ),
            displacement=[{"on": "sides", "x": 0}, {"on": "base", "x": 0, "y": 0}],
            body_force=[{"y": -20}],
            analysis=LIMIT,
        ),
        *(3.7765, "limit_load", (2e-2, 1e-2, 3e-3), True),
    ),
    "Cylinder of quadrilaterals, stress": Problem(
        case(
            *(MESHES / "ring.geo", "plane_strain", ELASTIC, {"inner": 1, "outer": 2, "n": 2, "quads": 1}),
            displacement=rollers("xy"),
            pressure=[{"on": "inner", "value": 3}],
            probe=probe("stress.yy", 1, 0),
        ),
        5.0,
    ),
    "Plastic sphere, axisymmetric, displacement": Problem(
        ring("axisymmetric", PLASTIC, hill_pressure(1.7), probe=probe("displacement.x", 2, 0)),
        hill_displacement(1.7),
    ),
    "Plastic sphere, strain near the front": Problem(
        ring("axisymmetric", PLASTIC, hill_pressure(1.5), probe=probe("equivalent_plastic_strain", 1.12, 0.84)),
        2 * YIELD * (1 - POISSON) / YOUNG * ((1.5 / 1.4) ** 3 - 1),
        tolerances=(5e-2, 1e-2),
    ),
    "Bent strip, strain near the front": Problem(*bent_strip(1.5), tolerances=(5e-2, 1e-2)),
    "Rubber cylinder, least stress": Problem(
        ring(
            "plane_strain",
            {"young": 1e3, "poisson": 0.4999},
            3,
            probe=[{"name": "value", "quantity": "stress.xx", "reduce": "min"}],
        ),
        -3.0,
    ),
    "Narrow pressure, stress": Problem(
        square(pressure=[{"on": "top", "value": "1 + 100 * (0.33 < x < 0.334)"}], probe=probe("stress.yy", 0.332, 1)),
        -101.0,
        tolerances=(2e-2, 1e-3),
    ),
    "Hot strip, mean displacement": Problem(
        square(
            temperature=[{"value": "100 * (0.31 < x < 0.46)"}],
            probe=[{"name": "value", "quantity": "displacement.x", "on": "right"}],
        ),
        1.5e-4,
        tolerances=(5e-2, 2e-2),
    ),
    "Heated pipe, stress": Problem(*heated_pipe()),
    "Tunnel dug in stages, displacement": Problem(tunnel(), -0.026864, tolerances=(2e-2, 1e-2, 5e-3)),
    "Tension and shear, strain": Problem(tension_shear(), 0.035265),
    "Swinging bar, displacement": Problem(swinging_bar(), -1e-3 * math.sin(2.25 * math.pi) / (1.5 * math.pi)),
    "Ringing cylinder, frequency": Problem(*ringing_cylinder(), "frequencies.0", (5e-3, 1e-3, 1e-4)),
    "3D sphere, stress": Problem(sphere(ELASTIC, 7, probe=probe("stress.yy", 1, 0, 0)), 5.0, tolerances=COARSE),
    "3D plastic sphere, displacement": Problem(
        sphere(PLASTIC, hill_pressure(1.5), probe=probe("displacement.x", 2, 0, 0)),
        hill_displacement(1.5),
        tolerances=COARSE,
    ),
    "3D sphere, limit load": Problem(
        sphere(PLASTIC, YIELD, analysis=LIMIT), 2 * math.log(2), "limit_load", (2e-2, 1e-2, 5e-3)
    ),
    "3D torsion, stress": Problem(*torsion(), tolerances=(1e-2, 3e-3, 1e-3)),
}
