"""Time the default linear solver beside a direct one, on problems that are hard for multigrid."""

import argparse

from timing import PLATES, ROOT, median, on_mesh, print_header, print_row, timed_plastx

ELASTIC = "young = 206900, poisson = 0.29"
PLATE = [on_mesh(ROOT / "meshes/plate.geo"), "mesh.parameters.size=0.4"]


def beam(geometry: str, parameters: str, clamp: str, traction: float) -> list[str]:
    return [
        on_mesh(ROOT / "meshes" / geometry),
        f"mesh.parameters={{ width = 100, {parameters} }}",
        f'displacement=[{{ on = "left", {clamp} }}]',
        f'traction=[{{ on = "right", y = {traction} }}]',
        'probe=[{ name = "uy_top", quantity = "displacement.y", on = "right" }]',
    ]


PROBLEMS = {
    "99% of collapse": (2, [*PLATE, f"material=[{{ {ELASTIC}, yield_stress = 450 }}]", "traction.0.y=463"]),
    "Quadrilaterals": (2, [*PLATE, "mesh.parameters.quads=1"]),
    "Hexahedra": (3, [on_mesh(ROOT / "meshes/plate_3d.geo"), "mesh.parameters={ hexes = 1, layers = 2 }"]),
    "Slender beam, 2D": (2, beam("rectangle.geo", "height = 1, nx = 600, ny = 6", "x = 0, y = 0", 1.3)),
    "Slender beam, 3D": (3, beam("block.geo", "nx = 150, ny = 2, nz = 2", "x = 0, y = 0, z = 0", 1.15)),
    "Plane stress": (2, [*PLATE, 'model.hypothesis="plane_stress"', "traction.0.y=400"]),
    "Chaboche with damage": (
        2,
        [
            *PLATE,
            "material.0.kinematic=[{ modulus = 40000, recall = 400 }, { modulus = 3000, recall = 15 }]",
            "material.0.damage={ strength = 0.5, exponent = 1, threshold = 0, critical = 0.5 }",
            "traction.0.y=500",
        ],
    ),
    "Poisson's ratio 0.4999": (2, [*PLATE, "material.0.poisson=0.4999"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the problems whose names hold one of these")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print_header("Problem", "Unknowns", "Default, s", "Direct, s", "Ratio", "Newton", "Krylov", "Answers differ by")
    for name, (dimension, settings) in PROBLEMS.items():
        if options.words and not any(word in name for word in options.words):
            continue
        timed_plastx(PLATES[dimension], [*settings, "analysis.steps=1", "traction.0.y=1"])  # warms the caches
        pairs = [
            [timed_plastx(PLATES[dimension], [*settings, f'solver.linear="{method}"']) for method in ("auto", "direct")]
            for _ in range(options.repeats)
        ]
        default, direct = map(median, zip(*pairs, strict=True))
        summary = default.result
        difference = abs(summary["probes"]["uy_top"] / direct.result["probes"]["uy_top"] - 1)
        times = f"{default.seconds:.1f}", f"{direct.seconds:.1f}", f"{default.seconds / direct.seconds:.2f}"
        work = summary["newton_iterations"], summary["krylov_iterations"]
        print_row(name, f"{summary['dofs']:,}", *times, *work, f"{difference:.0e}")


if __name__ == "__main__":
    main()
