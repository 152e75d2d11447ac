"""Numbers that were written with a decimal comma, which splits each into two fields."""

import re
from collections.abc import Iterator

from plastx.decks.cards import Card
from plastx.errors import InputError

_REMEDY = "Decimals take a point, not a comma."
# The fields of a line: how many name what it applies to, and how many it may have in all.
_FIELDS = {
    "SOLIDSECTION": (0, 1),
    "TRANSFORM": (0, 6),
    "IMPERFECTION": (1, 4),
    "TEMPERATURE": (1, 2),
    "CLOAD": (2, 3),
    "BOUNDARY": (3, 4),
}
_BY_TYPE = {"TEMPERATURE": (1, 2), "VELOCITY": (2, 3), "STRESS": (1, 8)}
_BY_LOAD = {"P": (2, 3), "GRAV": (2, 6), "CENTRIF": (2, 9)}
# The numbers on a line of a material before its temperature.
_PROPERTIES = {
    **dict.fromkeys(("DENSITY", "EXPANSION"), 1),
    **dict.fromkeys(("ELASTIC", "PLASTIC", "CYCLICHARDENING", "MOHRCOULOMB"), 2),
    **dict.fromkeys(("MOHRCOULOMBHARDENING", "DRUCKERPRAGERHARDENING"), 2),
    **dict.fromkeys(("CREEP", "DRUCKERPRAGER"), 3),
}
_SPLIT = re.compile(r"(?:^|(?<=,))\s*([-+]?\d+,\d+(?:[eEdD][-+]?\d+)?)\s*(?=,|$)")
_ZERO = re.compile(r"\s*[-+]?0*\.?0*(?:[eEdD][-+]?\d+)?\s*")  # or an empty field
_NEGLIGIBLE = 1e-3  # a relative change between the two readings of a number


def comma_errors(cards: list[Card]) -> Iterator[InputError]:
    """An error for each card with surplus fields, or with a likely decimal comma that would change its meaning."""
    for card in cards:
        if card.keyword in _PROPERTIES and not card.options.keys() & {"DATATYPE", "PARAMETERS"}:
            yield from _in_material(card)
        elif card.keyword in ("STATIC", "VISCO", "DYNAMIC"):
            yield from _in_increments(card)
        elif card.keyword in (*_FIELDS, "DLOAD", "DSLOAD", "INITIALCONDITIONS"):
            yield from _in_surplus(card)


def _in_surplus(card: Card) -> Iterator[InputError]:
    """Find a line with too many fields. Surplus zeros pass, unless a number is split: `GRAV, 9,81, 0, -1, 0`."""
    for fields in _lines(card):
        layout = _layout(card, fields)
        if layout is None or len(fields) <= layout[1]:
            continue
        names, most = layout
        split = _split(fields[names:])
        if split and not _is_harmless(split, fields):
            yield card.error(f'"{split}" gives a line more than its {most} fields. {_REMEDY}')
            return
        if not all(_ZERO.fullmatch(field) for field in fields[most:]):
            yield card.error(f"a line has more than its {most} fields.")
            return


def _layout(card: Card, fields: list[str]) -> tuple[int, int] | None:
    """As in `_FIELDS`. None for a type of load or of initial condition that is refused anyway."""
    if card.keyword == "INITIALCONDITIONS":
        return _BY_TYPE.get(card.options.get("TYPE", "").upper())
    if card.keyword in ("DLOAD", "DSLOAD"):
        return _BY_LOAD.get("".join(fields[1:2]).strip().upper().rstrip("123456"))
    return _FIELDS[card.keyword]


def _in_material(card: Card) -> Iterator[InputError]:
    """Find a split number whose second half fills the field of the temperature, or goes beyond it."""
    count, lines = _PROPERTIES[card.keyword], _lines(card)
    temperatures = {"".join(fields[count:]).strip() for fields in lines}
    has_points = any(b"." in chunk for chunk in card.chunks)
    for fields in lines:
        if len(fields) <= count or not (split := _split(fields)) or _is_harmless(split, fields):
            continue
        spaced = any(field.startswith(" ") for field in fields[1:])
        # A true table has a temperature on each line, and more than one.
        no_table = "" in temperatures or (len(temperatures) == 1 and (spaced or not has_points))
        if no_table or (spaced and not has_points) or (len(fields) > count + 1 and not has_points):
            yield card.error(f'"{split}" may be one number or two. {_REMEDY} Between two numbers, add a space.')
            return


def _in_increments(card: Card) -> Iterator[InputError]:
    """Find a split number that makes the least increment longer than the first."""
    for fields in _lines(card)[:1]:
        if len(fields) > 2 and (split := _split(fields)) and all(_is_number(field) for field in fields[:3]):
            first, _, least = map(float, fields[:3])
            if least > first:
                yield card.error(f'"{split}" makes the least increment longer than the first. {_REMEDY}')


def _lines(card: Card) -> list[list[str]]:
    """The fields of each line, with their spaces."""
    lines = b"".join(card.chunks).decode("latin-1").replace("\t", " ").split("\n")
    return [line.rstrip(", ").split(",") for line in lines if line.strip(", ")]


def _split(fields: list[str]) -> str:
    """The first two fields that read as one number with a decimal comma; empty if none do."""
    found = _SPLIT.search(",".join(fields))
    return found[1][:40] if found else ""


def _is_harmless(split: str, fields: list[str]) -> bool:
    """Whether a split number ends its line and means the same either way, as a density of "7850,293" does."""
    whole, joined = float(split.partition(",")[0]), float(re.sub("[dD]", "e", split).replace(",", "."))
    return ",".join(fields).endswith(split) and abs(joined - whole) <= _NEGLIGIBLE * abs(whole)


def _is_number(field: str) -> bool:
    return bool(re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", field))
