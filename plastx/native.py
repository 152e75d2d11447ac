"""Loops over sparse matrices, written in C and compiled on first use by the compiler that FFCx needs anyway.

It takes a fraction of numba's time to compile them, and none to load them.
"""

import ctypes
import functools
import os
import re
import subprocess
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from plastx import runtime

_NUMBERS = {"double": "float64", "float": "float32", "long": "int64", "int": "int32", "bool": "bool"}
# Sums may be reordered, which lets them use vector registers. NaN and infinity keep their meaning.
_FLAGS = ("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-fno-math-errno")
_EXPORTED = re.compile(r"^(void|long|bool) (\w+)\(([^)]*)\)", re.MULTILINE)


@functools.cache
def library(source: Path, **constants: int) -> Any:
    """The functions of a C file that are not static.

    A pointer takes only a contiguous array of its type, which must be writeable unless the pointer is `const`.
    """
    text = source.read_text(encoding="utf-8")
    flags = [*runtime.compiler_flags(), *_FLAGS, *(f"-D{name}={value}" for name, value in constants.items())]
    name = f"{source.stem}-{zlib.crc32(f'{text}{flags}'.encode()):08x}.so"
    try:
        functions = _load(source, flags, runtime.compiled_folder() / name)
    except OSError:  # the cache is full or damaged
        functions = _load(source, flags, runtime.private_folder() / name)
    for result, name, parameters in _EXPORTED.findall(text):
        function = getattr(functions, name)
        function.restype = None if result == "void" else _type_of(result)
        function.argtypes = [_type_of(parameter) for parameter in parameters.split(",")]
    return functions


def _type_of(declaration: str) -> Any:
    number = np.dtype(next(_NUMBERS[word] for word in re.findall(r"\w+", declaration) if word in _NUMBERS))
    if "*" not in declaration:
        return np.ctypeslib.as_ctypes_type(number)
    return np.ctypeslib.ndpointer(number, flags=("C",) if "const" in declaration else ("C", "W"))


def _load(source: Path, flags: list[str], target: Path) -> ctypes.CDLL:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_suffix(f".{os.urandom(8).hex()}")  # other jobs and ranks may be compiling it too
        command = [*runtime.compiler(), *flags, "-shared", "-fPIC", str(source), "-o", str(draft), "-lm"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise OSError(f"{source.name} could not be compiled:\n{done.stderr}")
        draft.replace(target)
    return ctypes.CDLL(str(target))
