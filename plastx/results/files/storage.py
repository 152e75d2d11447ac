"""Atomic writing of files, and the format number that each stored file carries."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from plastx.errors import InputError

FORMAT = 1


def draft(path: Path) -> Path:
    """Where `path` is written until it is whole."""
    return path.with_name(f".{path.name}.plastx-draft")


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. A durable one also survives a power cut."""
    try:
        with draft(path).open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft(path).replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        draft(path).unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = False) -> None:
    with replacing(path, durable) as file:
        file.write(text.encode(errors="replace"))


def plain(value: Any) -> Any:
    """Convert `value` to the types of strict JSON, which has null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: Mapping[str, Any], durable: bool = False) -> None:
    text = json.dumps({"format": FORMAT, **content}, indent=2, ensure_ascii=False, default=plain)
    write_text(path, text + "\n", durable)


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        newer = content["format"] > FORMAT
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: this file is damaged, or plastx did not write it.") from error
    if newer:
        raise InputError(
            f"{path}: a newer plastx wrote this (format {content['format']}; this one reads up to {FORMAT}). "
            "Upgrade plastx."
        )
    return content


def write_arrays(path: Path, arrays: Mapping[str, Any], durable: bool = False) -> None:
    with replacing(path, durable) as file:
        np.savez(file, allow_pickle=False, **{"format": FORMAT, **arrays})


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files if name != "format"}
