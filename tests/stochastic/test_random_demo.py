import runpy

import pytest
from support import ROOT


def test_the_demo_on_a_coarse_mesh(tmp_path):
    main = runpy.run_path(ROOT / "demos" / "random_plate.py")["main"]
    galerkin, deterministic, sampled = main(tmp_path, size=6, order=1, samples=32, report=False)
    top = galerkin.probes["uy_top"]
    assert [top["mean"], top["std"]] == pytest.approx([0.140961, 0.0064283], rel=0.02)
    assert top["mean"] > deterministic.probes["uy_top"]
    assert sampled.probes["uy_top"]["mean"] == pytest.approx(top["mean"], rel=2e-3)
    assert (tmp_path / "random_plate.png").stat().st_size > 50_000
