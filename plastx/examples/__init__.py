"""The cases that come with plastx, to copy and edit."""

import tomllib
from pathlib import Path
from typing import Any

from plastx.errors import InputError, suggest

_HERE = Path(__file__).parent


def titles() -> dict[str, str]:
    """Each example's title, by its name."""
    return {path.stem: _tables(path)["title"] for path in sorted(_HERE.glob("*.toml"))}


def copy(name: str, folder: str | Path) -> list[Path]:
    """Write an example's case file and its geometry into `folder`, but never over a file that differs."""
    names = list(titles())
    if name not in names:
        raise InputError(f'there is no example "{name}". {suggest(name, names)}The examples are: {", ".join(names)}.')
    case = _HERE / f"{name}.toml"
    contents = {Path(folder, file.name): file.read_bytes() for file in (case, _HERE / _tables(case)["mesh"]["file"])}
    for target, content in contents.items():
        if target.exists(follow_symlinks=False) and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} exists, and differs from the example's. Move it, or work in another folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for target, content in contents.items():
        if not target.exists():
            target.write_bytes(content)
    return list(contents)


def _tables(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))
