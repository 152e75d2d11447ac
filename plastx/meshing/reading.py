"""From the `[mesh]` table of a case to a domain that suits its model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from plastx.case import MeshSettings, ModelSettings
from plastx.errors import InputError
from plastx.meshing.checks.connectivity import check_connectivity
from plastx.meshing.checks.jacobian import check_cells
from plastx.meshing.converted import read_contents, read_converted
from plastx.meshing.distributed import topology
from plastx.meshing.distributed.distribution import distribute
from plastx.meshing.distributed.numbers import distribute_numbers
from plastx.meshing.distributed.refinement import rebuild
from plastx.meshing.domain import Domain
from plastx.meshing.formats.geometry import GEOMETRY, mesh_geometry
from plastx.meshing.formats.med import read_med
from plastx.meshing.formats.msh import read_msh
from plastx.meshing.formats.xdmf.reader import read_xdmf
from plastx.meshing.serial.raw import MAX_CELLS, RawMesh, choose_mesh
from plastx.meshing.serial.uniform import make_uniform, wrong_dimension
from plastx.parallel import on_root, together

_XDMF = (".xdmf", ".xmf")
_SUFFIXES = (".msh", ".inp", ".med", *_XDMF, *GEOMETRY)
# The keys that only some files can use, and what to do for the others.
_KEYS = {
    "parameters": ((".geo",), "Remove it"),
    "time_limit": ((".geo",), "Remove it"),
    "group": ((".inp",), "Select by position, or make the group in the mesher"),
    "bond": (GEOMETRY[1:], "Remove it; join parts with a [[tie]]"),
    "size": (GEOMETRY, "Remove it; mesh.refine makes a given mesh finer"),
    "name": ((".med", *_XDMF), "Remove it"),
}


def read_mesh(settings: MeshSettings, model: ModelSettings, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """Read or generate the mesh of a case, check it, and spread it over the ranks. Collective."""
    path = settings.file
    if path is None:
        raise InputError('mesh.file: it is missing. Name a mesh or a geometry, such as file = "plate.geo".')
    # Refinement follows curved cells even where its result is to be straight.
    order = 2 if settings.refine else model.degree
    with _about(f"mesh.file: {path.name}"):
        on_root(comm, lambda: _check_file(path, settings))
        contents = on_root(comm, lambda: read_contents(path)) if path.suffix.lower() in _XDMF else None
        if contents:
            choose_mesh([contents.mesh.name], settings.name)
            mesh, groups = read_converted(comm, contents, settings.scale)
            check_cells(mesh)
            domain = Domain(mesh, groups)
        else:
            raw, whole, hint = None, None, ""
            with together(comm):
                if comm.rank == 0:
                    raw = _read_raw(path, settings, model.dimension, order)
                    whole = make_uniform(replace(raw, points=raw.points * settings.scale), model.dimension, order)
                    check_connectivity(whole)
                    hint = raw.hint
            mesh, groups, notices = distribute(comm, whole)
            check_cells(mesh, lambda index: int(whole.numbers[index]) if whole else index)
            domain = Domain(mesh, groups, notices, comm.bcast(hint), distribute_numbers(mesh, raw))
        _check_hypothesis(domain, model)
    return _refined(domain, settings.refine, model.degree, 1.0)


def take_mesh(source: Any, settings: MeshSettings, model: ModelSettings) -> Domain:
    """Fit the user's own Domain, DOLFINx Mesh or MeshData to a case, as `read_mesh` does a file. Collective."""
    domain = source.copy() if isinstance(source, Domain) else Domain.from_dolfinx(source)
    with _about("mesh"):
        _check_hypothesis(domain, model)
    return _refined(domain, settings.refine, model.degree, settings.scale)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith("mesh.") else f"{subject}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{subject}: {error.filename} cannot be opened: {error.strerror}.") from None


def _check_file(path: Path, settings: MeshSettings) -> None:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"the types of file that are read are {', '.join(_SUFFIXES)}.")
    if not path.stat().st_size:
        raise InputError("the file is empty, perhaps truncated. Copy or export it again.")
    for key, (suffixes, remedy) in _KEYS.items():
        if (not settings.bond if key == "bond" else getattr(settings, key)) and suffix not in suffixes:
            raise InputError(f"mesh.{key}: it is for {', '.join(suffixes)} files, not {path.name}. {remedy}.")


def _read_raw(path: Path, settings: MeshSettings, dimension: int, order: int) -> RawMesh:
    match path.suffix.lower():
        case ".msh":
            return read_msh(path)
        case ".inp":
            from plastx.decks.mesh.assembly import read_inp  # only now, since it needs this package's `serial`

            return read_inp(path, settings.group)
        case ".med":
            return read_med(path, settings.name)
        case suffix if suffix in _XDMF:
            return read_xdmf(path, settings.name)
    return mesh_geometry(path, dimension, order, settings)


def _check_hypothesis(domain: Domain, model: ModelSettings) -> None:
    if domain.mesh.topology.dim != model.dimension:
        raise wrong_dimension(domain.mesh.topology.dim, model.dimension)
    low, high = domain.bounds[:, 0]
    if model.hypothesis == "axisymmetric" and low < -1e-6 * (high - low):
        raise InputError(
            f"the mesh reaches to x = {low:g}, a negative radius. In an axisymmetric model x is the radius and y the "
            "axis: mesh only the half with x >= 0."
        )


def _refined(domain: Domain, levels: int, degree: int, scale: float) -> Domain:
    mesh, groups, order = domain.mesh, list(domain.groups.values()), topology.order_of(domain.mesh)
    if not levels and order <= degree and scale == 1:
        return domain
    cells = mesh.topology.index_map(mesh.topology.dim).size_global * 2 ** (mesh.topology.dim * levels)
    if levels and cells > MAX_CELLS * mesh.comm.size:
        raise InputError(
            f"mesh.refine: {levels} refinements would give {cells:,} cells, and a rank takes at most {MAX_CELLS:,}. "
            "Refine less, or use more ranks."
        )
    for _ in range(levels - 1):
        mesh, groups = rebuild(mesh, groups, order, refine=True)
    mesh, groups = rebuild(mesh, groups, min(order, degree), refine=levels > 0, scale=scale)
    if order > degree:
        with _about("model.degree: once its cells are straight"):
            check_cells(mesh)
    return Domain(mesh, groups, domain.notices, domain.hint)
