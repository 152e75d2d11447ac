"""The XDMF files that plastx writes: they keep every group, and each rank reads only its share of them."""

import json
import shutil
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh

from plastx.errors import InputError
from plastx.meshing.distributed import topology
from plastx.meshing.distributed.distribution import create_mesh, locate_groups
from plastx.meshing.distributed.groups import Group
from plastx.meshing.domain import Domain
from plastx.meshing.formats.xdmf.grids import Grid, parse_xdmf
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Indices, Label
from plastx.parallel import on_root, together
from plastx.plaintext import DAMAGED

FORMAT = 1


@dataclass(frozen=True)
class MeshContents:
    """The grid of the mesh, and for each group its label, whether it is a node set, and its grid in each dimension."""

    mesh: Grid
    groups: list[tuple[Label, bool, dict[int, Grid | None]]]


def write_xdmf(domain: Domain, path: Path | str) -> None:
    """Write the mesh and its groups to `path` and a .h5 file beside it, which must not exist. Collective."""
    mesh, path = domain.mesh, Path(path)
    scratch = on_root(mesh.comm, lambda: _scratch_folder(path))
    try:
        records = []
        with dolfinx.io.XDMFFile(mesh.comm, scratch / path.name, "w") as file:
            file.write_mesh(mesh)
            for index, group in enumerate(domain.groups.values()):
                grids = {}
                for dimension, entities in group.members.items():
                    filled = topology.owned_total(mesh, dimension, entities)
                    grids[dimension] = f"group_{index}_{dimension}" if filled else None
                    if filled:
                        mesh.topology.create_connectivity(dimension, mesh.topology.dim)
                        tags = dolfinx.mesh.meshtags(mesh, dimension, entities, np.ones(len(entities), np.int32))
                        tags.name = grids[dimension]
                        file.write_meshtags(tags, mesh.geometry)
                records.append({"label": asdict(group.label), "nodes": group.kind == "nodes", "grids": grids})
            file.write_information("plastx", json.dumps({"format": FORMAT, "groups": records}))
        on_root(mesh.comm, lambda: _publish(scratch / path.name, path))
    finally:
        if mesh.comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)


def _publish(written: Path, path: Path) -> None:
    # DOLFINx misspells the namespace of XInclude, and VTK then crashes on grids that have no geometry.
    written.write_bytes(written.read_bytes().replace(b"https://www.w3.org/2001/", b"http://www.w3.org/2001/"))
    # The XML comes last, so that it never names data that are not all there.
    written.with_suffix(".h5").rename(path.with_suffix(".h5"))
    written.rename(path)


def _scratch_folder(path: Path) -> Path:
    if path.suffix != ".xdmf" or ":" in path.name:
        raise InputError(f"{path.name}: the converted mesh needs a name that ends in .xdmf, without a colon.")
    for file in (path, path.with_suffix(".h5")):
        if file.exists():
            raise InputError(f"{file} exists already. Remove it, or choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=".converting-", dir=path.parent))


def read_contents(path: Path) -> MeshContents | None:
    """Read a file's list of grids and groups, or return None if plastx did not write it."""
    root, grids = parse_xdmf(path)
    note = root.find("Domain/Information[@Name='plastx']")
    if note is None:
        return None
    named = {grid.name: grid for grid in grids}
    try:
        record = json.loads(note.get("Value", ""))
        if record["format"] <= FORMAT:
            groups = [
                (
                    Label(**{**group["label"], "aliases": tuple(group["label"]["aliases"])}),
                    group["nodes"],
                    {int(dimension): named[name] if name else None for dimension, name in group["grids"].items()},
                )
                for group in record["groups"]
            ]
            return MeshContents(grids[0], groups)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"its list of groups cannot be read. {DAMAGED}") from None
    raise InputError(f"a newer plastx wrote it, in format {record['format']}. Upgrade, or convert the mesh again.")


def read_converted(comm: MPI.Comm, contents: MeshContents, scale: float) -> tuple[Mesh, list[Group]]:
    """Read the mesh and its groups, each rank loading only its share. Collective."""
    with together(comm):
        shape, cells = _read_share(comm, contents.mesh)
        points = contents.mesh.points(comm.rank, comm.size)[:, : shape.dimension] * scale
        listed: dict[int, list[tuple[Indices, int]]] = {}
        for index, (_, _, grids) in enumerate(contents.groups):
            for dimension, grid in grids.items():
                if grid is not None:
                    part, nodes = _read_share(comm, grid)
                    listed.setdefault(dimension, []).append((nodes[:, : part.vertex_count], index))
    point_count = comm.allreduce(len(points))
    with together(comm):
        every = [cells, *(rows for parts in listed.values() for rows, _ in parts)]
        if not np.isfinite(points).all() or any(((rows < 0) | (rows >= point_count)).any() for rows in every):
            raise InputError(f"its cells do not fit its points. {DAMAGED}")
    order = 1 if cells.shape[1] == shape.vertex_count else 2
    mesh = create_mesh(comm, shape.name, order, cells[:, shapes.to_dolfinx(shape, order)], points)
    return mesh, locate_groups(mesh, [(label, nodes, list(grids)) for label, nodes, grids in contents.groups], listed)


def _read_share(comm: MPI.Comm, grid: Grid) -> tuple[shapes.Shape, Indices]:
    if grid.kind is None:
        raise InputError(f"its cells are mixed, which plastx never writes. {DAMAGED}")
    shape, node_count = grid.kind
    return shape, grid.connectivity(node_count, comm.rank, comm.size)[:, shapes.from_vtk(shape, node_count)]
