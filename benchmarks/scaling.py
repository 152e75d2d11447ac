"""How the plate's time and memory grow with its size, and how its time and iterations change with the ranks."""

import argparse

from timing import PLATES, on_mesh, plate_mesh, print_header, print_row, timed_plastx

SIZES = {2: {"100k": 0.31, "300k": 0.178, "1M": 0.097}, 3: {"100k": 1.02, "300k": 0.68, "1M": 0.44}}


def table(dimension: int, runs: list[tuple[str, int]]) -> None:
    """Each run is a size and a number of ranks. Times are also given as multiples of the first."""
    timed_plastx(PLATES[dimension], ["analysis.steps=1", "traction.0.y=1"])  # warms the caches
    print_header(f"Unknowns, {dimension}D", "Ranks", "Seconds", "Ratio", "kB per unknown", "Newton", "Krylov")
    first = None
    for size, ranks in runs:
        run = timed_plastx(PLATES[dimension], [on_mesh(plate_mesh(dimension, SIZES[dimension][size]))], ranks)
        first, summary = first or run, run.result
        memory = f"{1e6 * run.gigabytes / summary['dofs']:.2f}" if ranks == 1 else ""
        times = f"{run.seconds:.1f}", f"{run.seconds / first.seconds:.2f}"
        print_row(
            f"{summary['dofs']:,}", ranks, *times, memory, summary["newton_iterations"], summary["krylov_iterations"]
        )


STUDIES = {
    "size": [("100k", 1), ("1M", 1)],
    "speed-up": [("300k", 1), ("300k", 2)],
    "iterations": [("100k", ranks) for ranks in (1, 2, 4, 8)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--dimensions", nargs="+", type=int, choices=SIZES, default=list(SIZES))
    options = parser.parse_args()
    for study in options.studies:
        for dimension in options.dimensions:
            table(dimension, STUDIES[study])


if __name__ == "__main__":
    main()
