"""Changes to single keys of a case, such as material.0.young=2e5."""

import re
import tomllib
from typing import Any

import numpy as np
from pydantic import BaseModel

from plastx.case.curves import Curve
from plastx.case.sections.values import Section
from plastx.errors import InputError

_TAGS = ("law", "type")  # they tell which kind of table it is, even at their defaults


def override(tables: dict[str, Any], setting: str) -> None:
    """Apply one KEY=VALUE to a case's tables, in place."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    try:
        if not (equals and text and all(_path(key))):
            raise InputError("write KEY=VALUE, as in analysis.steps=20.")
        container, slot = _find(tables, _path(key))
        container[slot] = _value(text)
    except InputError as error:
        raise InputError(f"--set {key}: {error}") from None


def assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Give a key a value from Python, in place. None removes the key."""
    try:
        if not (isinstance(key, str) and all(_path(key))):
            raise InputError('a key is written as "analysis.steps" or "material.0.young".')
        container, slot = _find(tables, _path(key))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if value is not None:
        container[slot] = unpacked(value)
    elif container.pop(slot) is None:
        raise InputError(f"{key}: None removes a key, but the case was not given this one.")


def unpacked(value: Any) -> Any:
    """A copy in dicts, lists and Python's own numbers. Materials and curves stay whole."""
    if isinstance(value, Section):
        value = _opened(value)
    if isinstance(value, dict):
        return {key: unpacked(each) for key, each in value.items()}
    if isinstance(value, list):
        return [unpacked(each) for each in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) and value.ndim < 2 else value


def _path(key: str) -> list[str]:
    """Messages write material[0].young, so that form is understood too."""
    return re.sub(r"\[(\d+)\]", r".\1", key).split(".")


def _find(tables: dict[str, Any], path: list[str]) -> tuple[Any, str | int]:
    """The dict or list that holds a key, and its slot there. Tables on the way are made if they are missing."""
    container: Any = tables
    for depth, name in enumerate(path[:-1]):
        slot = _slot(container, name, path[:depth])
        if container[slot] is None:
            container[slot] = [] if path[depth + 1].isdecimal() else {}
        container[slot] = _opened(container[slot])
        container = container[slot]
    return container, _slot(container, path[-1], path[:-1])


def _opened(value: Any) -> Any:
    """A checked table as a dict of the keys that it was given, and a copy of any other container."""
    if isinstance(value, Curve):
        value = value.table or value
    if isinstance(value, BaseModel):
        return {key: each for key, each in value if key in value.model_fields_set or key in _TAGS}
    if isinstance(value, list | tuple):
        return list(value)
    return dict(value) if isinstance(value, dict) else value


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
