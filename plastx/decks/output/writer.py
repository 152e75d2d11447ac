"""Which results of a job go to which file, increment by increment and mode by mode."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Analysis
from plastx.analyses.analysis import Step as Increment
from plastx.decks import keywords
from plastx.decks.output import dat, frd
from plastx.decks.output.readings import Readings
from plastx.decks.output.requests import Request, read_requests
from plastx.decks.steps import DeckStep
from plastx.decks.translation import Translation
from plastx.meshing.serial.raw import Indices, Numbering

_STA = "SUMMARY OF JOB INFORMATION\n  STEP      INC     ATT  ITRS     TOT TIME     STEP TIME      INC TIME\n"
_SUMMED = ("RF", "EVOL")


class OutputWriter:
    """Writes the .dat, .frd and .sta files. Every rank takes the readings, and rank 0 writes them."""

    def __init__(self, translation: Translation, comm: MPI.Comm) -> None:
        self._translation, self._deck, self._writes = translation, translation.deck, comm.rank == 0
        self._requests = read_requests(self._deck, translation.steps)
        self._deck.raise_errors()
        self._nodes = Numbering(self._deck.mesh.node_numbers, "node")
        self._elements = Numbering(self._deck.mesh.element_numbers, "element")
        self._readings: Readings | None = None
        self._step = -1  # of the last increment, as are the next two
        self._count = 0
        self._time = 0.0

    def open(self, paths: list[Path], stack: ExitStack) -> None:
        """Open the .dat, .frd and .sta files at `paths`. The `stack` closes them."""
        paths = paths if self._writes else [Path(os.devnull)] * len(paths)
        self._dat, file, self._sta = (stack.enter_context(path.open("w", errors="replace")) for path in paths)
        self._sta.write(_STA)
        if self._writes:
            self._frd = frd.FrdWriter(file, self._deck)
            stack.callback(self._frd.close)

    def add(self, analysis: Analysis, increment: Increment) -> None:
        """Write what the deck requests of one converged increment. Collective."""
        number = int(increment.columns.get("stage", 0))
        step, requests = self._translation.steps[number], self._requests[number]
        if self._readings is None or self._readings.model is not analysis.body:
            self._readings = Readings(self._translation, analysis.body, self._readings if step.absent else None)
        if step.is_modal:
            self._add_modes(analysis.present, self._readings, number, step)
            return
        if number != self._step:
            self._step, self._count, self._time = number, 0, 0.0
        # Not from its t, which cannot resolve a step that passes in next to no time.
        time = (increment.progress * len(self._requests) - number) * step.period
        if time <= 1e-12 * step.period:
            return
        self._count += 1
        times = "".join(f"{dat.fortran_number(value, 6):>14}" for value in (step.start + time, time, time - self._time))
        print(f"{number + 1:6d}{self._count:11d}{1:6d}{increment.iterations:6d}{times}", file=self._sta, flush=True)
        if self._writes:
            print(f" step {number + 1}, increment {self._count}, step time {time:.6g}", flush=True)
        self._time = time
        due = np.isclose(time, [step.period, *(step.times or ())], rtol=1e-8, atol=0).any()
        if step.times is None:
            due = requests.frequency and (due or self._count % requests.frequency == 0)
        if due:
            self._take(self._readings)
            self._write(self._readings, frd.ResultFrame(step.procedure, number + 1, self._count, step.start + time))

    def _add_modes(self, analysis: Any, readings: Readings, number: int, step: DeckStep) -> None:
        buckles = step.procedure == "BUCKLE"
        values = analysis.outcome.details.get("buckling_loads" if buckles else "frequencies")
        if values is None:  # the analysis failed, and its outcome says why
            return
        writes = self._requests[number].frequency
        if buckles and writes:  # the first frame is the linear solution under the step's loads
            self._take(readings, *analysis.pattern_response)
            self._write(readings, frd.ResultFrame(step.procedure, number + 1, 1, 0.0), step.start)
        wanted = {mode: value for mode, value in enumerate(values, start=1) if step.band[0] <= value <= step.band[1]}
        (dat.write_buckling_factors if buckles else dat.write_frequencies)(self._dat, wanted)
        for mode, value in wanted.items():
            self._take(readings, readings.normalized(analysis.modes[mode - 1], self._norm(step)))
            if writes:
                dat.write_mode(self._dat, mode)
                self._write(
                    readings, frd.ResultFrame(step.procedure, number + 1, 1, value, mode), step.start + (not buckles)
                )

    def _norm(self, step: DeckStep) -> str:
        """The quantity that is one in the modes of a step. CalculiX does not read NORMALIZATION, and plastx does."""
        if step.procedure == "BUCKLE":
            return "DISPLACEMENT" if self._deck.is_abaqus else "STIFFNESS"
        card = self._deck.find("FREQUENCY", among=step.cards)[0]
        by_mass = not self._deck.is_abaqus or card.options.get("SIM", "NO").upper() != "NO"
        by_mass = by_mass or card.options.get("EIGENSOLVER", "").upper() == "AMS"
        return keywords.choice(card, "NORMALIZATION", "MASS" if by_mass else "DISPLACEMENT", "MASS", "DISPLACEMENT")

    def _take(self, readings: Readings, *linear: np.ndarray) -> None:
        """Take the readings, and refuse a solution that is known not to be CalculiX's."""
        readings.take(*linear)
        self._deck.raise_errors()

    def _write(self, readings: Readings, frame: frd.ResultFrame, time: float | None = None) -> None:
        cards, time = self._requests[frame.step - 1].cards, frame.value if time is None else time
        for request in cards.get("NODEPRINT", ()):
            numbers = _members(request, self._nodes)
            rows = self._nodes.find(numbers)
            for key in request.keys:
                values, exists = readings.at_nodes(key), (rows >= 0)[:, None]
                local = np.where(exists, self._in_local_axes(request, values)[rows], 0.0)
                self._print(request, key, time, numbers, local, np.where(exists, values[rows], 0.0))
        for request in cards.get("ELPRINT", ()):
            numbers = _members(request, self._elements)
            for key in request.keys:
                values = readings.in_elements(key)[self._elements.rows(numbers)]
                present = ~np.isnan(values[:, 0, 0])
                values = values[present, 0] if key == "EVOL" else values[present]
                self._print(request, key, time, numbers[present], values, values)
        self._dat.flush()
        self._write_fields(readings, frame)

    def _print(
        self, request: Request, key: str, time: float, numbers: Indices, values: np.ndarray, summands: np.ndarray
    ) -> None:
        if self._writes and (request.totals != "ONLY" or key not in _SUMMED):
            dat.write_table(self._dat, key, request.name, time, numbers, values)
        if request.totals != "NO" and key in _SUMMED:
            dat.write_total(self._dat, key, request.name, time, summands)

    def _write_fields(self, readings: Readings, frame: frd.ResultFrame) -> None:
        cards = self._requests[frame.step - 1].cards
        fields = {key: each for name in ("NODEFILE", "ELFILE") for each in cards.get(name, ()) for key in each.keys}
        for key in (key for key in frd.KEYS if key in fields):
            values = self._in_local_axes(fields[key], readings.at_nodes(key))
            rows = self._nodes.find(_members(fields[key], self._nodes))
            if self._writes:
                self._frd.write(frame, key, rows[rows >= 0], values)

    def _in_local_axes(self, request: Request, values: np.ndarray) -> np.ndarray:
        """Vectors along the axes of each node's *TRANSFORM, if the request asks for local axes."""
        frames = self._translation.connections.local_axes
        if not (request.local and frames and values.shape[1] == 3):
            return values
        values = values.copy()
        for node, frame in frames.items():
            values[node] = frame.axes(self._deck.mesh.points[node]) @ values[node]
        return values


def _members(request: Request, everything: Numbering) -> Indices:
    return np.sort(everything.numbers) if request.members is None else request.members
