"""Starting `gmsh_job.py` in a process of its own, and learning how it ended."""

import json
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from plastx.memory import total_on_machine
from plastx.plaintext import decode


@contextmanager
def start_gmsh(job: dict[str, Any]) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
    """Start a Gmsh job. Yields the process and its folder, neither of which outlasts the block."""
    with tempfile.TemporaryDirectory(prefix="plastx-") as folder, Path(folder, "stderr").open("wb") as log:
        # -P keeps this folder's modules from hiding the standard library's.
        script = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_job.py"))]
        command = [*script, json.dumps({**job, "folder": folder, "memory": int(_memory_limit())})]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=log) as process:
            try:
                yield process, Path(folder)
            finally:
                process.kill()


def wait_for_answer(process: subprocess.Popen[bytes], folder: Path) -> dict[str, Any]:
    """Wait for the job, and return its answer or else the "error" that ended it."""
    status = process.wait()
    if (folder / "answer.json").exists():
        answer = json.loads((folder / "answer.json").read_text())
        # When an allocation fails, Gmsh raises without a message or with one that names no limit.
        error = answer.get("error")
        return _out_of_memory() if error == "" or "Out of memory" in str(error) else answer
    stderr_text = decode((folder / "stderr").read_bytes()).strip()
    if any(word in stderr_text for word in ("bad_alloc", "MemoryError")):
        return _out_of_memory()
    if status == -signal.SIGKILL:
        return {"error": "it was killed, as the system does when memory runs out. If so, ask for fewer cells."}
    if "Traceback" in stderr_text:
        raise RuntimeError(
            f"Gmsh does not start: {stderr_text.splitlines()[-1]}. Install it, or the library that it lacks."
        )
    if status == 0:
        return {"error": "the script ends Gmsh. Remove its Exit command."}
    return {"error": f"it crashed with status {status}. {stderr_text[-200:]}".strip()}


def _memory_limit() -> float:
    return total_on_machine() / 2


def _out_of_memory() -> dict[str, str]:
    return {
        "error": f"it ran out of memory, of which it may take {_memory_limit() / 1e9:.3g} GB at most, so the mesh has "
        "more cells than fit. Ask for fewer."
    }
