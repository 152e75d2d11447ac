"""The files that describe the environment and the checks agree with each other, and the site's own pages are made."""

import runpy
import tomllib

import pytest
from support import ROOT

from plastx import examples

yaml = pytest.importorskip("yaml")


@pytest.fixture(scope="module")
def site():
    pytest.importorskip("mkdocs")
    return runpy.run_path(ROOT / "scripts" / "site_pages.py")


def test_conda_gets_every_dependency():
    conda_names = {"gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed += listed[-1]["pip"]
    for name, *bound in (requirement.partition(">=") for requirement in wanted):
        assert "".join([conda_names.get(name, name), *bound]) in listed


def test_pre_commit_runs_the_checks_of_ci():
    (local,) = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text())["repos"]
    lines = (ROOT / ".ci" / "run").read_text().splitlines()
    checks = [line.removesuffix(" --durations 15") for line in lines if line.startswith((".venv/", "scripts/test"))]
    assert [hook["entry"] for hook in local["hooks"]] == checks


def test_the_gallery_shows_every_example_and_a_new_one(site, tmp_path):
    page = site["gallery"](ROOT / "plastx" / "examples")
    assert all(
        f"## {title}\n" in page and f"plastx example {name}\n" in page for name, title in examples.titles().items()
    )
    (tmp_path / "dam.toml").write_text('# A gravity dam,\n# full.\ntitle = "Dam"\n')
    page = site["gallery"](tmp_path)
    assert "## Dam\n\nA gravity dam, full.\n" in page and "![" not in page


def test_an_equation_is_typeset_or_fails_the_build(site, caplog):
    assert "<mfrac>" in site["typeset"](r"\frac{\sigma}{E}", "page.md") and not caplog.records
    site["typeset"](r"\sgima", "page.md")
    assert r"page.md: an equation has commands that cannot be typeset: \sgima" in caplog.text


def test_a_link_to_a_function_shows_its_code_or_fails_the_build(site, caplog):
    def shown(name):
        return site["FUNCTION_LINK"].sub(site["with_code"], f"[`{name}`](../plastx/physics/spin.py)")

    assert "```python\ndef form(self) -> ufl.Form:\n    " in shown("Spin.form") and not caplog.records
    assert "```" not in shown("Spin.from")
    assert "plastx/physics/spin.py does not define Spin.from" in caplog.text
