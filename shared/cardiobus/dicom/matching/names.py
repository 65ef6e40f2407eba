"""Person names, folded so that case, accents and trailing components do not matter."""

import re
import unicodedata

# The accents of Latin, Greek and Cyrillic. Other marks, such as the Japanese voicing ones, make a new letter.
_ACCENTS = re.compile("[\u0300-\u036f]")
# Letters that Unicode does not split into a base and an accent.
_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "’": "'"}
)
# What one letter may have become by folding, so that `?` still stands for it.
_DOUBLED = ("ss", "ae")
_MOST_DOUBLED = 3


def fold(text: str) -> str:
    if text.isascii():
        return " ".join(text.lower().split())
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    return " ".join(unicodedata.normalize("NFC", bare).translate(_LETTERS).split())


def folded_groups(name: str) -> list[str]:
    """The three component groups, each ending in `^`, or "" where the name lacks one."""
    groups = ["^".join(map(fold, group.split("^"))).rstrip("^") for group in name.split("=", 2)]
    return [group and f"{group}^" for group in groups] + [""] * (3 - len(groups))


def name_keys(name: str) -> tuple[str, str, str]:
    """What to store in a name's three columns."""
    # An index entry has a size limit, and no device sends a key near this length.
    alphabetic, ideographic, phonetic = (group[:400] for group in folded_groups(name.replace("\0", "")))
    return alphabetic, ideographic, phonetic


def name_patterns(key: str) -> list[str]:
    """Wildcard patterns, of which one must fit one folded group. None at all means any name.

    A component that the key leaves empty, or leaves out at the end, matches anything.
    """
    patterns = []
    for group in key.split("=", 2):
        components = [fold(component) or "*" for component in group.split("^")]
        while components and not components[-1].strip("*"):
            components.pop()
        if components:
            pattern = "^".join(components)
            patterns += _spellings(pattern if pattern.endswith("*") else f"{pattern}^*")
    return patterns


def _spellings(pattern: str) -> list[str]:
    places = [place for place, letter in enumerate(pattern) if letter == "?"][:_MOST_DOUBLED]
    return [pattern, *(pattern[:at] + pair + pattern[at + 1 :] for at in places for pair in _DOUBLED)]
