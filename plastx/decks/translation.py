"""From a deck to the tables of a case."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from plastx.case import Case
from plastx.case.overrides import override
from plastx.decks import initial, loads, materials
from plastx.decks.connections import Connections
from plastx.decks.deck import Deck, Table
from plastx.decks.element_types import model_of
from plastx.decks.origins import wording_of
from plastx.decks.repeats import note_repeated_loads
from plastx.decks.steps import DeckStep, is_finite, read_steps
from plastx.decks.supports import supports_of
from plastx.decks.temperatures import temperatures_of
from plastx.decks.velocities import velocity_of
from plastx.errors import InputError


@dataclass(frozen=True)
class Translation:
    """A deck, and the case that it becomes."""

    deck: Deck
    steps: list[DeckStep]
    connections: Connections
    tables: Table
    case: Case


def translate(path: Path, settings: Iterable[str] = (), *, as_calculix: bool = False) -> Translation:
    """Read a deck, and validate its case after `settings`. Raises one InputError that names all that is refused."""
    path, settings = path.expanduser().absolute(), list(settings)
    try:
        try:
            deck = Deck(path, as_calculix=as_calculix)
        except OSError as error:
            raise InputError(f"{error.filename} cannot be opened: {error.strerror}.") from None
        with deck.collecting_errors():
            model, steps = model_of(deck), read_steps(deck)
            connections = Connections(deck, steps, axisymmetric=model["hypothesis"] == "axisymmetric")
            tables = _tables(deck, model, steps, connections)
            note_repeated_loads(deck)
        deck.raise_errors()
        wording = wording_of(deck, steps, tables, [cards for cards, _ in materials.used_materials(deck)], settings)
        for setting in settings:
            override(tables, setting)
        if "source" in tables:
            raise InputError("source: unknown key. Remove it.")
        try:
            case = Case(**tables, source=path)
        except InputError as error:
            raise InputError(wording.reword(str(error))) from None
        if case.mesh.scale != 1:
            raise InputError("mesh.scale: a deck has lengths in its loads and supports too. Remove this key.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    case._rewording = wording.reword
    case._warnings += tuple(dict.fromkeys(deck.warnings))
    return Translation(deck, steps, connections, tables, case)


def _tables(deck: Deck, model: Table, steps: list[DeckStep], connections: Connections) -> Table:
    title = [*deck.heading, deck.path.stem][0]
    tables: Table = {"title": title, "mesh": {"file": deck.path.name}, "model": model, "material": []}
    tables["initial"] = {}
    with deck.collecting_errors():
        model |= {"strain": "finite"} if is_finite(steps) else {}
    with deck.collecting_errors():
        assigned = materials.used_materials(deck)
        for cards, elements in assigned:
            with deck.collecting_errors():
                tables["material"].append(deck.region(elements) | materials.material_of(deck, cards, elements, steps))
        for step in steps:
            if step.procedure == "DYNAMIC":
                step.analysis |= materials.damping_of(deck, [cards for cards, _ in assigned])
    tables |= connections.tables
    tables["displacement"] = supports_of(deck, steps, connections)
    tables["force"] = list(loads.forces_of(deck, steps, connections))
    with deck.collecting_errors():
        tables |= loads.distributed_of(deck, steps)
    with deck.collecting_errors():
        velocity = velocity_of(deck, steps, connections)
        tables["initial"] |= {"velocity": velocity} if velocity else {}
    with deck.collecting_errors():
        tables["initial_stress"] = initial.stresses_of(deck, model)
    with deck.collecting_errors():
        start, tables["temperature"] = temperatures_of(deck, steps, model)
        tables["initial"] |= {"temperature": start} if start else {}
    if len(steps) > 1 or steps[0].analysis.keys() & {"add", "remove"}:
        tables["stage"] = [{"name": step.name, **step.analysis} for step in steps]
    else:
        tables["analysis"] = steps[0].analysis
    tables["mesh"] |= {"group": deck.groups} if deck.groups else {}
    return {name: table for name, table in tables.items() if table}
