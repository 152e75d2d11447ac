"""The keywords and parameters that are honoured. Any other is refused."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from plastx.decks.cards import OPTIONS, Card, read_cards
from plastx.errors import InputError

_TIMED = "OP AMPLITUDE TIMEDELAY"
_ANY = "*"

MESH = {
    **{keyword: " ".join(OPTIONS[keyword]) for keyword in ("NODE", "ELEMENT", "NSET", "ELSET", "PART", "INSTANCE")},
    **dict.fromkeys(("ENDPART", "ENDINSTANCE", "ENDASSEMBLY", "SYSTEM"), ""),
    "ASSEMBLY": "NAME",
    "SURFACE": "NAME TYPE INTERNAL",
    "SOLIDSECTION": "ELSET MATERIAL ORIENTATION",
    "ORIENTATION": _ANY,  # the materials are isotropic
}
MATERIAL = {
    "ELASTIC": "TYPE",
    "DENSITY": "",
    "EXPANSION": "TYPE ZERO",
    "PLASTIC": "HARDENING DATATYPE NUMBERBACKSTRESSES",
    "CYCLICHARDENING": "PARAMETERS",
    "CREEP": "LAW",
    "MOHRCOULOMB": "",
    "MOHRCOULOMBHARDENING": "",
    "DRUCKERPRAGER": "",
    "DRUCKERPRAGERHARDENING": "TYPE",
    "DAMPING": "ALPHA BETA",
    # Only heat transfer and electromagnetism read these.
    **dict.fromkeys(("CONDUCTIVITY", "SPECIFICHEAT", "LATENTHEAT", "INELASTICHEATFRACTION"), _ANY),
    **dict.fromkeys(("ELECTRICALCONDUCTIVITY", "MAGNETICPERMEABILITY"), _ANY),
}
MODEL = {
    "MATERIAL": "NAME",
    "IMPERFECTION": "INPUT",
    "INITIALCONDITIONS": "TYPE",
    "TRANSFORM": "NSET TYPE",
    "RIGIDBODY": "NSET ELSET REFNODE ROTNODE PINNSET TIENSET",
    "COUPLING": "CONSTRAINTNAME REFNODE SURFACE",
    "KINEMATIC": "",
    "DISTRIBUTING": "WEIGHTINGMETHOD",
    "TIE": "NAME POSITIONTOLERANCE ADJUST TYPE",
    **dict.fromkeys(("HEADING", "PREPRINT", "PHYSICALCONSTANTS"), _ANY),
}
PROCEDURES = {
    "STATIC": "DIRECT SOLVER",
    "VISCO": "DIRECT SOLVER CETOL",
    "DYNAMIC": "DIRECT SOLVER ALPHA EXPLICIT",
    "FREQUENCY": "SOLVER STORAGE EIGENSOLVER NORMALIZATION SIM ACOUSTICCOUPLING",
    "BUCKLE": "SOLVER EIGENSOLVER",
}
REQUESTS = ("NODEPRINT", "ELPRINT", "NODEFILE", "ELFILE", "NODEOUTPUT", "ELEMENTOUTPUT", "OUTPUT")
UNWRITTEN = (
    *("SECTIONPRINT", "FACEPRINT", "ENERGYPRINT", "ENERGYOUTPUT", "ENERGYFILE"),
    *("CONTACTPRINT", "CONTACTFILE", "CONTACTOUTPUT", "MONITOR", "PRINT"),
)
STEP = {
    **PROCEDURES,
    **dict.fromkeys(("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE"), _TIMED),
    "MODELCHANGE": "TYPE ADD REMOVE",
    **dict.fromkeys((*REQUESTS, *UNWRITTEN), _ANY),
    "ENDSTEP": "",
}
ANYWHERE = {
    "STEP": "NLGEOM INC INCF NAME PERTURBATION AMPLITUDE UNSYMM",
    "BOUNDARY": f"{_TIMED} FIXED TYPE",
    "AMPLITUDE": "NAME TIME DEFINITION",
    "TIMEPOINTS": "NAME TIME GENERATE",
    "EQUATION": "REMOVE REMOVEALL",
    "RESTART": "WRITE FREQUENCY OVERLAY NUMBERINTERVAL TIMEMARKS",
    "FILEFORMAT": _ANY,
    "CONTROLS": _ANY,  # plastx converges to its own, tighter tolerance
}
_KNOWN = MESH | MATERIAL | MODEL | STEP | ANYWHERE

_REASONS = {
    "contact is not supported": "CONTACT SURFACEINTERACTION SURFACEBEHAVIOR FRICTION GAP CLEARANCE",
    "shells, membranes and beams are not supported": "SHELL BEAM MEMBRANE NODALTHICKNESS NORMAL",
    "heat transfer is not supported": "HEATTRANSFER COUPLEDTEMP UNCOUPLEDTEMP FILM RADIATE CFLUX DFLUX",
    "user routines are not supported": "USER DEPVAR",
}


def unsupported_cards(cards: list[Card]) -> Iterator[InputError]:
    """An error for each keyword or parameter that is unknown, or stands where it is not read."""
    in_step = in_part = False
    for card in cards:
        keyword = card.keyword
        if keyword not in _KNOWN:
            reasons = (reason for reason, starts in _REASONS.items() if keyword.startswith(tuple(starts.split())))
            yield card.error(f"{next(reasons, 'this keyword is not supported')}.")
            continue
        for option in card.options if _KNOWN[keyword] != _ANY else ():
            if option not in _KNOWN[keyword].split():
                yield card.error(f"the parameter {option[:40]} is not supported.")
        if keyword == "STEP" and in_step:
            yield card.error("the step before it has no *END STEP.")
        elif keyword in STEP and not in_step:
            yield card.error("it stands outside any step.")
        elif in_step and keyword not in (*STEP, *ANYWHERE, "NSET", "ELSET"):
            yield card.error("it is not supported within a step.")
        elif in_part and keyword not in MESH:
            yield card.error("it is not supported within a part or an instance. Move it to the assembly.")
        in_step = keyword == "STEP" or (in_step and keyword != "ENDSTEP")
        in_part = keyword in ("PART", "INSTANCE") or (in_part and keyword not in ("ENDPART", "ENDINSTANCE"))
    if in_step:
        yield cards[-1].error("the deck ends here, with no *END STEP, so it may be truncated.")


def describe_deck(path: Path) -> str:
    """A list of the keywords and element types in a deck that has been accepted."""
    counts = Counter(
        f"*{card.title}" + (f", TYPE={card.option('TYPE').upper()}" if card.keyword == "ELEMENT" else "")
        for card in read_cards(path)
        if not card.keyword.startswith("END")
    )
    needs = "; ".join(title + f" ({count} times)" * (count > 1) for title, count in counts.items())
    return f"Keywords, all supported\n{textwrap.fill(needs, 118, initial_indent='  ', subsequent_indent='  ')}"


def choice(card: Card, option: str, *supported: str) -> str:
    """The value of a parameter, in capitals and without spaces. The first that is supported is its default."""
    value = "".join(card.options.get(option, supported[0]).upper().split())
    if value not in supported:
        raise card.error(f"{option}={card.options[option][:40]} is not supported.")
    return value


def integer(card: Card, word: str, allowed: range, what: str) -> int:
    """Read a field that holds an integer in the `allowed` range."""
    if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word) in allowed):
        raise card.error(f'"{word[:40]}" is not supported as {what}.')
    return int(word)


def degree_of_freedom(card: Card, word: str, count: int = 6) -> int:
    """Read a degree of freedom, which the deck counts from 1."""
    return integer(card, word, range(1, count + 1), "a degree of freedom")


def number_rows(card: Card, width: int) -> list[list[float]]:
    """Read the card's lines of numbers, each padded with zeros to `width`."""
    rows = [[card.real(word) for word in row] for row in card.rows()]
    if any(any(row[width:]) for row in rows):
        raise card.error(f"a line has more than its {width} numbers. Decimals take a point, not a comma.")
    return [[*row, *[0.0] * width][:width] for row in rows]
