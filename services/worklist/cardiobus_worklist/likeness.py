"""Whether what a device recorded is what we know of a patient. No I/O."""

from difflib import SequenceMatcher

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.dicom.matching import date_key, fold

# The shortest that any of the devices cuts a name to.
_KEPT_CHARACTERS = 20
_ALIKE = 0.8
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
        SequenceMatcher(None, "".join(mine), "".join(order)).ratio() >= _ALIKE
        for mine in _spellings(one)
        for theirs in _spellings(other)
        for order in (theirs, theirs[::-1])
    )


def is_someone_else(before: Attributes, after: Attributes) -> bool:
    """A new name and a new birth date at once are more likely another person than a correction."""
    return {"PatientName", "PatientBirthDate"} <= set(disagreements(before, after))


def _spellings(name: str) -> list[tuple[str, str]]:
    spellings = []
    for group in name[:400].split("="):
        family, given, *_ = [*group.split("^" if "^" in group else ","), ""]
        if any(spelling := (_letters(family), _letters(given))):
            spellings.append(spelling)
    return spellings


def _letters(component: str) -> str:
    if not component.isascii():
        # A device with a small character set was sent the name transliterated.
        from anyascii import anyascii

        component = anyascii(component)
    return "".join(filter(str.isalnum, fold(component)))


def _same(one: tuple[str, str], other: tuple[str, str]) -> bool:
    if "".join(one) == "".join(other):
        return True
    return all(_same_component(mine, theirs) for mine, theirs in zip(one, other, strict=True))


def _same_component(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return short in (long, "") or (len(short) >= _KEPT_CHARACTERS and long.startswith(short))
