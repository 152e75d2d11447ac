"""Messages about a case, reworded for the author of the deck that it was translated from.

Every layer below the translation knows only the case. So its keys are replaced by the cards that they came from, its
terms by the deck's, and advice that only a case file can follow is left out.
"""

import re
from dataclasses import dataclass

_ANALYSIS = r"(?:analysis|stage\[\d+\])"  # a stage's messages have its name in place of the analysis
# Each pattern of the case's terms, with the deck's. They are applied in this order.
_TERMS = {
    r'Remove model\.integration = "full", or in a deck use': "Use",
    r"Use model\.degree = 2": "Use quadratic elements",
    rf', and use {_ANALYSIS}\.type = "arc_length"': "",
    rf'Use {_ANALYSIS}\.type = "arc_length" for the path, or "dynamic"': "Use *DYNAMIC",
    rf': try {_ANALYSIS}\.type = "arc_length"': "",
    r"Try a larger solver\.max_iterations, or more steps": "Try smaller increments",
    rf"Raise {_ANALYSIS}\.steps": "Shorten the time increment",
    r", or preload = true": "",
    r"a curve or a formula": "an *AMPLITUDE",
    r'use "generalized_alpha"': "leave out EXPLICIT",
    r"Set modes = 1": "Ask for one mode",
    r'model\.strain = "finite"': "NLGEOM",
    r"model\.hypothesis": "the type of element",
    r"initial\.temperature(?!:)": "*INITIAL CONDITIONS",
    r"(material\[\d+\]): dilatancy_angle is": r"\1.dilatancy_angle: the dilation angle is",
    r"(?<!\.)\bdilatancy_angle\b": "dilation angle",
    r"(?<!\.)\bfriction_angle\b": "the friction angle",
    r"\[\[displacement\]\]": "*BOUNDARY",
    r"\[\[rigid\]\](?: face)?": "*RIGID BODY",
    r"\[\[force\]\]": "*CLOAD",
    r"\[\[(tie|equation|coupling|material|temperature)\]\]": lambda found: f"*{found[1].upper()}",
    # After the first step, the case's loads are changes of the deck's.
    r'(Stage "step_(?!1")\d+".*?) The last load that held: .*?\.(?= [A-Z]|$)': r"\1",
    r'\b([Ss])tage "step_(\d+)"': r"\1tep \2",
    r"\b([Ss])tage(s?)\b(?![\[\]])": r"\1tep\2",
}
_NAME = r"[a-z_]+(?:\[\d+\])*"
_KEY = re.compile(rf'(?<![\w."\[*/-]){_NAME}(?:\.{_NAME})*(?![\w"])')
_CASE_SYNTAX = re.compile(r'\[\[?[a-z_.]+\]|\b[a-z_]{2,} = (?:"|true|false|\{|\[)|\b[a-z]+_[a-z]+\b|this key|TOML')
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")


@dataclass(frozen=True)
class Wording:
    """Rewords the messages about a case for the author of its deck.

    `origins` has the card behind each key: "line 12: *ELASTIC" for "material[0].young". A key has the origin of its
    longest listed prefix. `own` are the keys that the user has set beside the deck, which keep their names.
    """

    origins: dict[str, str]
    own: tuple[str, ...] = ()

    def reword(self, message: str) -> str:
        """The message in the deck's terms. Rewording it again changes nothing."""
        if any(self._is_own(found[0]) and _is_key(found) for found in _KEY.finditer(message)):
            return message
        for pattern, term in _TERMS.items():
            message = re.sub(pattern, term, message)  # type: ignore[call-overload]
        first, *others = _SENTENCE_END.split(message)
        kept = [sentence for sentence in others if not self._needs_case_file(sentence)]
        return _KEY.sub(self._replacement, " ".join([first, *kept]))

    def _needs_case_file(self, sentence: str) -> bool:
        """Whether a sentence has the syntax of a case file or names a setting, outside quotation marks."""
        unquoted = re.sub(r'"[^"]*"', '""', sentence)
        keys = [found[0] for found in _KEY.finditer(unquoted) if _is_key(found)]
        settings = [key for key in keys if "[" not in key and "." in key and key.partition(".")[0] in self.origins]
        return bool(settings or _CASE_SYNTAX.search(re.sub(rf"\b[a-z_]+\[\d+\](?:\.{_NAME})*", "", unquoted)))

    def _is_own(self, key: str) -> bool:
        return any(prefix in self.own for prefix in _prefixes(key)) or any(key in _prefixes(own) for own in self.own)

    def _replacement(self, found: re.Match[str]) -> str:
        origin = next((self.origins[key] for key in _prefixes(found[0]) if key in self.origins), None)
        if origin is None or not _is_key(found):
            return found[0]
        place, _, keyword = origin.partition(": ")
        return origin if _is_heading(found) or not keyword else f"{keyword} at {place}"


def _is_heading(found: re.Match[str]) -> bool:
    """Whether a word stands where a message names the key at fault."""
    before, after = found.string[: found.start()], found.string[found.end() :]
    return (not before or before.endswith(": ")) and after.startswith(":")


def _is_key(found: re.Match[str]) -> bool:
    """Whether a word is a key. A plain word such as "pressure" is one only at the head of a message."""
    return _is_heading(found) or "." in found[0] or "[" in found[0]


def _prefixes(key: str) -> list[str]:
    """The prefixes of a key, from the longest: "a[0].b", "a[0]", "a"."""
    return [key, *(key[: found.start()] for found in reversed(list(re.finditer(r"[.\[]", key))))]
