"""The mesh that was read last, kept so that a sweep reads it once."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from plastx.case import MeshSettings, ModelSettings
from plastx.meshing.domain import Domain
from plastx.meshing.reading import read_mesh
from plastx.parallel import anywhere, on_root, world_ranks

# How each kind of file names the others that it needs.
_IN_SCRIPT = re.compile(rb"""\b(?:Include|Merge\w*|ShapeFromFile|ListFromFile)\b[\s(\[]*(?:"([^"\n]+)")?""")
_IN_DECK = re.compile(rb"""[Ii] *[Nn] *[Pp] *[Uu] *[Tt]\s*=\s*(?:"([^"\n]+)"|([^,\r\n]+))""")
_IN_XDMF = re.compile(rb"""Format\s*=\s*["'](?:HDF|Binary)5?["'][^>]*>\s*([^<]+?)\s*(?::[^:<]*)?<""", re.IGNORECASE)
_NAMES = {".geo": _IN_SCRIPT, ".inp": _IN_DECK, ".xdmf": _IN_XDMF, ".xmf": _IN_XDMF}
_NOT_REPEATABLE = re.compile(rb"\b(?:Rand|GetEnv|System|SystemCall|FileExists|FileName|Today)\b")  # in a script

_last: dict[str, Any] = {}  # its "key", and its "domain", which no run has touched


def remembered_mesh(settings: MeshSettings, model: ModelSettings, comm: MPI.Comm) -> Domain:
    """As `read_mesh`. Each call gives a domain with its own nodes and warnings. Collective."""
    digests = on_root(comm, lambda: _digests(settings.file))
    key = digests, settings.model_dump_json(), model.hypothesis, model.degree, world_ranks(comm)
    if anywhere(comm, digests is None or _last.get("key") != key):
        _last.clear()
        domain = read_mesh(settings, model, comm)
        if digests is None:
            return domain
        _last.update(key=key, domain=domain)
    kept: Domain = _last["domain"]
    return kept.copy(own_nodes=True)


def _digests(path: Path | None) -> dict[Path, bytes] | None:
    """Of a file and of all that it includes. None if those cannot be told, as when a script computes a name."""
    if path is None:
        return None
    digests: dict[Path, bytes] = {}
    waiting = [(path, _NAMES.get(path.suffix.lower()))]
    with suppress(OSError, ValueError):
        while waiting:
            file, pattern = waiting.pop()
            if file in digests:
                continue
            with file.open("rb") as stream:
                digests[file] = hashlib.file_digest(stream, "sha1").digest()
            text = file.read_bytes() if pattern else b""
            if pattern is _IN_SCRIPT and _NOT_REPEATABLE.search(text):
                return None
            for found in pattern.finditer(text) if pattern else ():
                name = b"".join(found.groups(b"")).decode().strip().replace("\\", "/")
                files = [each.resolve() for each in (path.parent / name, file.parent / name) if each.is_file()]
                if not files:
                    return None
                is_text = pattern is _IN_DECK or found[0].startswith(b"Include")
                waiting += [(each, pattern if is_text else _NAMES.get(each.suffix.lower())) for each in files]
        return digests
    return None
