"""The steps of a deck, each with the analysis that it asks for."""

import math
from dataclasses import dataclass, field

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.sets import ELEMENTS

MAX_TIME_POINTS = 10_000
# The fewest and the most steps that the first increment leads to, where the deck leaves the increments to the solver.
_STATIC_STEPS, _DYNAMIC_STEPS = (1, 20), (10, 1000)
_EXPLICIT_ROWS = 20  # at most; that scheme finds its own substeps
_INSTANT = 1e-12  # the time in the case of a step without creep, as a share of the shortest step with it


@dataclass
class DeckStep:
    """One *STEP of a deck, with its cards and the analysis that it becomes."""

    name: str
    opening: Card
    cards: list[Card]
    procedure: str = "STATIC"
    start: float = 0.0  # in total time
    period: float = 1.0
    scale: float = 1.0  # turns its own time into that of the case
    ramped: bool = True  # loads without an amplitude; otherwise they jump at its start
    finite: bool = False
    analysis: Table = field(default_factory=dict)
    times: list[float] | None = None  # at which output is wanted, if not by increments
    band: tuple[float, float] = (-math.inf, math.inf)  # the frequencies that are to be written
    absent: frozenset[int] = frozenset()  # the elements that *MODEL CHANGE has removed

    @property
    def is_modal(self) -> bool:
        """Whether it finds modes, and so takes no time and leaves the body as it was."""
        return self.procedure in ("FREQUENCY", "BUCKLE")

    @property
    def usual_curve(self) -> tuple[tuple[float, float], ...]:
        """The curve by which its analysis applies a value that has none of its own."""
        return (0.0, float(self.procedure == "DYNAMIC")), (self.period * self.scale or 1.0, 1.0)


def read_steps(deck: Deck) -> list[DeckStep]:
    steps: list[DeckStep] = []
    inside = False
    for card in deck.cards:
        if card.keyword == "STEP":
            steps.append(DeckStep(f"step_{len(steps) + 1}", card, []))
        elif inside:
            steps[-1].cards.append(card)
        inside = card.keyword == "STEP" or (inside and card.keyword != "ENDSTEP")
    if not steps:
        raise deck.cards[-1].error(
            "the deck ends here and has no *STEP. To use its mesh, name it as a case's mesh.file."
        )
    start, finite, sequence = 0.0, False, None
    iterates = bool(deck.find("PLASTIC", "CREEP", "MOHRCOULOMB", "DRUCKERPRAGER"))
    for step in steps:
        with deck.collecting_errors():
            if "NLGEOM" in step.opening.options:
                finite = keywords.choice(step.opening, "NLGEOM", "", "YES", "NO") != "NO"
            step.start, step.finite = start, finite
            _read_procedure(deck, step, iterates)
            iterates = iterates or step.procedure == "DYNAMIC"
            start += step.period
            if step.is_modal and not deck.is_abaqus:  # CalculiX forgets NLGEOM here
                finite = False
            for card in deck.find(*keywords.REQUESTS, among=step.cards):
                if "TIMEPOINTS" in card.options or "FREQUENCY" in card.options:
                    sequence = _time_points(deck, card) if "TIMEPOINTS" in card.options else None
            if sequence and not step.is_modal:
                times = sequence[0] - step.start * sequence[1]
                step.times = times[(times > 1e-9 * step.period) & (times < (1 - 1e-9) * step.period)].tolist()
    for number, step in enumerate(steps):
        with deck.collecting_errors():
            if step.is_modal:
                _set_base_state(deck, step, steps[:number], steps[number + 1 :])
    _switch_creep_off(deck, steps)
    with deck.collecting_errors():
        _check_initial_stress(deck, steps)
    absent: frozenset[int] = frozenset()
    for step in steps:
        with deck.collecting_errors():
            absent = _change_model(deck, step, absent)
        step.absent = absent
        if step is not steps[0] and not step.is_modal and _releases_at_once(deck, step):
            step.analysis["sudden"] = True
    for step in steps:
        if "end" in step.analysis:
            step.analysis["end"] *= step.scale
        if step.times:
            step.analysis["times"] = [step.scale * time for time in step.times]
    return steps


def is_finite(steps: list[DeckStep]) -> bool:
    """Whether the case needs finite strain, which holds in all its steps or in none."""
    moving = [step for step in steps if not step.is_modal]
    for step in moving:
        if step.finite != moving[0].finite:
            raise step.opening.error(
                "NLGEOM changes here, and plastx has it in all steps or in none. Set it in the first."
            )
    return any(step.finite for step in moving)


def named_card(deck: Deck, keyword: str, user: Card) -> Card:
    """The *AMPLITUDE, *TIME POINTS or *ORIENTATION that a card names in the parameter of the same word."""
    name = user.option(keyword)
    cards = [card for card in deck.find(keyword) if card.option("NAME").casefold() == name.casefold()]
    if not cards:
        raise user.error(f'there is no *{keyword.replace("TIME", "TIME ")} named "{name[:80]}".')
    for card in cards[1:]:
        if (card.rows(), card.options | {"NAME": ""}) != (cards[0].rows(), cards[0].options | {"NAME": ""}):
            raise card.error(f'"{name[:80]}" is already defined at {cards[0].place}. Give this one another name.')
    return cards[0]


def _read_procedure(deck: Deck, step: DeckStep, iterates: bool) -> None:
    """A static step takes one increment, unless it has NLGEOM or the deck `iterates` for another reason."""
    cards = deck.find(*keywords.PROCEDURES, among=step.cards)
    if len(cards) > 1:
        raise cards[1].error("this is the second procedure of its step. Give each a step of its own.")
    if not cards:
        raise step.opening.error("it has no *STATIC, *VISCO, *DYNAMIC, *FREQUENCY or *BUCKLE.")
    card = cards[0]
    step.procedure = card.keyword
    if "MATRIXSTORAGE" in card.options.get("SOLVER", "").upper().replace(" ", ""):
        raise card.error("SOLVER=MATRIXSTORAGE is not supported.")
    if step.is_modal:
        _read_modes(deck, step, card)
        return
    if "PERTURBATION" in step.opening.options:
        raise step.opening.error(f"PERTURBATION is not supported with *{card.title}.")
    first, period, _, longest, _ = (keywords.number_rows(card, 5) or [[0.0] * 5])[0]
    if min(first, period, longest) < 0 or not math.isfinite(first + period + longest):
        raise card.error("its increments and its period must be positive.")
    step.period, dynamic = period or 1.0, card.keyword == "DYNAMIC"
    manners = ("RAMP", "STEP") if card.keyword == "STATIC" else ("STEP", "RAMP")
    step.ramped = keywords.choice(step.opening, "AMPLITUDE", *manners) == "RAMP"
    count = _count(step.period, first or step.period)
    if not (dynamic or step.finite or iterates):
        count = 1
    elif keywords.choice(card, "DIRECT", "NO", "", "YES", "NOSTOP") == "NO":
        fewest, most = _DYNAMIC_STEPS if dynamic else _STATIC_STEPS
        count = max(min(count, most), fewest, _count(step.period, longest or math.inf))
    step.analysis = {"type": "dynamic" if dynamic else "static", "end": step.period, "steps": count}
    if dynamic and keywords.choice(card, "EXPLICIT", "0", "1", "", "2", "3") in ("", "2", "3"):
        step.analysis |= {"scheme": "explicit", "steps": min(count, _EXPLICIT_ROWS)}
    elif dynamic:
        alpha = card.real(card.options.get("ALPHA", "-0.05"))
        if not -1 / 3 - 1e-3 <= alpha <= 0:
            raise card.error("ALPHA must lie between -1/3 and 0.")
        step.analysis |= {"scheme": "hht", "spectral_radius": max((1 + alpha) / (1 - alpha), 0.5)}


def _count(period: float, increment: float) -> int:
    return max(math.ceil(min(period / increment, 1e18) - 1e-6), 1)


def _read_modes(deck: Deck, step: DeckStep, card: Card) -> None:
    count, lowest, highest, *_ = (keywords.number_rows(card, 6) or [[0.0] * 6])[0]
    if not (1 <= count <= 10**6 and count == int(count)):
        raise card.error("its first number must be that of the modes that are wanted.")
    step.period = 0.0
    step.analysis = {"type": "buckling" if card.keyword == "BUCKLE" else "frequency", "modes": int(count)}
    if card.keyword == "FREQUENCY":
        keywords.choice(card, "NORMALIZATION", "MASS", "DISPLACEMENT")
        step.band = (lowest or -math.inf, highest or math.inf)
        if lowest and deck.is_abaqus:  # CalculiX too finds the lowest, and then leaves some out
            raise card.error("a least frequency is not supported: the lowest modes are found. Leave that field empty.")


def _set_base_state(deck: Deck, step: DeckStep, before: list[DeckStep], after: list[DeckStep]) -> None:
    """Decide whether a modal step starts from the state that the earlier steps left.

    In Abaqus it always does, and in CalculiX with PERTURBATION.
    """
    moved = [each for each in before if not each.is_modal]
    follows = deck.is_abaqus or "PERTURBATION" in step.opening.options
    if (
        moved
        and not follows
        and (step.procedure == "BUCKLE" or moved[-1].finite or deck.find("TEMPERATURE", "MODELCHANGE"))
    ):
        raise step.opening.error(
            "modes of the unloaded body are not supported after these steps. Give the step a deck of its own, or add "
            "PERTURBATION for the modes of the loaded body."
        )
    if step.procedure == "FREQUENCY" and (moved or deck.find("INITIALCONDITIONS")):
        step.analysis["stress_stiffness"] = bool(moved) and (moved[-1].finite if deck.is_abaqus else follows)
    if after and step.procedure == "BUCKLE" and not deck.is_abaqus:  # CalculiX goes on to apply the pattern
        raise after[0].opening.error("no step is supported after *BUCKLE. Give it a deck of its own.")
    heated = any(deck.find("TEMPERATURE", among=each.cards) for each in moved)
    if step.procedure == "BUCKLE" and heated and not deck.is_abaqus:
        deck.note_difference(
            step.opening, "CalculiX takes the heating of the steps before for a part of the buckling load."
        )
    if all(each.is_modal for each in after):
        return
    if deck.is_abaqus:
        unclear = deck.find("BOUNDARY", among=step.cards)
    else:  # CalculiX drops the concentrated loads and the temperatures at a PERTURBATION, and keeps the others
        unclear = deck.find("CLOAD", "DLOAD", "DSLOAD", among=step.cards)
        unclear += [card for each in before if follows for card in deck.find("CLOAD", "TEMPERATURE", among=each.cards)]
    for card in unclear:
        if card.rows():
            raise step.opening.error(f"the *{card.title} at {card.place} cannot be carried past it. Make it the last.")


def _check_initial_stress(deck: Deck, steps: list[DeckStep]) -> None:
    """The case balances an initial stress statically, before the first step."""
    if any(card.options.get("TYPE", "").upper() == "STRESS" for card in deck.find("INITIALCONDITIONS")):
        first = next((step for step in steps if not step.is_modal), steps[0])
        if first.procedure == "DYNAMIC":
            raise first.opening.error("an initial stress must be balanced first. Put a *STATIC step before this one.")


def _releases_at_once(deck: Deck, step: DeckStep) -> bool:
    """Whether the forces of the supports and elements that a step takes away go at its start."""
    renews = any(card.options.get("OP", "").upper() == "NEW" for card in deck.find("BOUNDARY", among=step.cards))
    return not (deck.is_abaqus and ((renews and step.ramped) or deck.find("MODELCHANGE", among=step.cards)))


def _change_model(deck: Deck, step: DeckStep, absent: frozenset[int]) -> frozenset[int]:
    """Give the step its *MODEL CHANGE, and return the elements that are then absent."""
    removed: set[int] = set()
    added: set[int] = set()
    for card in deck.find("MODELCHANGE", among=step.cards):
        keywords.choice(card, "TYPE", "ELEMENT")
        if ("ADD" in card.options) == ("REMOVE" in card.options) or step.is_modal:
            raise card.error("it needs either ADD or REMOVE, in a static or dynamic step.")
        listed = {element for line in card.lines() for word in line for element in deck.elements(word, card)}
        if "ADD" in card.options:
            keywords.choice(card, "ADD", "", "STRAINFREE")
            if present := listed - absent:
                number = deck.mesh.element_numbers[min(present)]
                raise card.error(f"it adds element {number}, which no earlier step has removed.")
        (added if "ADD" in card.options else removed).update(listed)
        if added & removed:
            raise card.error("an element cannot be both removed and added in one step.")
    if removed - absent:
        step.analysis["remove"] = deck.group_name(ELEMENTS, removed - absent)
    if added:
        step.analysis |= {"add": deck.group_name(ELEMENTS, added), "reactivate": True}
    return (absent | removed) - added


def _time_points(deck: Deck, request: Card) -> tuple[np.ndarray, bool]:
    """The times that a request names, and whether they count from the start of the first step."""
    card = named_card(deck, "TIMEPOINTS", request)
    times = card.numbers(np.float64)[0]
    if "GENERATE" in card.options:
        rows = keywords.number_rows(card, 3)
        if not all(0 <= last - first <= MAX_TIME_POINTS * size and size for first, last, size in rows):
            raise card.error(f"each line is a first time, a last one and at most {MAX_TIME_POINTS:,} steps.")
        times = np.concatenate([[], *([*np.arange(first, last, size), last] for first, last, size in rows)])
    return np.unique(times), keywords.choice(card, "TIME", "STEPTIME", "TOTALTIME") == "TOTALTIME"


def _switch_creep_off(deck: Deck, steps: list[DeckStep]) -> None:
    """Creep acts only in *VISCO steps. The case has no such switch, so its static steps pass in next to no time."""
    periods = [step.period for step in steps if step.procedure == "VISCO"]
    for step in steps if deck.find("CREEP") else ():
        if step.procedure == "STATIC" and periods:
            step.scale = _INSTANT * min(periods) / step.period
        elif step.procedure == "DYNAMIC":
            with deck.collecting_errors():
                raise step.opening.error("a dynamic step is not supported in a deck with *CREEP.")
