"""A deck, written as a case file."""

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from plastx.case.toml_text import inline, inline_key
from plastx.decks.translation import translate
from plastx.errors import InputError

_WIDTH = 118


def convert(source: Path, target: Path, settings: Iterable[str]) -> list[str]:
    """Write the case that a deck becomes, and return its warnings. They head the file as comments too."""
    if source.suffix.lower() != ".inp":
        raise InputError(f"{source.name}: only a deck, DECK.inp, converts to a case file. For a mesh, name MESH.xdmf.")
    if target.exists():
        raise InputError(f"{target} exists, and may have been edited. Remove it, or choose another name.")
    if not target.parent.is_dir():
        raise InputError(f"{target.parent}: there is no such folder. Make it first.")
    translation = translate(source, settings)
    tables, warnings = translation.tables, translation.case.warnings
    tables["mesh"]["file"] = os.path.relpath(str(translation.case.mesh.file), target.parent.resolve())
    notes = [f"Converted from {source.name}, of which only the mesh and its sets are still read.", *warnings]
    comments = [line for note in notes for line in textwrap.wrap(inline(note)[1:-1], _WIDTH)]
    target.write_text("".join(f"# {line}\n" for line in comments) + _case_file(tables), "utf-8")
    return warnings


def _case_file(tables: dict[str, Any]) -> str:
    """The text of a case file. The long lists of numbers come last, so that the rest is easy to read."""
    groups = tables["mesh"].get("group", [])
    tables = tables | {"mesh": {key: value for key, value in tables["mesh"].items() if key != "group"}}
    blocks = [f"{name} = {_value(value)}" for name, value in tables.items() if not _is_table(value)]
    for name, content in (*tables.items(), ("mesh.group", groups)):
        for table in (content if isinstance(content, list) else [content]) if _is_table(content) else ():
            header = f"[[{name}]]" if isinstance(content, list) else f"[{name}]"
            blocks.append(
                "\n".join([header, *(f"{inline_key(key)} = {_value(value)}" for key, value in table.items())])
            )
    return "\n\n".join(blocks) + "\n"


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and bool(value) and isinstance(value[0], dict))


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{inline_key(key)} = {_value(each)}' for key, each in value.items())} }}"
    if not isinstance(value, list):
        return inline(value)
    items = [_value(each) for each in value]
    if sum(len(item) + 2 for item in items) < _WIDTH - 20:
        return f"[{', '.join(items)}]"
    if not all(isinstance(each, int | float) for each in value):
        return "\n  ".join(["[", *(f"{item}," for item in items)]) + "\n]"
    return "\n  ".join(["[", *textwrap.wrap(", ".join(items), _WIDTH, break_on_hyphens=False)]) + "\n]"
