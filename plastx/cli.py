"""The plastx command. Each subcommand imports what it needs, so that help and a case's errors come at once."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import plastx
from plastx import launch
from plastx.console import failure
from plastx.console.failure import Exit
from plastx.console.program import as_program
from plastx.errors import InputError
from plastx.opening import is_deck

if TYPE_CHECKING:
    from plastx.case import Case
    from plastx.results.result import Result

_NO_EQUILIBRIUM = ("collapsed", "not_converged")
_EXITS = """exit codes:
  0  finished, or ended at an event that the case asked for
  1  the machine or the program failed
  2  bad input
  3  no equilibrium beyond some time or load; results up to there are kept
  4  interrupted; --resume continues"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    comm = None
    with as_program() if argv is None else nullcontext():
        try:
            if ranks := getattr(arguments, "ranks", None):
                if argv is not None:
                    raise InputError("-n: ranks take the place of the calling program. Start that under mpirun.")
                launch.start_ranks(ranks)
            if launch.launched()[1] > 1:
                launch.require_dolfinx()
                comm = launch.world().Dup()
            return int(arguments.command(arguments))
        except (Exception, KeyboardInterrupt) as error:
            return int(failure.report(error, comm))


def _run(arguments: argparse.Namespace) -> Exit:
    from plastx.console.progress import say, showing_progress
    from plastx.console.verdict import drawn_files, verdict

    printed: list[str] = []

    def print_answer(result: "Result") -> None:
        display.close()
        printed.extend(result.summary["warnings"])
        _warn(printed)
        if talks:
            say(verdict(result))
        elif result.status in _NO_EQUILIBRIUM:
            print(result.summary["message"], file=sys.stderr)

    with _case(arguments) as case, ExitStack() as display:
        comm = launch.world()
        talks = comm.rank == 0 and not arguments.quiet
        out = arguments.out or Path(arguments.case.stem)
        result = plastx.run(
            case,
            out,
            comm,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            progress=display.enter_context(showing_progress()) if talks else None,
            answered=print_answer if comm.rank == 0 else None,
        )
    if comm.rank == 0:
        _warn(result.summary["warnings"][len(printed) :])
    if talks and result.folder:
        for line in drawn_files(result.folder):
            say(line)
    return Exit.NO_EQUILIBRIUM if result.status in _NO_EQUILIBRIUM else Exit.FINISHED


def _check(arguments: argparse.Namespace) -> Exit:
    with _case(arguments) as case:
        comm = launch.world()

        from plastx.api import prepare
        from plastx.console.description import describe
        from plastx.report.pictures.preview import sketch
        from plastx.results.builder import ResultBuilder

        builder = ResultBuilder(case, prepare(case, comm), 0.0)
    model = builder.analysis.model
    if comm.rank == 0:
        _warn(builder.warnings())
        if is_deck(arguments.case):
            from plastx.decks.keywords import describe_deck

            print(describe_deck(arguments.case), end="\n\n")
        print(describe(case, model), flush=True)
    if not arguments.no_picture:
        path = arguments.picture or Path(f"{arguments.case.stem}-setup.png")
        drawn, notes = sketch(model, path) if comm.rank < model.comm.size else (False, [])
        if comm.rank == 0:
            _warn(notes)
            print(f"Picture: {path}" if drawn else "No picture was drawn.")
    return Exit.FINISHED


def _report(arguments: argparse.Namespace) -> Exit:
    from plastx.report import write_report
    from plastx.results.files.folder import REPORT, held

    if launch.launched()[0] == 0:
        if not arguments.folder.is_dir():
            raise InputError(f"{arguments.folder}: there is no such folder. Give the one that plastx run wrote.")
        with held(arguments.folder) as folder:
            _warn(write_report(folder))
        print(f"Report: {arguments.folder / REPORT}")
    return Exit.FINISHED


def _convert(arguments: argparse.Namespace) -> Exit:
    if arguments.target.suffix.lower() == ".toml":
        return _convert_deck(arguments)
    with _case(arguments) as case:
        comm = launch.world()

        from plastx import meshing

        domain = meshing.read_mesh(case.mesh, case.model, comm)
        meshing.write_xdmf(domain, arguments.target)
    if comm.rank == 0:
        _warn(domain.warnings)
        topology = domain.mesh.topology
        print(f"Wrote {topology.index_map(topology.dim).size_global:,} cells to {arguments.target}.")
    return Exit.FINISHED


def _convert_deck(arguments: argparse.Namespace) -> Exit:
    launch.require_dolfinx()

    from plastx.decks.writing import convert

    if launch.launched()[0] == 0:
        _warn(convert(arguments.case, arguments.target, arguments.set))
        print(f"Wrote {arguments.target}, which takes its mesh from {arguments.case.name}.")
    return Exit.FINISHED


def _fit(arguments: argparse.Namespace) -> Exit:
    from plastx import fitting
    from plastx.fitting.output import check_folder

    if launch.launched()[0] == 0:
        check_folder(arguments.out)
        reading = fitting.Reading(**{key.name: getattr(arguments, key.name) for key in fields(fitting.Reading)})
        specimens = [fitting.read_specimen(path, reading) for path in arguments.curves]
        for specimen in specimens:
            print(f"{specimen.name}: {'; '.join(specimen.notes)}.", flush=True)
        fit = fitting.fit(specimens, arguments.backstresses, arguments.young, arguments.poisson)
        fitting.write_fit(fit, arguments.out)
        _warn(list(fit.warnings))
        print(f"\n{fitting.material_table(fit)}\nRoot mean square misfit: {fit.rms:.3g} {fit.unit}".rstrip())
        print(f"Table: {arguments.out / 'material.toml'}\nPicture: {arguments.out / 'fit.png'}")
    return Exit.FINISHED


def _example(arguments: argparse.Namespace) -> Exit:
    from plastx import examples
    from plastx.console.verdict import shown

    if arguments.name is None:
        titles = examples.titles()
        width = max(map(len, titles))
        print(*(f"{name:{width}}  {title}" for name, title in titles.items()), sep="\n")
        print("\nCopy one here with: plastx example NAME")
    else:
        files = [shown(path) for path in examples.copy(arguments.name, Path.cwd())]
        print(f"Copied {', '.join(files)}. Solve it with: plastx run {files[0]}")
    return Exit.FINISHED


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    layout = {"epilog": _EXITS, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("plastx", description=plastx.__doc__, **layout)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"plastx {plastx.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    case = argparse.ArgumentParser(add_help=False)
    case.add_argument("case", type=Path, metavar="CASE.toml", help="or an Abaqus or CalculiX deck, DECK.inp")
    case.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a key, as in analysis.steps=20"
    )

    run = commands.add_parser("run", parents=[case], help="solve a case")
    run.add_argument("-n", "--ranks", type=_count, metavar="N", help="solve in parallel, on this many cores")
    run.add_argument("--out", type=Path, metavar="DIR", help="the results' folder (default: the case's name, here)")
    restart = run.add_mutually_exclusive_group()
    restart.add_argument("--resume", action="store_true", help="continue from the checkpoint, if there is one")
    restart.add_argument("--overwrite", action="store_true", help="start again where a run was interrupted")
    run.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    run.set_defaults(command=_run)

    check = commands.add_parser("check", parents=[case], help="validate and describe a case, without solving it")
    check.add_argument("--picture", type=Path, metavar="FILE.png", help="where to draw it (default: CASE-setup.png)")
    check.add_argument("--no-picture", action="store_true", help="draw nothing")
    check.set_defaults(command=_check)

    report = commands.add_parser("report", help="rebuild the report from stored results")
    report.add_argument("folder", type=Path, metavar="DIR")
    report.set_defaults(command=_report)

    convert = commands.add_parser("convert", parents=[case], help="write a deck as a case file, or a mesh as XDMF")
    convert.add_argument(
        "target", type=Path, metavar="FILE", help="CASE.toml for a deck; or MESH.xdmf, which reads in parallel"
    )
    convert.set_defaults(command=_convert)

    _add_fit_options(commands.add_parser("fit", help="fit hardening parameters to measured stress-strain curves"))

    example = commands.add_parser("example", help="list the bundled cases, or copy one here")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.set_defaults(command=_example)
    return parser


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number above zero")
    return int(text)


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    def column(text: str) -> str | int:
        return int(text) if text.isdecimal() else text

    fit.add_argument("curves", nargs="+", type=Path, metavar="CURVE.csv", help="one uniaxial test in each file")
    fit.add_argument("--out", type=Path, default=Path("fit"), metavar="DIR", help="the results' folder (default: fit)")
    fit.add_argument("--backstresses", type=int, default=2, metavar="N", help="how many to fit (default: 2)")
    fit.add_argument("--young", type=float, metavar="E", help="hold Young's modulus at this value")
    fit.add_argument("--poisson", type=float, default=0.3, metavar="NU", help="for the table (default: 0.3)")
    files = fit.add_argument_group("what the files' headings do not tell; a COLUMN is a name, or a position from 1")
    files.add_argument("--strain", type=column, metavar="COLUMN")
    response, section = files.add_mutually_exclusive_group(), files.add_mutually_exclusive_group()
    response.add_argument("--stress", type=column, metavar="COLUMN")
    response.add_argument("--load", type=column, metavar="COLUMN")
    section.add_argument("--area", type=float, help="the original cross-section, in mm^2 (in^2 with lbf or kip)")
    section.add_argument("--diameter", type=float, help="of a round specimen, in place of the area")
    files.add_argument("--gauge-length", type=float, metavar="LENGTH", help="makes the strain column an extension")
    files.add_argument("--measure", choices=["true", "engineering"])
    files.add_argument("--strain-unit", choices=["ratio", "percent", "permille", "microstrain"])
    files.add_argument("--sheet", help="of a workbook")
    fit.set_defaults(command=_fit)


@contextmanager
def _case(arguments: argparse.Namespace) -> Iterator["Case"]:
    """The case, whose file is then named in any complaint about one of its keys."""
    case = plastx.load_case(arguments.case, arguments.set)
    launch.require_dolfinx()
    try:
        yield case
    except InputError as error:
        table = str(error).replace("[", ".").replace(":", ".").partition(".")[0]
        if table in type(case).model_fields:
            raise InputError(f"{arguments.case.name}: {error}") from None
        raise
