"""The body in each phase of a case in stages."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from plastx.case import Case, Place
from plastx.case.stages.phases import BRANCHES, PhaseCase, phase_case, phases_of, timed_tables
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.probes.probe import Probes, functional_of
from plastx.fem.stages.cycles import LoadSequence
from plastx.fem.stages.embedding import Embedding
from plastx.meshing import Domain
from plastx.meshing.part import Part, whole_cells
from plastx.parallel import anywhere

_KEPT_UNKNOWNS = 10**6  # over all phases; larger models are built a second time rather than held


@dataclass(frozen=True, eq=False)
class Body:
    """The model of one phase, and how it lies in the whole mesh."""

    model: Model
    source: PhaseCase
    embedding: Embedding
    added: np.ndarray  # its cells that are new
    unread: dict[str, InputError]  # the probes that have nothing to read here, and why
    blanks: dict[str, float]  # what those give
    probes: Probes  # the others

    @property
    def warnings(self) -> list[str]:
        of_part = self.model.domain.warnings if isinstance(self.model.domain, Part) else []
        return [self.source.rename(warning) for warning in (*of_part, *self.model.warnings)]

    def realise(self, whole: Model) -> None:
        """Start afresh, with the material parameters, densities and random loads that `whole` has now."""
        densities = []
        for region, source in zip(self.model.state.regions, whole.state.regions, strict=True):
            rows = np.searchsorted(source.points, self.embedding.points[region.points])
            region.parameters = source.parameters if len(source.parameters) == 1 else source.parameters[rows]
            densities.append(source.density[rows] if isinstance(source.density, np.ndarray) else source.density)
        self.model.set_densities(densities)
        self.model.loading.scale(whole.loading.scales)
        self.model.reset()


class Construction:
    """Builds every phase once at the start, so that a fault in a late stage shows at once. Collective."""

    def __init__(self, whole: Model) -> None:
        self._case, self._whole, self._discretization = whole.case, whole.domain, whole.discretization
        self._like = partial(Model, problem_of=whole.problem_of)
        self.phases = phases_of(whole.case)
        self.warnings: list[str] = []
        self._domains, self._added = zip(*self._plan(), strict=True)
        self._keeps = bool(whole.case.stochastic)
        self._bodies: dict[int, Body] = {}
        self.loads = LoadSequence()
        unread, used = [], []
        for index in range(len(self.phases)):
            body = self._build(index, self._source(index, ()))
            if index == 0 or self._keeps or whole.dofs * len(self.phases) <= _KEPT_UNKNOWNS:
                self._bodies[index] = body
            unread.append(body.unread)
            used.append(set(body.source.keys.values()))
            self.warnings += body.warnings
            self._note_loads(index, body.model)
        shown = [each for each, phase in zip(unread, self.phases, strict=True) if not phase.silent]
        for name, error in shown[0].items():
            if all(name in each for each in shown):
                raise error
        self._check_places(used)

    def body(self, index: int, ends: Sequence[float]) -> Body:
        """`ends` has the time or load factor at which each earlier phase ended."""
        source, body = self._source(index, ends), self._bodies.pop(index, None)
        if body is None or timed_tables(body.source.case) != timed_tables(source.case):
            body = self._build(index, source)
        if self._keeps:
            self._bodies[index] = body
        return body

    def outline(self, index: int) -> list[list[int]]:
        """The stage of each phase up to this one, and its number of cells."""
        top = self._whole.mesh.topology.dim
        sizes = (domain.mesh.topology.index_map(top).size_global for domain in self._domains[: index + 1])
        return [[phase.stage, size] for phase, size in zip(self.phases, sizes, strict=False)]

    @contextmanager
    def naming(self, index: int, source: PhaseCase) -> Iterator[None]:
        """Word a fault of this phase with the user's keys, and its stage."""
        try:
            yield
        except InputError as error:
            key, colon, cause = source.rename(str(error)).partition(": ")
            where = "" if key.startswith("stage[") else f"in {self.title(index)}, "
            raise InputError(f"{key}: {where}{cause}" if colon else key) from None

    def title(self, index: int) -> str:
        number = self.phases[index].stage
        return f'stage "{name}"' if (name := self._case.stage[number].name) else f"stage[{number}]"

    def _note_loads(self, index: int, model: Model) -> None:
        phase = self.phases[index]
        stage, kind = self._case.stage[phase.stage], phase.analysis.type
        rebuilt = phase.changes and (stage.add is not None or stage.remove is not None or stage.reset_displacement)
        if rebuilt or kind not in ("static", "buckling", *BRANCHES):
            self.loads.interrupt()
        if kind == "static" and not phase.silent:
            self.loads.add(index, model)

    def _plan(self) -> Iterator[tuple[Domain, np.ndarray]]:
        """The domain of each phase, and marks on the cells of the whole that it adds."""
        comm, stages = self._whole.mesh.comm, self._case.stage
        changes = [
            [self._marks(getattr(stage, key), f"stage[{number}].{key}") for key in ("remove", "add")]
            for number, stage in enumerate(stages)
        ]
        present, nothing = np.ones(len(self._discretization.cells), dtype=bool), self._marks(None, "")
        for removed, added in reversed(changes):  # the first mention of a cell decides
            present = present & ~added | removed
        domain: Domain | None = None
        for phase in self.phases:
            stage, key = stages[phase.stage], f"stage[{phase.stage}]"
            removed, added = changes[phase.stage] if phase.changes else (nothing, nothing)
            if phase.changes and stage.remove is not None and not anywhere(comm, (removed & present).any()):
                raise InputError(f"{key}.remove: none of these cells is there at this stage. Choose another region.")
            added = added & ~(present & ~removed)
            if phase.changes and stage.add is not None and not anywhere(comm, added.any()):
                raise InputError(f"{key}.add: all of these cells are there already. Choose another region.")
            before, present = present, present & ~removed | added
            if not anywhere(comm, present.any()):
                raise InputError(
                    f"{key}.{'remove' if phase.changes and stage.remove is not None else 'add'}: this leaves no "
                    "cell to analyse. Keep some region in place."
                )
            if domain is None or anywhere(comm, (before != present).any()):
                cut = anywhere(comm, not present.all())
                domain = Part(self._whole, np.flatnonzero(present).astype(np.int32)) if cut else self._whole
            yield domain, added

    def _marks(self, place: Place | None, key: str) -> np.ndarray:
        marks = np.zeros(len(self._discretization.cells), dtype=bool)
        if place is not None:
            marks[self._whole.cells(place, key)] = True
        return marks

    def _source(self, index: int, ends: Sequence[float]) -> PhaseCase:
        return phase_case(self._case, index, ends, partial(_is_placed, self._case, self._domains[index]))

    def _build(self, index: int, source: PhaseCase) -> Body:
        domain, unread, blanks = self._domains[index], {}, {}
        with self.naming(index, source):
            unstarted = all(phase.silent or phase.branch for phase in self.phases[: index + 1])
            model = self._like(source.case, domain, idle=(idle := unstarted and self.phases[index].silent))
            if idle and anywhere(model.comm, (model.loading.at(1.0) - model.loading.start).any()):
                model.refuse_rigid_motion()
        known, read = len(model.warnings), {}
        for number, probe in enumerate(self._case.probe):
            key, placed = f"probe[{number}]", _is_placed(self._case, domain, probe)
            try:
                if not placed:
                    raise InputError(f"{key}: its place selects nothing of the body in any stage. Choose another.")
                functional_of(model, probe, key)
                read[key] = probe
            except InputError as error:
                unread[probe.name], blanks[probe.name] = error, 0.0 if placed and probe.is_reaction else np.nan
        del model.warnings[known:]  # `Probes` gives them again
        model.case = model.case.model_copy(update={"probe": list(read.values())})
        source.keys.update({f"probe[{number}]": key for number, key in enumerate(read)})
        cells = whole_cells(domain)
        embedding = Embedding(self._discretization, model.discretization, cells)
        return Body(model, source, embedding, np.flatnonzero(self._added[index][cells]), unread, blanks, Probes(model))

    def _check_places(self, used: list[set[str]]) -> None:
        """`used` has the keys of the supports and loads that have a place in each phase."""
        for number, table in enumerate(self._case.initial_stress):
            if not _is_placed(self._case, self._domains[0], table):
                raise InputError(
                    f"initial_stress[{number}].region: these cells are absent at first, and are added free of stress. "
                    "Choose another region."
                )
        due = [set(phase_case(self._case, index).keys.values()) for index in range(len(used))]
        for name, entries in timed_tables(self._case).items():
            for number, entry in enumerate(entries):
                key, on = f"{name}[{number}]", getattr(entry, "on", None)
                if not any(key in keys for keys in used):
                    raise InputError(
                        f"{key}: its place selects nothing of the body in any stage in which it acts. "
                        "Choose another place, or another stage."
                    )
                first = next(index for index, keys in enumerate(used) if key in keys)
                if on is not None and name != "displacement" and first and key in due[first - 1]:
                    self.warnings.append(
                        f"{key}.on: this place comes to be in {self.title(first)}, and is idle before."
                    )
                for index in range(first + 1, len(used)):
                    covered = isinstance(on, Mapping) and self._case.stage[self.phases[index].stage].remove is None
                    if covered and key in (used[index - 1] & due[index]) - used[index]:
                        self.warnings.append(
                            f"{key}.on: the cells of {self.title(index)} cover this box, so that it ends there. "
                            "Give it `until`, or a group as its place."
                        )


def _is_placed(case: Case, domain: Domain, entry: object) -> bool:
    """False if the place of a load or probe lies wholly on absent cells."""
    faces = [case.face_of(place) for key in ("on", "to") if (place := getattr(entry, key, None)) is not None]
    try:
        cells = domain.cells(getattr(entry, "region", None))
    except InputError:  # the model says what is wrong with the region
        return True
    return all(map(domain.has, faces)) and anywhere(domain.mesh.comm, len(cells))
