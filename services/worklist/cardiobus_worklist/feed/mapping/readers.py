"""From HL7's data types to DICOM's.

A reader takes a keyword and the fields found for it, and gives attributes: none if the field says nothing of
use, so that the next source is tried. It raises ValueError for a wrong value.
"""

import re
from collections.abc import Callable, Iterable, Mapping

from cardiobus.dicom.attributes import Attributes, build, put, vr_of
from cardiobus.dicom.body import body_measure
from cardiobus.dicom.fitting import checked_identifier, checked_uid, code_keywords, fit_text
from cardiobus.hl7.parsing import Value
from cardiobus_worklist.feed.mapping import times, vocabulary
from cardiobus_worklist.feed.mapping.sources import Context, Found, first_text

Reader = Callable[[str, list[Found], Context], Attributes]


def identifier(keyword: str, found: list[Found], _context: Context) -> Attributes:
    return _unless_empty(keyword, checked_identifier(found[0].text))


def identifiers(keyword: str, found: list[Found], _context: Context) -> Attributes:
    return _unless_empty(keyword, [checked_identifier(first_text(value)) for value in found[0].values])


def issued(issuer_keyword: str) -> Reader:
    """An entity identifier (EI), whose second component names who issued it."""

    def read(keyword: str, found: list[Found], context: Context) -> Attributes:
        attributes = identifier(keyword, found, context)
        if attributes and not found[0].value.is_component and (issuer := found[0].value.text(2)):
            put(attributes, issuer_keyword, [build(LocalNamespaceEntityID=checked_identifier(issuer))])
        return attributes

    return read


def uid(keyword: str, found: list[Found], _context: Context) -> Attributes:
    return _unless_empty(keyword, found[0].text and checked_uid(found[0].text))


def wording(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """Plain text, or the text of a coded value."""
    return _unless_empty(keyword, fit_text(_wording(found[0].value), vr_of(keyword)))


def wordings(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """A value for each repetition in each segment."""
    texts = (fit_text(_wording(value), vr_of(keyword)) for one in found for value in one.values)
    return _unless_empty(keyword, list(dict.fromkeys(filter(None, texts))))


def paragraphs(keyword: str, found: list[Found], _context: Context) -> Attributes:
    lines = (value.whole() for one in found for value in one.values)
    return _unless_empty(keyword, fit_text("\n".join(lines), vr_of(keyword)))


def joined(separator: str, *components: int) -> Reader:
    """Chosen components of an address or a location, as one line."""

    def read(keyword: str, found: list[Found], _context: Context) -> Attributes:
        value = found[0].value
        parts = [value.whole()] if value.is_component else [value.text(position) for position in components]
        return _unless_empty(keyword, fit_text(separator.join(filter(None, parts)), vr_of(keyword)))

    return read


def telephone(keyword: str, found: list[Found], _context: Context) -> Attributes:
    value = found[0].value
    number = value.text(1) or value.text(12) or " ".join(filter(None, map(value.text, (5, 6, 7))))
    # A number that is cut short reaches a stranger.
    return _unless_empty(keyword, number if number == fit_text(number, vr_of(keyword)) else "")


def code(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """A code, its text and its system. `OBR-4.4` means the three components that begin there."""
    first = found[0]
    if first.path.component and not first.value.part(2):
        parts = [first.repetitions[0].part(first.path.component + offset) for offset in range(3)]
    else:
        parts = [first.value.part(position) for position in (1, 2, 3)]
    value, meaning, scheme = (part.whole() for part in parts)
    return build(**{keyword: [build(**code_keywords(value, scheme, meaning))]}) if value else {}


def reason_code(keyword: str, found: list[Found], context: Context) -> Attributes:
    """A reason in plain words stands where the code would, and is none."""
    return code(keyword, found, context) if found[0].value.part(2) or found[0].value.part(3) else {}


def translated(table: Mapping[str, object]) -> Reader:
    def read(keyword: str, found: list[Found], _context: Context) -> Attributes:
        known = (table[key] for value in found[0].values if (key := first_text(value).upper()) in table)
        return next((build(**{keyword: value}) for value in known), {})

    return read


def pregnancy(keyword: str, found: list[Found], context: Context) -> Attributes:
    """PV1-15 lists all kinds of conditions, and only B6 among them is about pregnancy."""
    is_visit = (found[0].path.segment, found[0].path.field) == ("PV1", 15)
    return translated({"B6": vocabulary.PREGNANT} if is_visit else vocabulary.PREGNANCY)(
        keyword, found, context
    )


def modality(keyword: str, found: list[Found], _context: Context) -> Attributes:
    given = found[0].text.upper()
    if not re.fullmatch(r"[A-Z0-9_]{1,16}", given):
        raise ValueError(f"is no modality: {given[:40]!r}")
    return _unless_empty(keyword, vocabulary.MODALITIES.get(given, given))


def moment(time_keyword: str | None = None) -> Reader:
    """A date in department time and, under a second keyword, its time of day."""

    def read(keyword: str, found: list[Found], context: Context) -> Attributes:
        if not (text := found[0].value.text()):
            return {}
        when = times.in_department(text, context.timezone)
        time = {time_keyword: f"{when:%H%M%S}"} if time_keyword else {}
        return build(**{keyword: times.dicom_date(when)}, **time)

    return read


def time_of_day(keyword: str, found: list[Found], context: Context) -> Attributes:
    """From a whole point in time, or from a time alone."""
    text = found[0].value.text()
    when = times.in_department(text if len(text) > len("HHMMSS") else f"20000101{text}", context.timezone)
    return build(**{keyword: f"{when:%H%M%S}"})


def birth_date(keyword: str, found: list[Found], context: Context) -> Attributes:
    """A birthday is the same in every time zone. DICOM cannot say "some day in 1950"."""
    text = found[0].value.text()
    if not text.strip("0"):
        return {}
    if re.fullmatch(r"[0-9]{4}([0-9]{2})?(00)*", text):
        context.remarks.append("the birth date has no day, so it was left out")
        return {}
    return build(**{keyword: times.dicom_date(times.as_written(text)[0])})


def measure(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """The last one given. Its unit is in OBX-6 or, in other segments, in the second component."""
    last = found[-1]
    unit = last.segment.field(6) if last.segment.name == "OBX" else last.value.part(2)
    return build(**{keyword: body_measure(keyword, last.text, unit.text(1) or unit.text(2))})


def _wording(value: Value) -> str:
    return value.whole() if value.is_component else value.part(2).whole() or value.part(1).whole()


def _unless_empty(keyword: str, value: str | Iterable[str]) -> Attributes:
    value = value if isinstance(value, str) else list(filter(None, value))
    return build(**{keyword: value}) if value else {}
