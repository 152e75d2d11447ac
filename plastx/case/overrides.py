"""Settings from the command line, such as material.0.young=2e5."""

import re
import tomllib
from typing import Any

from plastx.errors import InputError


def override(tables: dict[str, Any], setting: str) -> None:
    """Apply one KEY=VALUE to a case's tables, in place."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    # Messages write material[0].young, so that form is understood too.
    path = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    try:
        if not (equals and text and all(path)):
            raise InputError("write KEY=VALUE, as in analysis.steps=20.")
        container: Any = tables
        for depth, name in enumerate(path[:-1]):
            slot = _slot(container, name, path[:depth])
            if container[slot] is None:
                container[slot] = [] if path[depth + 1].isdecimal() else {}
            container = container[slot]
        container[_slot(container, path[-1], path[:-1])] = _value(text)
    except InputError as error:
        raise InputError(f"--set {key}: {error}") from None


def _slot(container: Any, name: str, parents: list[str]) -> str | int:
    """The key or index of `name` in `container`, which gains an empty entry if it is new."""
    parent = ".".join(parents)
    if isinstance(container, dict):
        container.setdefault(name, None)
        return name
    if not isinstance(container, list):
        raise InputError(f"{parent} is a single value, with no {name} inside. Set {parent} as a whole.")
    if not re.fullmatch(r"[0-9]{1,9}", name):
        raise InputError(f"{parent} is a list. Say which entry, counting from 0: {parent}.0.{name}.")
    if int(name) > len(container):
        raise InputError(f"{parent} has no entry {name}. Entries count from 0; {parent}.{len(container)} adds one.")
    if int(name) == len(container):
        container.append(None)
    return int(name)


def _value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise InputError(
                f"{text[:200]} is not a TOML value. Put text in double quotes, and the whole setting in single ones."
            ) from None
        # A shell takes the quotes off mesh.file="a.msh".
        return float(text) if re.fullmatch(r"[-+]?([0-9]+\.|\.[0-9]+)([eE][-+]?[0-9]+)?", text) else text
    return value
