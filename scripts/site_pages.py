"""MkDocs hooks: they add the pages that are not in docs/, typeset the equations, and show code from the package.

The manual is written to be read in a checkout too, so its links are paths in the repository, and its equations are
fenced `math` blocks. Both are translated here. A line that is only a link from a function's name to its file gets
that function's code below it.
"""

import ast
import logging
import posixpath
import re
import textwrap
import tomllib
from itertools import takewhile
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
TOP_PAGES = {"README.md": "index.md", "CHANGELOG.md": "CHANGELOG.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
# Code is matched as well as links, so that what looks like a link inside it is passed over.
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)
EQUATIONS = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
FUNCTION_LINK = re.compile(r"^\[`(?P<name>[\w.]+)`\]\(\.\./(?P<path>plastx/\S+\.py)\)$", re.MULTILINE)

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> None:
    for source, name in TOP_PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / source)))
    files.append(File.generated(config, "gallery.md", content=gallery(ROOT / "plastx" / "examples")))
    for page in files.documentation_pages():
        page.content_string = FUNCTION_LINK.sub(with_code, page.content_string)
        page.content_string = relink(page, files, config)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return EQUATIONS.sub(lambda block: typeset(block[1], page.file.src_uri), markdown)


def relink(page: File, files: Files, config: MkDocsConfig) -> str:
    """The page with links that hold on the site. A file outside docs/ that it links to joins the site as text."""
    folder = "" if page.src_uri in TOP_PAGES.values() else "docs"

    def on_site(found: re.Match[str]) -> str:
        if not found["path"]:
            return found[0]
        path = posixpath.normpath(posixpath.join(folder, found["path"]))
        if path.startswith("docs/") or not (ROOT / path).is_file():
            return path.removeprefix("docs/")
        name = TOP_PAGES.get(path, f"source/{path.lstrip('.')}.txt")
        if name not in files.src_uris:
            files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))
        return name

    return CODE_OR_LINK.sub(on_site, page.content_string)


def with_code(link: re.Match[str]) -> str:
    """The link, and below it the function that it names."""
    source = (ROOT / link["path"]).read_text(encoding="utf-8")
    node: ast.AST = ast.parse(source)
    for name in link["name"].split("."):
        definitions = {getattr(child, "name", None): child for child in ast.iter_child_nodes(node)}
        if name not in definitions:
            log.warning("%s does not define %s", link["path"], link["name"])
            return link[0]
        node = definitions[name]
    code = textwrap.dedent(ast.get_source_segment(source, node, padded=True) or "")
    return f"{link[0]}\n\n```python\n{code}\n```"


def typeset(latex: str, page: str) -> str:
    """MathML, which browsers draw with no script."""
    mathml = convert(latex, display="block")
    if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
        log.warning("%s: an equation has commands that cannot be typeset: %s", page, ", ".join(unknown))
    return f'<div style="overflow-x: auto; padding: 0.3em 0; font-size: 1.15em">{mathml}</div>'


def gallery(examples: Path) -> str:
    """A section for each bundled case: its title, its opening comment, its picture if it has one, and its text."""
    sections = ["# Gallery", "These cases come with plastx. Copy the one nearest to your problem, and edit it."]
    for path in sorted(examples.glob("*.toml")):
        name, text = path.stem, path.read_text(encoding="utf-8")
        title, picture = tomllib.loads(text)["title"], f"images/gallery/{name}.webp"
        comment = takewhile(lambda line: line.startswith("#"), text.splitlines())
        sections += [f"## {title}", " ".join(line.lstrip("# ") for line in comment)]
        if (ROOT / "docs" / picture).exists():
            sections.append(f"![A result of {name}]({picture})")
        sections.append(f"```sh\nplastx example {name}\nplastx run {name}.toml\n```")
        sections.append(f'??? example "{name}.toml"\n\n' + textwrap.indent(f"```toml\n{text}```", "    "))
    return "\n\n".join(sections)
