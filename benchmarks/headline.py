"""The headline figures of docs/performance.md: ratios of whole-process times, each from pairs of runs made in turn.

A row's figure is that of its least favourable pair. The first use installs the peers and makes the meshes.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import against_peers
import default_solver
from scaling import SIZES
from timing import PLATES, ROOT, Run, on_mesh, plate_mesh, print_header, print_row, timed, timed_plastx

EXAMPLE = ROOT / "plastx/examples/plate.toml"

type Pair = Callable[[], tuple[Run, Run]]


@dataclass(frozen=True)
class Row:
    """`prepare` warms the caches, and gives what times a pair. The figure is the first's time over the second's."""

    title: str
    prepare: Callable[[argparse.Namespace], Pair]
    worst: Callable[[list[float]], float] = min
    answer: str = "uy_top"


def peer_row(title: str, problem: str, fastest: str) -> Row:
    def prepare(options: argparse.Namespace) -> Pair:
        setup = against_peers.PROBLEMS[problem]
        peers = [peer for peer in options.peers if peer in setup.peers] or [fastest]
        ours, *theirs = (against_peers.solver(name, setup) for name in ("plastx", *peers))
        for solve in (ours, *theirs):
            solve(setup.mesh(coarse=True))
        mesh = setup.mesh(coarse=options.small)
        return lambda: (min((solve(mesh) for solve in theirs), key=lambda run: run.seconds), ours(mesh))

    return Row(title, prepare, answer=against_peers.PROBLEMS[problem].answer)


def example(report: bool = True, **environment: str) -> Run:
    return timed_plastx(EXAMPLE, [f"output.report={str(report).lower()}"], environment=environment, history_only=False)


def with_report(_: argparse.Namespace) -> Pair:
    example()
    return lambda: (example(), example(report=False))


def first_run(*, set_up: bool) -> Callable[[argparse.Namespace], Pair]:
    def pair() -> tuple[Run, Run]:
        with tempfile.TemporaryDirectory() as caches:
            environment = {"XDG_CACHE_HOME": caches, "PLASTX_CACHE": f"{caches}/plastx"}
            if set_up:
                timed([sys.executable, ROOT / "scripts/precompile.py"], environment=environment)
            return example(**environment), example(**environment)

    return lambda _: pair


def incompressible(options: argparse.Namespace) -> Pair:
    settings, coarse = default_solver.PROBLEMS["Poisson's ratio 0.4999"][1], ["mesh.parameters.size=2"]

    def solve(method: str, more: list[str]) -> Run:
        return timed_plastx(PLATES[2], [*settings, *more, f'solver.linear="{method}"'])

    solve("auto", coarse)
    return lambda: (solve("direct", coarse * options.small), solve("auto", coarse * options.small))


def against_release(problem: str) -> Row:
    def prepare(options: argparse.Namespace) -> Pair:
        setup = against_peers.PROBLEMS[problem]

        def pair(mesh: Path) -> tuple[Run, Run]:
            run = partial(timed_plastx, PLATES[setup.dimension], [on_mesh(mesh), *setup.settings])
            return run(), run(environment={"PYTHONPATH": str(options.release.resolve())})

        pair(setup.mesh(coarse=True))
        return partial(pair, setup.mesh(coarse=options.small))

    return Row(f"{problem}: this source over that of --release", prepare, max)


def two_ranks(options: argparse.Namespace) -> Pair:
    def solve(size: float, ranks: int) -> Run:
        return timed_plastx(PLATES[3], [on_mesh(plate_mesh(3, size)), 'solver.linear="iterative"'], ranks)

    solve(5.0, 2)
    size = 5.0 if options.small else SIZES[3]["300k"]
    return lambda: (solve(size, 1), solve(size, 2))


ROWS = {
    "2d-100k": peer_row("2D plate, 100k unknowns: the fastest peer over plastx", "2d-100k", "dolfinx"),
    "3d-61k": peer_row("3D plate, 61k: the same", "3d-61k", "ngsolve"),
    "2d-10k": peer_row("2D plate, 10k: the same", "2d-10k", "dolfinx"),
    "report": Row("The bundled plate with its report, over the same without", with_report, max),
    "first": Row("Its first run after `scripts/setup`, over a later one", first_run(set_up=True), max),
    "poisson": Row("Poisson's ratio 0.4999: `direct` over the default", incompressible),
    "ranks": Row("3D plate, 304k: one rank over two", two_ranks),
    "cold": Row("The bundled plate with empty caches, over a later run", first_run(set_up=False), max),
    "hexahedra": peer_row("3D plate of hexahedra, 19k: plain DOLFINx over plastx", "hexahedra", "dolfinx"),
    "limit": peer_row("The limit load of the 2D plate, 10k: plain DOLFINx over plastx", "limit", "dolfinx"),
}
AGAINST_RELEASE = {f"{name}-release": against_release(name) for name in ("2d-100k", "3d-61k", "2d-10k")}


def measure(row: Row, options: argparse.Namespace) -> None:
    start, pair = time.perf_counter(), row.prepare(options)
    pairs = [pair() for _ in range(options.repeats)]
    ratios = [first.seconds / second.seconds for first, second in pairs]
    first, second = ((run.result | run.result.get("probes", {}))[row.answer] for run in pairs[0])
    print_row(
        row.title,
        f"{row.worst(ratios):.2f}",
        ", ".join(f"{one.seconds:.1f} / {other.seconds:.1f}" for one, other in pairs),
        f"{abs(first / second - 1):.0e}",
        f"{time.perf_counter() - start:.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS | AGAINST_RELEASE, default=list(ROWS))
    parser.add_argument("--repeats", type=int, default=3, help="pairs of runs for each row")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="another source, for the rows `*-release`")
    parser.add_argument("--peers", nargs="+", choices=against_peers.DRIVERS, default=[], help="default: the fastest")
    parser.add_argument("--small", action="store_true", help="coarse meshes, to see that it all runs")
    options = parser.parse_args()
    if AGAINST_RELEASE.keys() & options.rows and not (options.release and (options.release / "plastx").is_dir()):
        parser.error("the rows `*-release` need --release, a folder that holds another plastx package")
    print_header("Whole process", "Ratio", "Seconds of each pair", "Answers differ by", "Seconds to measure")
    for name in options.rows:
        measure((ROWS | AGAINST_RELEASE)[name], options)


if __name__ == "__main__":
    main()
