"""The syntax of a deck: keywords with their options and data lines, comments and includes."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from plastx.errors import InputError
from plastx.plaintext import as_ascii, decode, parse_numbers

MAX_INCLUDES = 10_000
MAX_INCLUDE_DEPTH = 20
MAX_REPEATED_BYTES = 2**28  # of files that are included more than once

_STARRED_LINE = re.compile(rb"\n[ \t]*\*([^\n]*)")
# After a final comma, a line that starts with an option rather than with data.
_MORE_OPTIONS = re.compile(rb"\n[ \t]*((?:[A-Za-z][\w ]*=|(?:generate|internal|unsorted)[ \t]*(?=[,\n]))[^\n]*)", re.I)
_FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')
_BLANKED = bytes.maketrans(b",\t", b"  ")
_FORTRAN_EXPONENT = re.compile(rb"[dD](?=[-+]?\d)")
_BARE_EXPONENT = re.compile(rb"(\.\d*)(?=[-+]\d{1,3}(?![\d.]))")  # 1.5-3, which Fortran reads as 1.5e-3
# The options that are understood, which Abaqus lets one cut short.
OPTIONS = {
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": ("NAME", "TYPE", "INTERNAL", "COMBINE", "CROP"),
    "IMPERFECTION": ("FILE", "INPUT", "SYSTEM", "STEP", "INC", "NSET"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
}


@dataclass(frozen=True)
class Card:
    """A keyword, in capitals and without spaces like its options' names, and the data lines below it."""

    keyword: str
    options: dict[str, str]
    place: str  # for messages
    title: str  # the keyword with its spaces, for messages
    chunks: list[bytes] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: *{self.title}: {cause}")

    def option(self, name: str) -> str:
        """The value of an option that the keyword needs."""
        if not self.options.get(name):
            raise self.error(f"it needs {name}=...")
        return self.options[name]

    def lines(self) -> list[list[str]]:
        """The fields of each data line."""
        lines = decode(b"".join(self.chunks)).split("\n")
        return [fields for line in lines if (fields := _fields(line))]

    def rows(self) -> list[list[str]]:
        """As `lines`, for data whose fields are known by position: an empty field keeps its place."""
        lines = decode(b"".join(self.chunks)).replace('"', "").split("\n")
        return [[word.strip() for word in line.split(",")] for line in lines if line.strip(", \t")]

    def real(self, word: str) -> float:
        """The number in a field, which is zero if that is empty."""
        try:
            values: Any = [float(word or 0)]
        except ValueError:
            values = replace(self, chunks=[word.encode()]).numbers(np.float64)[0]
        if len(values) != 1:
            raise self.error("its numbers are not separated by commas.")
        if not math.isfinite(values[0]):
            raise self.error(f'"{word[:40]}" is not a finite number.')
        return float(values[0])

    def numbers(self, dtype: type) -> tuple[np.ndarray, np.ndarray]:
        """All the numbers in the data, and how many stand on each line that has any."""
        text = b"".join([*self.chunks, b"\n"])
        if dtype is np.float64:
            text = re.sub(rb",(?=[ \t]*,[ \t,]*[^\s,])", b",0", text)  # an empty field is a zero
            text = _FORTRAN_EXPONENT.sub(b"e", text) if b"d" in text or b"D" in text else text
        text = text.translate(_BLANKED)
        try:
            values = parse_numbers(text, dtype)
        except InputError as error:
            if found := re.search(rb"<\w+>", text):
                raise self.error(
                    f'"{decode(found[0])}" stands where a number should, and parameters are not read. Write its value.'
                ) from None
            if (spelt := _BARE_EXPONENT.sub(rb"\1e", text)) == text:
                raise self.error(str(error)) from None
            return replace(self, chunks=[spelt]).numbers(dtype)
        characters = np.frombuffer(text, np.uint8)
        blank = characters <= ord(" ")
        word_ends = np.flatnonzero(~blank[:-1] & blank[1:])
        counts = np.diff(np.searchsorted(word_ends, np.flatnonzero(characters == ord("\n"))), prepend=0)
        if counts.sum() != len(values):
            raise self.error("its numbers are not separated by commas.")
        return values, counts[counts > 0]


def _fields(line: str) -> list[str]:
    return [text for part in _FIELD.findall(line) if (text := part.replace('"', "").strip())]


def read_cards(path: Path) -> list[Card]:
    """The cards of a deck, with the files that it includes put in their places."""
    cards: list[Card] = []
    for item in _Includes(path.parent).items(path, ()):
        if isinstance(item, Card):
            cards.append(item)
        elif cards:
            cards[-1].chunks.append(item)
    return cards


class _Includes:
    """Follows includes, within limits that stop loops and files that multiply."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._seen: set[Path] = set()
        self._includes = self._repeated_bytes = 0

    def items(self, path: Path, including: tuple[Path, ...]) -> Iterator[Card | bytes]:
        data = b"\n" + as_ascii(path.read_bytes()).replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a") + b"\n"
        at = counted = line = 0
        while found := _STARRED_LINE.search(data, at):
            yield data[at : found.start()]
            text, at = found[1], found.end()
            if text.startswith(b"*"):
                continue
            line, counted = line + data.count(b"\n", counted, at), at
            while text.rstrip().endswith(b",") and (more := _MORE_OPTIONS.match(data, at)):
                text, at = text + more[1], more.end()
            card = _card(decode(text), f"line {line} of {path.name}" if including else f"line {line}")
            if card.keyword != "INCLUDE":
                yield card
            if card.keyword == "INCLUDE" or ("INPUT" in card.options and "INPUT" in OPTIONS.get(card.keyword, ())):
                chain = (*including, path.resolve())
                yield from self.items(self._included(card, chain), chain)
        yield data[at:]

    def _included(self, card: Card, chain: tuple[Path, ...]) -> Path:
        name = card.option("INPUT").replace("\\", "/")
        path = next((path for folder in (self._home, chain[-1].parent) if _is_file(path := folder / name)), None)
        if path is None:
            raise card.error(f'there is no file "{name}". Put it beside the deck, with the same letter case.')
        path = path.resolve()
        if path in chain:
            loop = " includes ".join(file.name for file in (*chain[chain.index(path) :], path))
            raise card.error(f"the includes loop: {loop}. Remove one of them.")
        self._includes += 1
        self._repeated_bytes += path.stat().st_size if path in self._seen else 0
        self._seen.add(path)
        if len(chain) > MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES or self._repeated_bytes > MAX_REPEATED_BYTES:
            raise card.error(
                f"too many includes: the limits are {MAX_INCLUDES:,} in all, {MAX_INCLUDE_DEPTH} deep, and "
                f"{MAX_REPEATED_BYTES >> 20} MB read again. Join the files."
            )
        return path


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False


def _card(text: str, place: str) -> Card:
    keyword, *options = _fields(text) or [""]
    pairs = (option.partition("=") for option in options)
    known = OPTIONS.get(_squeezed(keyword), ())
    named = {_in_full(_squeezed(name), known): value.strip() for name, _, value in pairs}
    return Card(_squeezed(keyword), named, place, " ".join(keyword.upper().split()))


def _in_full(name: str, known: tuple[str, ...]) -> str:
    matches = [option for option in known if option.startswith(name)]
    return matches[0] if len(matches) == 1 else name


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
