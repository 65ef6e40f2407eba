"""Whether what a device recorded is what we know of a patient. No I/O."""

import re
from difflib import SequenceMatcher
from itertools import permutations
from typing import NamedTuple

from anyascii import anyascii

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.dicom.matching import date_key, fold

# The shortest that any of the devices cuts a name to.
_KEPT_CHARACTERS = 20
_ALIKE = 0.8
_PLACEHOLDER = re.compile(
    r"\b(unk|unknown|unidentified|anon|anonym\w*|emergency|trauma|temp|noname|no name|doe (john|jane)|nn"
    r"|unbekannt\w*|notfall\w*|inconnue?|desconocid[oa]|sconosciut[oa]|onbekend)\b"
)
_NO_BIRTHDAY_UNTIL = "19010101"
_SEXES = {"M", "F"}


def disagreements(recorded: Attributes, known: Attributes) -> list[str]:
    """The keywords in which the two contradict each other. What either leaves empty contradicts nothing."""
    born = [text(patient, "PatientBirthDate") for patient in (recorded, known)]
    differs = {
        "PatientName": not names_agree(text(recorded, "PatientName"), text(known, "PatientName")),
        "PatientBirthDate": all(born) and len({date_key(day) or day for day in born}) > 1,
        # Devices that know only two sexes send anything for the third.
        "PatientSex": {text(recorded, "PatientSex"), text(known, "PatientSex")} == _SEXES,
    }
    return [keyword for keyword, different in differs.items() if different]


def names_agree(one: str, other: str) -> bool:
    """By family and given name, whatever a device's character set, field lengths and name style did."""
    ones, others = _spellings(one), _spellings(other)
    return not (ones and others) or any(_same(mine, theirs) for mine in ones for theirs in others)


def names_alike(one: str, other: str) -> bool:
    """Close enough to suggest: a typing error, or the family and given name exchanged."""
    return any(
        SequenceMatcher(None, "".join(mine.letters(transliterated=True)), "".join(order)).ratio() >= _ALIKE
        for mine in _spellings(one)
        for theirs in _spellings(other)
        for order in permutations(theirs.letters(transliterated=True))
    )


def is_someone_else(before: Attributes, after: Attributes) -> bool:
    """A new name and a new birth date at once are more likely another person than a correction."""
    return {"PatientName", "PatientBirthDate"} <= set(disagreements(before, after))


def is_placeholder(patient: Attributes) -> bool:
    """What is written for someone who cannot say who they are, such as `Unknown^Male` or born in 1900."""
    words = " ".join(re.findall(r"[a-z]+", anyascii(text(patient, "PatientName")[:400]).lower()))
    born = date_key(text(patient, "PatientBirthDate"))
    return bool(_PLACEHOLDER.search(words)) or "" < born <= _NO_BIRTHDAY_UNTIL


def is_confirmed(recorded: Attributes, known: Attributes) -> bool:
    """Both give a name, and nothing contradicts."""
    named = all(_spellings(text(patient, "PatientName")) for patient in (recorded, known))
    return named and not disagreements(recorded, known)


class _Spelling(NamedTuple):
    family: str
    given: str

    @property
    def is_latin(self) -> bool:
        return _letters(self.family + self.given).isascii()

    def letters(self, *, transliterated: bool) -> tuple[str, str]:
        write = anyascii if transliterated else str
        return _letters(write(self.family)), _letters(write(self.given))


def _spellings(name: str) -> list[_Spelling]:
    groups = ([*group.split("^" if "^" in group else ","), ""] for group in name[:400].split("="))
    return [_Spelling(*group[:2]) for group in groups if _letters("".join(group[:2]))]


def _letters(component: str) -> str:
    return "".join(filter(str.isalnum, fold(component)))


def _same(one: _Spelling, other: _Spelling) -> bool:
    # A device with a small character set was sent the name transliterated. Two names in their own script
    # are compared as they are, since many sound alike.
    transliterated = one.is_latin or other.is_latin
    mine, theirs = (spelling.letters(transliterated=transliterated) for spelling in (one, other))
    if "".join(mine) == "".join(theirs):
        return True
    pairs = [pair for pair in zip(mine, theirs, strict=True) if all(pair)]
    return bool(pairs) and all(_same_component(*pair) for pair in pairs)


def _same_component(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return short == long or (len(short) >= _KEPT_CHARACTERS and long.startswith(short))
