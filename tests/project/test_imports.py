"""Imports run one way, and the light entry points stay light."""

import ast
import graphlib

import pytest
from support import ROOT, python

# A part may import only from the layers before its own. One with a dot has another layer than the rest of its package.
LAYERS = [
    {"errors", "memory", "runtime"},
    {"parallel", "launch", "native", "examples", "plaintext"},
    {"solvers"},
    {"case", "meshing.serial", "decks.cards"},
    {"decks.mesh"},
    {"meshing"},
    {"fem", "decks"},
    {"physics", "opening"},
    {"analyses"},
    {"results", "decks.output"},
    {"stochastic"},
    {"report"},
    {"simulation"},
    {"fitting", "api"},
    {"console"},
    {"cli", "ccx", "__init__"},
    {"__main__"},
]
# These import nothing else of ours, and every layer may use them.
STANDALONE = {"materials": {"dolfinx", "petsc4py", "mpi4py", "ufl"}, "regularization": {"dolfinx", "ufl"}}
LEVELS = {part: level for level, parts in enumerate(LAYERS) for part in parts} | dict.fromkeys(STANDALONE, -1)
OLD_PATHS = {ROOT / "plastx/fem/analysis.py"}  # kept for programs written against a release; they point upwards
SOURCES = sorted(set((ROOT / "plastx").rglob("*.py")) - OLD_PATHS)


def imports(path):
    """The modules that a file imports anywhere, in functions and for type checking too, with their lines."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node.lineno) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = ".".join([*package, *filter(None, [node.module])])
            yield from ((f"{module}.{alias.name}", node.lineno) for alias in node.names)


def part_of(module):
    """The part of a module within plastx, such as "fem" for "fem.model"."""
    names = module.split(".")
    return inner if (inner := ".".join(names[:2])) in LEVELS else names[0]


def is_allowed(part, module):
    package, _, inside = module.partition(".")
    if package != "plastx":
        return package not in STANDALONE.get(part, ())
    target = part_of(inside)
    if target not in LEVELS:  # the package itself, or its version
        return part not in STANDALONE and (target in ("", "__version__") or LEVELS[part] >= LEVELS["cli"])
    return target == part or LEVELS[target] < LEVELS[part]


def test_imports_run_one_way():
    wrong = []
    for path in SOURCES:
        part = part_of(".".join(path.relative_to(ROOT / "plastx").with_suffix("").parts))
        assert part in LEVELS, f"give {part} its place in LAYERS"
        wrong += [
            f"{path.relative_to(ROOT)}:{line}: {name}" for name, line in imports(path) if not is_allowed(part, name)
        ]
    assert not wrong


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def import_graph():
    """For each of our modules, those of ours that it imports. Reading the version is no dependency."""
    paths = {module_name(path): path for path in (*SOURCES, *OLD_PATHS)}
    graph = {}
    for module, path in paths.items():
        names = {name for name, _ in imports(path)} - {"plastx", "plastx.__version__"}
        graph[module] = {name if name in paths else name.rpartition(".")[0] for name in names} & paths.keys() - {module}
    return graph


def test_no_files_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(import_graph()).prepare()  # its error lists the circle


def test_a_circle_would_be_caught():
    graph = import_graph()
    graph["plastx.fem.elements.kinematics"].add("plastx.fem.model")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_old_import_paths_are_for_users_alone():
    assert not set().union(*import_graph().values()) & set(map(module_name, OLD_PATHS))


@pytest.mark.parametrize(
    ("part", "module"),
    [("solvers", "plastx.fem.model"), ("materials", "plastx.errors"), ("materials", "dolfinx"), ("fem", "plastx.run")],
)
def test_a_wrong_import_would_be_caught(part, module):
    assert not is_allowed(part, module)


def test_reading_a_case_loads_nothing_heavy():
    script = (
        "import sys, plastx, plastx.cli, plastx.examples; plastx.load_case('plastx/examples/plate.toml');"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = set(python("-c", script, cwd=ROOT).stdout.split())
    assert "pydantic" in loaded
    assert not loaded & {"dolfinx", "mpi4py", "petsc4py", "numba", "scipy", "matplotlib", "pyvista", "gmsh", "openpyxl"}
