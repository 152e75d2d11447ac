import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

from mpi4py import MPI

import pytest
import ufl
from blocks import block
from dolfinx import fem
from support import python

from plastx import runtime


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PLASTX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    runtime.cache_folder.cache_clear()
    yield tmp_path / "cache"
    runtime.cache_folder.cache_clear()


def length():
    form = runtime.compiled(MPI.COMM_WORLD, fem.form, 3 * ufl.dx(domain=block("interval")))
    return fem.assemble_scalar(form) / 3


def test_a_cold_cache_and_a_stale_one_work(cache):
    assert length() == pytest.approx(1)
    (ready,) = cache.glob("*/*.c.cached")
    ready.unlink()  # as a job killed while compiling leaves it
    assert length() == pytest.approx(1) and ready.exists()


def test_a_read_only_cache_is_copied(cache, monkeypatch):
    (cache / "forms").mkdir(parents=True)
    (cache / "forms/warm").touch()
    access = os.access  # root may write anywhere, so permissions would not do
    monkeypatch.setattr(os, "access", lambda path, mode: access(path, mode) and (path, mode) != (cache, os.W_OK))
    spare = runtime.cache_folder()
    assert spare != cache and (spare / "forms/warm").exists()

    spare.chmod(0o777)
    runtime.cache_folder.cache_clear()
    assert runtime.cache_folder() != spare, "code must not be loaded from where others can write"


def test_two_cold_jobs_share_a_cache(cache):
    script = """if True:
        from plastx import runtime
        from mpi4py import MPI
        import dolfinx, ufl
        mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 2)
        print(dolfinx.fem.assemble_scalar(runtime.compiled(mesh.comm, dolfinx.fem.form, 3 * ufl.dx(domain=mesh))))
    """
    with ThreadPoolExecutor() as pool:
        jobs = list(pool.map(lambda _: python("-c", script), range(2)))
    assert [float(job.stdout) for job in jobs] == pytest.approx([3, 3])
    assert len(list(cache.glob("*/*.so"))) == 1


def test_each_kind_of_cpu_has_its_own_cache(monkeypatch):
    monkeypatch.delenv("PLASTX_CPU", raising=False)
    here = runtime.jit_options()
    monkeypatch.setenv("PLASTX_CPU", "x86-64-v2")
    portable = runtime.jit_options()
    assert here["cache_dir"] != portable["cache_dir"] and "x86-64-v2" in portable["cffi_extra_compile_args"][1]


@pytest.mark.parametrize("statement", ["import dolfinx", "from petsc4py import PETSc"])
def test_importing_plastx_first_is_enough(statement):
    done = python("-c", f"import sys, plastx; assert 'mpi4py' not in sys.modules; {statement}")
    assert done.returncode == 0, done.stderr


def test_a_damaged_numba_cache_is_replaced(tmp_path):
    (tmp_path / "count.py").write_text(
        "import numpy as np\n"
        "from plastx.materials.kernels.compilation import Cached\n"
        "@Cached\n"
        "def count(calls):\n"
        "    calls[0] += 1\n"
        "calls = np.zeros(1, int)\n"
        "count(calls)\n"
        "print(calls[0], len(count.stats.cache_hits))\n"
    )

    def calls_and_hits():
        done = python("count.py", cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    assert calls_and_hits() == ["1", "0"]
    for pattern, damage in (("*.nbi", lambda _: b""), ("*.nbc", lambda data: data[: len(data) // 2])):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert [calls_and_hits(), calls_and_hits()] == [["1", "0"], ["1", "0"]]
    assert calls_and_hits() == ["1", "1"]
