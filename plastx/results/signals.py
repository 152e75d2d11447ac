"""Signals that ask a run to stop, held back until it has been saved."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


@dataclass
class StopRequest:
    signal: int = 0
    moment: float = 0.0

    def note(self, number: int, _frame: FrameType | None) -> None:
        if not self.signal:
            self.signal, self.moment = number, time.monotonic()
        # One key press can arrive twice, from the terminal and from mpirun.
        elif number == signal.SIGINT and time.monotonic() - self.moment > 1:
            raise KeyboardInterrupt


@contextmanager
def deferred(request: StopRequest) -> Iterator[None]:
    """Note a stopping signal instead of acting on it. Only a second Ctrl-C is acted on at once."""
    numbers = STOPPING if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, request.note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
