"""The units that headings may state. A unit that is not listed here is never guessed."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple
from unicodedata import normalize

Dimension = Literal["strain", "stress", "force", "length", "area", "time", "acceleration"]

GRAVITY = 9.80665
RATIO = "ratio"


class Unit(NamedTuple):
    """A unit as it is written, and its size in SI units, which is None if the unit is not known."""

    symbol: str = ""
    size: float | None = None

    @property
    def is_unknown(self) -> bool:
        return bool(self.symbol) and self.size is None


def _sizes(spellings: dict[str, float]) -> dict[str, float]:
    return {symbol: size for symbols, size in spellings.items() for symbol in symbols.split()}


_POUND = 0.45359237 * GRAVITY
_POUNDS = _sizes({"lbf lb lbs pound pounds": _POUND, "kip kips klbf klb": 1e3 * _POUND})
_FORCE = _POUNDS | _sizes(
    {
        "N newton newtons": 1,
        "uN": 1e-6,
        "mN": 1e-3,
        "cN": 1e-2,
        "daN decanewton decanewtons": 10,
        "kN kilonewton kilonewtons": 1e3,
        "MN": 1e6,
        "gf": 1e-3 * GRAVITY,
        "kgf kg kp": GRAVITY,
        "tf": 1e3 * GRAVITY,
    }
)
_LENGTH = _sizes(
    {
        "m": 1,
        "cm": 1e-2,
        "mm": 1e-3,
        "um micron microns": 1e-6,
        "nm": 1e-9,
        "in inch inches": 0.0254,
        "uin": 0.0254e-6,
        "ft": 0.3048,
    }
)
_PSI = _POUND / 0.0254**2
_SIZES: dict[Dimension, dict[str, float]] = {
    "force": _FORCE,
    "length": _LENGTH,
    "area": {f"{symbol}2": size**2 for symbol, size in _LENGTH.items()},
    "strain": {f"{a}/{b}": _LENGTH[a] / _LENGTH[b] for a in _LENGTH for b in _LENGTH}
    | _sizes(
        {
            f"{RATIO} - 1 dimensionless unitless": 1,
            "% percent percentage pct prozent": 1e-2,
            "‰ permille promille me mstrain millistrain": 1e-3,
            "ue ustrain microstrain microstrains micro ppm": 1e-6,
        }
    ),
    "stress": {f"{a}/{b}2": _FORCE[a] / _LENGTH[b] ** 2 for a in _FORCE for b in _LENGTH}
    | _sizes({"Pa": 1, "kPa": 1e3, "bar": 1e5, "MPa": 1e6, "GPa": 1e9, "psi": _PSI, "ksi": 1e3 * _PSI}),
    "time": _sizes(
        {
            "s sec secs second seconds": 1,
            "ms msec millisecond milliseconds": 1e-3,
            "us usec": 1e-6,
            "min minute minutes": 60,
            "h hr hrs hour hours": 3600,
            "d day days": 86400,
        }
    ),
    "acceleration": {f"{a}/{b}": _LENGTH[a] for a in _LENGTH for b in ("s2", "sec2", "s/s", "sec/sec")}
    | _sizes({"g": GRAVITY, "mg": 1e-3 * GRAVITY, "%g": 1e-2 * GRAVITY, "gal gals": 1e-2}),
}
_SPELLING = str.maketrans({"µ": "u", "μ": "u", "ε": "e", "²": "2", "–": "-", "^": None, "*": None, " ": None})
# East Asian keyboards have wide forms of ASCII, and single characters for some units.
_NARROW = {code: normalize("NFKC", chr(code)) for code in (*range(0xFF01, 0xFF5F), *range(0x3380, 0x33E0))}
# "Strain × 10³" and "Strain (× 10⁻³)" are both written for one thing, and each also for its inverse.
_MULTIPLIER = re.compile(r"(?<![a-z])[x×*/] ?1[0e]|10(\^|\*\*|[⁻²³⁶])|\b1e[-+]?\d|[(\[]10+\b", re.IGNORECASE)
_QUANTITY = re.compile(r"(load|force|kraft|stress|strain|time|extension|diameter|width|thickness|area)", re.IGNORECASE)
_NO_UNIT = re.compile(r"true|log|eng|nom|plastic|total|axial|compress|tens", re.IGNORECASE)


def size_of(symbol: str, dimension: Dimension) -> float | None:
    """The unit's size in SI units. Letter case counts only where it tells two units apart, as in mN and MN."""
    sizes, symbol = _SIZES[dimension], symbol.translate(_SPELLING)
    if symbol in sizes:
        return sizes[symbol]
    found = {size for known, size in sizes.items() if known.casefold() == symbol.casefold()}
    return found.pop() if len(found) == 1 else None


def dimension_of(symbol: str) -> Dimension | None:
    return next((dimension for dimension in _SIZES if size_of(symbol, dimension)), None)


def is_in_pounds(force: Unit) -> bool:
    return force.size in _POUNDS.values()


def stated_unit(heading: str, bracketed: str, dimension: Dimension) -> Unit:
    """The unit of a column: the one set apart in brackets or in a row of units, or else a word of its heading."""
    heading, bracketed = heading.translate(_NARROW), bracketed.translate(_NARROW)
    if _MULTIPLIER.search(f"{heading} ({bracketed})"):
        return Unit(bracketed if _MULTIPLIER.search(f"({bracketed})") else heading)
    for symbol in (bracketed, *_words(bracketed), *_words(heading)):
        if size := size_of(symbol, dimension):
            return Unit(symbol, size)
    return Unit("" if _NO_UNIT.match(bracketed) else bracketed)


def _words(heading: str) -> Iterator[str]:
    """Yield a heading's candidate units: last words first, and pairs before single words, so "k N" is never N."""
    spaced = re.sub(r"([%‰])", r" \1", _QUANTITY.sub(r"\1 ", heading))
    words = [word.strip("/") for word in re.findall(r"[^-\s_,;:.()\[\]{}]+", spaced)]
    for index in reversed(range(len(words))):
        before, _, after = words[index].partition("/")
        # "F/kN" is a force in kN, but "N/mm" is no length in mm; and a lone 1 numbers a channel.
        divisor = "" if before != "1" and dimension_of(before) else after
        joined = "".join(words[max(index - 1, 0) : index + 1])
        yield from (word for word in (joined, words[index], divisor) if word != "1")
