"""A progress bar on a terminal, and plain lines anywhere else."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def showing_progress() -> Iterator[Callable[[float, str], None]]:
    clock = _Clock()
    if not sys.stdout.isatty():
        yield _Lines(clock)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = BarColumn(20), TaskProgressColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("setting up", total=1)
        yield lambda done, label: bar.update(task, completed=done, description=label + clock.left(done))


class _Clock:
    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None  # a resumed run does not start from nothing

    def left(self, done: float) -> str:
        moment, first = self._start = self._start or (time.monotonic(), done)
        if not first < done < 1:
            return ""
        return f", {duration((time.monotonic() - moment) * (1 - done) / (done - first))} left"


class _Lines:
    """A line for each twentieth of the run, or every ten seconds if that is sooner, so that a log stays short."""

    def __init__(self, clock: _Clock) -> None:
        self._clock, self._stage, self._moment = clock, -1, 0.0

    def __call__(self, done: float, label: str) -> None:
        stage = int(done * 20 + 1e-6)
        if stage != self._stage or time.monotonic() - self._moment > 10:
            self._stage, self._moment = stage, time.monotonic()
            say(f"{done:4.0%}  {label}{self._clock.left(done)}")


def say(text: str) -> None:
    """Print at once. A closed pipe or a full log is no reason to lose the run."""
    try:
        print(text, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
