"""How the values that a deck prescribes change from step to step: amplitudes, OP=NEW, and what carries over.

A stage of a case adds to what the earlier ones left. So each value becomes a `Change` in each step in which it varies.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.steps import DeckStep, named_card

type Curve = tuple[tuple[float, float], ...]

MOST_TABLES = 100  # more distinct values than this are listed by point, since each table costs time


@dataclass(frozen=True)
class Change:
    """What a step adds to a value: `size` times `curve`, or without one as its analysis does by default."""

    size: float
    curve: Curve | None = None
    absolute: bool = False  # the value before is not known, so this one counts from zero


@dataclass(frozen=True, eq=False)
class _Amplitude:
    times: np.ndarray
    factors: np.ndarray
    in_total_time: bool


@dataclass(frozen=True)
class _Setting:
    value: float | None  # None keeps whatever is there
    amplitude: _Amplitude | None


def changes_by_step[Key: Hashable](
    deck: Deck,
    steps: list[DeckStep],
    wanted: tuple[str, ...],
    read: Callable[[Card], Iterable[tuple[Key, float | None]]],
    initial: Callable[[Key], float] = lambda _: 0.0,
) -> list[dict[Key, Change]]:
    """For each step, the change of every value that is in force there or is taken off.

    The cards of the `wanted` keywords share one list of values, and `read` gives those of a card.
    Within a step, loads add up and other values replace each other. A load that is taken off returns to its `initial`
    value, and a support is left out from then on. The loads of a modal step are its own, and do not carry over.
    """
    supports = "BOUNDARY" in wanted
    adds = wanted[0].endswith("LOAD")
    in_steps = {id(card) for step in steps for card in step.cards}
    before_steps = [card for card in deck.find(*wanted) if id(card) not in in_steps]
    settings: dict[Key, _Setting] = {}
    reached: dict[Key, float] = {}
    changes = []
    for number, step in enumerate(steps):
        own = step.is_modal and not supports
        now, before = ({}, {}) if own else (settings, reached)
        in_total_time = {key for key, setting in now.items() if setting.amplitude}
        for cards in (before_steps * (number == 0), deck.find(*wanted, among=step.cards)):
            _apply(deck, cards, now, read, adds=adds)
        changes.append(changed := dict[Key, Change]())
        if supports and deck.is_abaqus:  # it ramps a displacement even in a step whose loads come at once
            step = replace(step, ramped=True)
        for key in [] if supports else [key for key in before if key not in now]:
            # CalculiX sets the load to zero, and leaves it its amplitude or the default of the procedure.
            ramped = step.ramped if deck.is_abaqus else step.procedure == "STATIC" and key not in in_total_time
            changed[key] = _change(replace(step, ramped=ramped), _Setting(initial(key), None), before.pop(key))[0]
        for key in before.keys() - now.keys():
            del before[key]
        for key, setting in now.items():
            found = before.get(key, np.nan if supports and number else initial(key))
            if step.procedure == "FREQUENCY" and "TEMPERATURE" not in wanted:  # it moves no support, and has no load
                changed[key], before[key] = Change(0.0), found
                continue
            changed[key], before[key] = _change(step, setting, found)
            if not (setting.amplitude and setting.amplitude.in_total_time):
                now[key] = _Setting(None, None)
    return changes


def timing(steps: list[DeckStep], number: int, curve: Curve | None) -> Table:
    """The `stage` and `curve` keys of a load or support that acts in a step."""
    stage = {"stage": steps[number].name} if number else {}
    return stage | ({"curve": [list(point) for point in curve]} if curve else {})


def _apply[Key](
    deck: Deck,
    cards: list[Card],
    settings: dict[Key, _Setting],
    read: Callable[[Card], Iterable[tuple[Key, float | None]]],
    *,
    adds: bool,
) -> None:
    given: set[Key] = set()
    for card in cards:
        with deck.collecting_errors():
            if keywords.choice(card, "OP", "MOD", "NEW") == "NEW" and card is cards[0]:
                settings.clear()
            amplitude = _amplitude(deck, card)
            for key, value in read(card):
                if adds and key in given:
                    if not _same(settings[key].amplitude, amplitude):
                        raise card.error("it adds to a load of the same step that has another amplitude.")
                    value = (value or 0.0) + (settings[key].value or 0.0)
                given.add(key)
                settings[key] = _Setting(value, amplitude)


def _same(first: _Amplitude | None, second: _Amplitude | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first.times, second.times) and np.array_equal(first.factors, second.factors)


def _amplitude(deck: Deck, load: Card) -> _Amplitude | None:
    if "AMPLITUDE" not in load.options:
        return None
    card = named_card(deck, "AMPLITUDE", load)
    keywords.choice(card, "DEFINITION", "TABULAR")
    values = card.numbers(np.float64)[0]
    if len(values) % 2 or not len(values) or not np.isfinite(values).all():
        raise card.error("its numbers must be pairs of a time and a factor.")
    if (np.diff(values[::2]) <= 0).any():
        raise card.error("its times must increase. Write a jump as a short ramp.")
    total = keywords.choice(card, "TIME", "STEPTIME", "TOTALTIME") == "TOTALTIME"
    return _Amplitude(values[::2] + load.real(load.options.get("TIMEDELAY", "")), values[1::2], total)


def _change(step: DeckStep, setting: _Setting, before: float) -> tuple[Change, float]:
    """The change of a value in this step, and the value at its end. `before` is NaN if only the solution knows it."""
    value, amplitude = setting.value, setting.amplitude
    end = step.period * step.scale
    at_once = (0.0, 1.0), (end, 1.0)
    if value is None:
        return Change(0.0), before
    if np.isnan(before):
        change, after = _change(step, setting, 0.0)
        jumps = not step.is_modal and (amplitude or not step.ramped)
        return Change(change.size, change.curve or (at_once if jumps else None), absolute=True), after
    if amplitude is None or step.is_modal:
        usual = step.is_modal or step.ramped == (step.procedure != "DYNAMIC") or value == before
        return Change(value - before, None if usual else ((0.0, float(not step.ramped)), (end, 1.0))), value
    own = amplitude.times - step.start * amplitude.in_total_time
    times = np.array([0.0, *own[(own > 1e-9 * step.period) & (own < (1 - 1e-9) * step.period)], step.period])
    factors = np.interp(times, own, amplitude.factors)
    if not value:
        return Change(-before, at_once if before else None), 0.0
    # Rounded, so that loads in proportion share one curve.
    shifted = factors - float(f"{before / value:.13g}")
    curve = tuple(zip((times * step.scale).tolist(), shifted.tolist(), strict=True))
    return Change(value, curve), value * float(factors[-1])
