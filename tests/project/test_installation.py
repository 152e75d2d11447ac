"""The ways to install plastx. The slow tests download its dependencies, and take the last commit."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest
from support import BIN, ROOT

import plastx

UV = BIN / "uv"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def solves_the_plate(environment, folder):
    folder.mkdir()
    run(environment / "bin/plastx", "example", "plate", cwd=folder)
    run(environment / "bin/plastx", "run", "plate.toml", "--set", "mesh.parameters.size=1.5", cwd=folder)
    summary = json.loads((folder / "plate/summary.json").read_text())
    assert summary["probes"]["uy_top"] == pytest.approx(0.239592, rel=1e-3)
    assert (folder / "plate/report.html").exists()


@pytest.fixture
def clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


@pytest.mark.slow
@pytest.mark.skipif(not UV.exists(), reason="needs uv in the environment")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installs_outside_the_checkout(source, clone, tmp_path):
    url = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(UV, "build", "--python", sys.executable, "--out-dir", tmp_path, clone)  # by way of the source distribution
        url = next(tmp_path.glob("*.whl")).as_uri()
    run(UV, "venv", "--python", sys.executable, tmp_path / "env")
    run(UV, "pip", "install", "--python", tmp_path / "env", f"plastx[wheels] @ {url}")
    shutil.rmtree(clone)
    assert list(tmp_path.glob("env/lib/*/site-packages/plastx/case/case.schema.json"))
    solves_the_plate(tmp_path / "env", tmp_path / "work")


@pytest.mark.slow
def test_setup_leaves_an_existing_dolfinx_alone(clone, tmp_path):
    """The tests' own environment stands in for conda's."""
    before = run(sys.executable, "-m", "pip", "list", "--verbose")
    said = run(clone / "scripts/setup", "--no-dev", env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"})
    assert "stays as it is" in said
    assert not [*clone.glob(".venv/lib/*/site-packages/*dolfinx*/"), *clone.glob(".venv/lib/*/site-packages/*mpi*")]
    assert run(sys.executable, "-m", "pip", "list", "--verbose") == before
    (reach,) = clone.glob(".venv/lib/*/site-packages/host-dolfinx.pth")
    assert repr(sysconfig.get_path("stdlib")) not in reach.read_text(), "pip would hide the standard library"
    solves_the_plate(clone / ".venv", tmp_path / "work")


def test_without_the_rights_the_one_command_is_named(stand_ins):
    environment = stand_ins(id="echo 1000", sudo="exit 1", ldconfig="echo libGL.so.1 x", **{"apt-get": "exit 9"})
    done = subprocess.run(
        ROOT / "scripts/system-packages", env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    (command,) = [line for line in done.stderr.splitlines() if "apt-get install" in line]
    assert done.returncode == 1
    assert "libglu1-mesa" in command
    assert "libgl1" not in command


def test_one_version_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == plastx.__version__
    assert f"\nversion: {plastx.__version__}\n" in (ROOT / "CITATION.cff").read_text()
