"""A sweep reads its mesh once, and its runs leave no trace in each other."""

from mpi4py import MPI

import pytest
from simulation.beds import plain_case, rectangle

import plastx
from plastx.meshing import Domain
from plastx.simulation import last_mesh

SCRIPT = 'Include "length.txt";\nSetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, length, 1};\n'


@pytest.fixture
def reads(monkeypatch):
    calls, read = [], last_mesh.read_mesh
    monkeypatch.setattr(last_mesh, "read_mesh", lambda *arguments: calls.append(1) or read(*arguments))
    return calls


@pytest.fixture
def case(tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    if MPI.COMM_WORLD.rank == 0:
        (folder / "strip.geo").write_text(SCRIPT)
        (folder / "length.txt").write_text("length = 10;\n")
    MPI.COMM_WORLD.barrier()
    return plain_case(mesh={"file": folder / "strip.geo", "size": 1}, analysis={"steps": 1})


def test_it_is_read_again_only_if_something_has_changed(case, reads):
    for young in (1000, 2000):
        assert plastx.run(case.updated({"material.0.young": young})).probes["u"] == pytest.approx(50 / young)
    assert len(reads) == 1
    if MPI.COMM_WORLD.rank == 0:
        case.mesh.file.with_name("length.txt").write_text("length = 20;\n")
    moved = case.updated({"traction.0.on.x": 20, "probe.0.on.x": 20})
    assert plastx.run(moved).probes["u"] == pytest.approx(0.1)
    assert plastx.run(case.updated({"mesh.scale": 0.5})).summary["mesh"]["volume"] == pytest.approx(5)
    assert len(reads) == 3


def test_warnings_and_moved_nodes_stay_with_their_run(case, reads):
    cut = plastx.run(case.updated({"traction.0.on": {"x": [6.5, 10], "y": 1}}))
    assert any("ends amid" in warning for warning in cut.summary["warnings"])
    cut.fields["displacement"].function_space.mesh.geometry.x[:] *= 2
    plain = plastx.run(case)
    assert plain.probes["u"] == pytest.approx(0.05)
    assert not any("ends amid" in warning for warning in plain.summary["warnings"])
    assert len(reads) == 1


def test_a_domain_of_the_callers_keeps_no_warnings():
    domain = Domain.from_dolfinx(rectangle(10))
    result = plastx.run(plain_case(traction=[{"on": {"x": [6.5, 10], "y": 1}, "x": 1}]), mesh=domain)
    assert result.fields["displacement"].function_space.mesh is domain.mesh
    assert result.summary["warnings"] and not domain.warnings


@pytest.mark.parametrize(
    ("name", "text", "files"),
    [
        ("a.inp", "*Include, input = b.txt\n", 3),
        ("a.xdmf", '<DataItem Dimensions="3 2" Format="HDF">c.h5:/Mesh/mesh/geometry</DataItem>', 2),
        ("a.geo", 'Merge "c.h5";', 2),
        ("a.geo", 'Include Sprintf("b%g.txt", 1);', 0),
        ("a.geo", "size = Rand(1);", 0),
    ],
)
def test_the_files_that_a_mesh_depends_on(tmp_path, name, text, files):
    for file, content in {name: text, "b.txt": '*NODE, INPUT="c.h5"\n', "c.h5": ""}.items():
        (tmp_path / file).write_text(content)
    assert len(last_mesh._digests(tmp_path / name) or ()) == files
