"""Put combinations of features through their checks, and reduce each fault to the fewest features that show it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pairs.checks import Answer, differences, imbalance, solve
from pairs.choosing import PLAIN, Names, can_run, variants_of
from pairs.draft import Variant
from pairs.features import draft_of, is_refused
from pairs.ranks import solve_on_two_ranks

type Job = tuple[Names, Variant]


@dataclass(frozen=True)
class Fault:
    names: Names
    variant: Variant
    kind: str
    detail: str

    def __str__(self) -> str:
        command = " ".join(["python -m pairs --only", *self.names, "--check", *self.variant.parts(), "--show"])
        return f"{' × '.join(self.names) or 'base'} [{self.variant}] {self.kind}: {self.detail}\n    {command}"


class Batch:
    def __init__(self, folder: Path, seed: int = 0, two_ranks: bool = True) -> None:
        self.folder = folder
        self.seed = seed
        self.two_ranks = two_ranks
        self.answers: dict[Job, Answer] = {}
        self.faults: list[Fault] = []

    def run(self, chosen: list[Names], only: Variant | None = None) -> Iterator[Fault]:
        """Yield each fault. One that contains an earlier fault of its kind is taken for the same, and left out."""
        jobs = [(names, PLAIN) for names in chosen]
        for names in chosen:
            if self.answer(names).status == "finished":
                variants = [only] if only else variants_of(names, self.seed)
                jobs += [(names, replace(each, two_ranks=each.two_ranks and self.two_ranks)) for each in variants]
        self._solve_on_two_ranks([job for job in jobs if job[1].two_ranks])
        for fault in filter(None, (self.fault(*job) for job in dict.fromkeys(jobs))):
            if not any(_contains(fault, known) for known in self.faults):
                self.faults.append(self._reduced(fault))
                yield self.faults[-1]

    def answer(self, names: Names, variant: Variant = PLAIN) -> Answer:
        if (names, variant) not in self.answers:
            if variant.two_ranks:
                self._solve_on_two_ranks([(names, variant)])
            else:
                plain = None if variant == PLAIN else self.answer(names)
                self.answers[names, variant] = solve(names, variant, self.folder, plain)
        return self.answers[names, variant]

    def fault(self, names: Names, variant: Variant) -> Fault | None:
        if variant != PLAIN and self.answer(names).status != "finished":
            return None  # there is nothing to compare with
        kind, detail = next(self._complaints(names, variant), (None, ""))
        return Fault(names, variant, kind, detail) if kind else None

    def _complaints(self, names: Names, variant: Variant) -> Iterator[tuple[str, str]]:
        answer = self.answer(names, variant)
        if is_refused((*names, *variant.parts())):
            if answer.status != "refused":
                yield "is listed as refused", f"{answer.status}: {answer.message}"
        elif answer.status != "finished":
            yield answer.status, answer.message
        elif variant == PLAIN:
            yield from self._complaints_of_plain_run(names, answer)
        elif found := differences(draft_of(names, variant), self.answer(names), answer):
            yield "differs", "; ".join(found)

    def _complaints_of_plain_run(self, names: Names, answer: Answer) -> Iterator[tuple[str, str]]:
        """A feature that changes nothing is either dropped by plastx or not tested here."""
        draft = draft_of(names, PLAIN)
        draft.case(self.folder)
        if "balance" not in draft.exempt and (detail := imbalance(draft, answer)):
            yield "is out of balance", detail
        if len(names) > 2:
            return
        if draft.yields and answer.values.get("equivalent_plastic_strain") == 0:
            yield "is idle", "nothing yields"
        for name in names:
            without = self.answer(_without(names, name))
            if without.status != "finished":
                continue
            if name in draft.idle and (found := differences(draft, without, answer)):
                yield "differs", f"without {name}, " + "; ".join(found)
            if name not in draft.idle and not differences(draft_of((), PLAIN), answer, without, 1e-7):
                yield "is idle", f"{name} changes nothing"

    def _reduced(self, fault: Fault) -> Fault:
        """Leave out one check or feature after another, as long as the fault stays."""
        for part in (*sorted(fault.variant.parts(), key="two_ranks".__ne__), *fault.names):
            names = _without(fault.names, part)
            smaller = can_run(names) and self.fault(names, Variant.of(*_without(fault.variant.parts(), part)))
            if smaller and smaller.kind == fault.kind:
                fault = smaller
        return fault

    def _solve_on_two_ranks(self, jobs: list[Job]) -> None:
        answers = solve_on_two_ranks([(*job, self.answer(job[0])) for job in jobs], self.folder)
        self.answers.update(zip(jobs, answers, strict=True))


def _without(names, name: str) -> Names:
    return tuple(other for other in names if other != name)


def _contains(fault: Fault, known: Fault) -> bool:
    return fault.kind == known.kind and {*known.names, *known.variant.parts()} <= {*fault.names, *fault.variant.parts()}
