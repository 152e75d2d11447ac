"""The manual's code runs, and its links lead somewhere."""

import re
import shutil
import textwrap
import tomllib

import pytest
from support import ROOT, python

CONTINUES = "# Continues the block above."
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")] + sorted(ROOT.glob("docs/*.md"))


def blocks(page, language):
    """Each fenced block in that language, with the number of lines above it."""
    text = page.read_text(encoding="utf-8")
    for found in re.finditer(rf"^ *```{language}\n(.*?)^ *```$", text, re.MULTILINE | re.DOTALL):
        yield text.count("\n", 0, found.start(1)), textwrap.dedent(found[1])


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if any(blocks(page, language))], ids=lambda p: p.name
    )


def programs():
    """Each block of Python with the page's own line numbers. One that says that it continues has the last before it."""
    for page in PAGES:
        script = ""
        for number, (line, code) in enumerate(blocks(page, "python"), 1):
            script = script if code.startswith(CONTINUES) else ""
            script += "\n" * (line - script.count("\n")) + code
            yield pytest.param(script, id=f"{page.name}-{number}")


@pytest.mark.parametrize("script", list(programs()))
def test_a_python_block_runs_in_a_fresh_interpreter(script, tmp_path):
    for folder in ("demos", "meshes", "plastx/examples", "tests/cases"):
        shutil.copytree(ROOT / folder, tmp_path / "work" / folder)
    (tmp_path / "block.py").write_text(script, encoding="utf-8")
    done = python(tmp_path / "block.py", cwd=tmp_path / "work")
    assert done.returncode == 0, done.stderr


@pages_with("toml")
def test_toml_blocks_parse(page):
    for line, code in blocks(page, "toml"):
        assert tomllib.loads(code), f"line {line}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
