"""The output folder: one run at a time, and a list of the files in it that are ours to move or delete."""

import errno
import fcntl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from plastx.errors import InputError
from plastx.results.files.storage import draft, read_json, write_text

HISTORY = "history.csv"
SUMMARY = "summary.json"
CASE = "case.json"
FIELDS = "fields.pvd"
MATERIAL = "material"  # the array of the fields that tells whose each point is, in a body of several materials
REPORT = "report.html"
CHECKPOINT = "checkpoint/checkpoint.json"
PASSES = "passes.json"

_KINDS = ("fields/[0-9][0-9][0-9][0-9][0-9]*vtu", "records/*.npz", "checkpoint/[ab]-*.np[yz]")
_LIST = "plastx-files.txt"
_LIST_HEADER = "# The files that plastx wrote here. It moves or deletes no others.\n"
_LOCK = ".plastx-lock"


class Folder:
    """The output folder, on one rank. A file is listed before it is written, so the list survives a kill complete."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._listed = _read_list(path)

    def claim(self, name: str) -> Path:
        """List `name` as a file of ours, and return the path at which to write it."""
        self.claim_all([name])
        return self.path / name

    def claim_all(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._listed]
        self.require_free(new)
        for parent in {(self.path / name).parent for name in names}:
            parent.mkdir(parents=True, exist_ok=True)
        if not new:
            return
        with (self.path / _LIST).open("a", encoding="utf-8") as file:
            file.write(("" if file.tell() else _LIST_HEADER) + "".join(f"{name}\n" for name in new))
        self._listed.update(new)

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse if a file that is not ours stands in the way of one of `names`."""
        for name in names:
            path = self.path / name
            obstacle = path.parent if path.parent.is_file() else path
            if name not in self._listed and (obstacle.exists() or obstacle.is_symlink()):
                raise InputError(
                    f"{obstacle} is in the way, and plastx did not write it. Move it, or choose another --out."
                )

    def discard(self, prefix: str = "", keep: Iterable[str] = ()) -> None:
        """Delete our files whose names start with `prefix`."""
        names = {name for name in self._listed if name.startswith(prefix)} - set(keep)
        for name in names:
            (self.path / name).unlink(missing_ok=True)
            draft(self.path / name).unlink(missing_ok=True)
        if names:
            self._unlist(names)

    def require_rerun(self, overwrite: bool) -> None:
        """Refuse a new run here if it would bury one that can go on, or meet files that are not ours."""
        lookalikes = [path.relative_to(self.path).as_posix() for kind in _KINDS for path in self.path.glob(kind)]
        self.require_free([HISTORY, SUMMARY, CASE, FIELDS, REPORT, CHECKPOINT, *_KINDS, *lookalikes])
        Folder(self.path / "previous").require_free(self._listed)
        if (
            not overwrite
            and (self.path / SUMMARY).exists()
            and read_json(self.path / SUMMARY)["status"] == "interrupted"
        ):
            raise InputError(
                f"{self.path} holds an interrupted run. Continue it with --resume, or start again with --overwrite."
            )

    def set_aside(self) -> None:
        """Move the last run's results to previous/, in place of those before them."""
        present = sorted(name for name in self._listed if (self.path / name).exists())
        if present:
            previous = Folder(self.path / "previous")
            # No summary means that a move was cut short, and that previous/ already holds a part of these results.
            if SUMMARY in present:
                previous.discard()
            previous.claim_all(present)
            for name in sorted(present, key=lambda name: (name != SUMMARY, name != CHECKPOINT)):
                (self.path / name).replace(previous.path / name)
        self.discard()

    def _unlist(self, names: set[str]) -> None:
        self._listed -= names
        write_text(self.path / _LIST, _LIST_HEADER + "".join(f"{name}\n" for name in sorted(self._listed)))
        for parent in {(self.path / name).parent for name in names} - {self.path}:
            with suppress(OSError):  # it still holds files
                parent.rmdir()


def _read_list(path: Path) -> set[str]:
    if not (path / _LIST).is_file():
        return set()
    # What follows the last line break was cut short by a full disk.
    lines = (path / _LIST).read_text(encoding="utf-8", errors="replace").split("\n")[1:-1]
    return {name for name in lines if name and not name.startswith("/") and ".." not in PurePosixPath(name).parts}


@contextmanager
def held(path: Path) -> Iterator[Folder]:
    """Create and lock the folder at `path` for this process alone. The lock ends with the process."""
    made = [folder for folder in (path, *path.parents) if not folder.exists()]
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / _LOCK).open("a")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"{path}: cannot write results there ({error.strerror}). Choose another folder with --out."
        ) from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{path} is in use: another run is writing there. Wait for it, or choose another folder with --out."
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        try:
            yield Folder(path)
        finally:
            if not (path / _LIST).exists():  # nothing was written, so leave no trace
                with suppress(OSError):
                    (path / _LOCK).unlink()
                    for folder in made:
                        folder.rmdir()
