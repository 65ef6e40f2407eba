"""Text from outside DICOM, made fit for a value representation (PS3.5 6.2)."""

import re

_LONGEST = {"SH": 16, "CS": 16, "LO": 64, "ST": 1024, "LT": 10240}
_PARAGRAPHS = ("ST", "LT", "UT")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")
_CONTROL_BUT_LINE_ENDS = re.compile(r"[\x00-\x09\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]+")
_UID = re.compile(r"[0-9]+(\.[0-9]+)+")
_LONGEST_UID = 64
_LONGEST_CODE_VALUE = 16
MAX_IDENTIFIER_CHARACTERS = 250
LOCAL_SCHEME = "L"


def fit_text(text: str, vr: str) -> str:
    """One value of prose: it may be cut, and a backslash, which would split it in two, becomes a slash."""
    if vr in _PARAGRAPHS:
        text = _CONTROL_BUT_LINE_ENDS.sub(" ", re.sub(r"\r?\n", "\r\n", text))
    else:
        text = _CONTROL.sub(" ", text).replace("\\", "/")
    return text.strip()[: _LONGEST.get(vr)].rstrip()


def fit_name(*components: str) -> str:
    """One group of a person's name from family, given, middle, prefix and suffix."""
    fitted = (fit_text(re.sub(r"[\^=]", " ", component), "PN") for component in components)
    return "^".join(fitted).rstrip("^")


def checked_identifier(text: str) -> str:
    """An identifier is never cut or rewritten, so one that DICOM cannot hold raises ValueError."""
    if "\\" in text or _CONTROL.search(text):
        raise ValueError("holds a backslash or a control character, which no DICOM identifier can")
    if len(text) > MAX_IDENTIFIER_CHARACTERS:
        raise ValueError(f"is longer than {MAX_IDENTIFIER_CHARACTERS} characters")
    return text


def checked_uid(text: str) -> str:
    if len(text) > _LONGEST_UID or not _UID.fullmatch(text):
        raise ValueError(f"is no UID (digits and dots, {_LONGEST_UID} at most): {text[:80]!r}")
    return text


def code_keywords(value: str, scheme: str, meaning: str) -> dict[str, str]:
    """The attributes of a code item, none of which may be empty (PS3.3 8.8)."""
    keyword = "CodeValue" if len(value) <= _LONGEST_CODE_VALUE else "LongCodeValue"
    return {
        keyword: checked_identifier(value),
        "CodingSchemeDesignator": fit_text(scheme, "SH") or LOCAL_SCHEME,
        "CodeMeaning": fit_text(meaning or value, "LO"),
    }
