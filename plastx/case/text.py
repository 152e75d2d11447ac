"""Files of text, whichever editor or spreadsheet saved them."""

import codecs
import stat
from pathlib import Path

from plastx.errors import InputError, suggest

# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, megabytes: int) -> bytes:
    """The content of a file of at most that size. Messages leave the file's name to the caller."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("this is not a file.")
        with path.open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except FileNotFoundError:
        neighbours = [entry.name for entry in path.parent.glob("*")]
        raise InputError(f"there is no such file in {path.parent}. {suggest(path.name, neighbours)}".strip()) from None
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror}.") from None
    if len(content) > megabytes * 2**20:
        raise InputError(f"the file is larger than the limit of {megabytes} MB.")
    return content


def decode(content: bytes) -> tuple[str, bool]:
    """Text with plain line ends and no byte order mark, and whether it is not Unicode but in a Windows code page."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * content.count(0) > len(content):
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file starts as {encoding.upper()} text, but is cut short or damaged.") from None
        # Code pages cannot be told apart, but all agree on digits and punctuation.
        text, guessed = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError("this is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed
