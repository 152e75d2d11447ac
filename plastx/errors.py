"""The error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A fault in the case, its mesh or its tables. The message starts with the key at fault, and gives the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence, with a trailing space, that offers the known word nearest to `word`; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f'Did you mean "{by_folded[nearest[0]]}"? ' if nearest else ""
