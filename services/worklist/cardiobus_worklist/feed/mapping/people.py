"""Names and identifiers of people (XPN, XCN and CX)."""

from cardiobus.dicom.attributes import Attributes, build, put
from cardiobus.dicom.fitting import checked_identifier, fit_name
from cardiobus.hl7.parsing import Value
from cardiobus_worklist.feed.mapping.sources import Context, Found, first_text

_RECORD_NUMBER_TYPES = ("MR", "PI")
# Table 0203: numbers of an account, a visit, an insurance or a document, which relatives may share.
_OTHER_NUMBER_TYPES = ("AN", "VN", "SS", "DL", "PPN", "MA", "MC", "MB", "SN", "GI", "GN")
# Table 0200: alias, birth, maiden and nickname, and names that are wrong or no longer used.
_OTHER_NAME_TYPES = ("A", "B", "M", "N", "BAD", "NOUSE")
_NAME_TYPE = 7
_NAME_GROUPS = ("A", "I", "P")
_REPRESENTATION = 8


def patient_name(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """The first name in use of each representation makes a group: alphabetic, ideographic, phonetic."""
    groups: dict[str, str] = {}
    for value in sorted(found[0].values, key=lambda name: name.text(_NAME_TYPE).upper() in _OTHER_NAME_TYPES):
        groups.setdefault(value.text(_REPRESENTATION).upper() or "A", _name(value, 1))
    name = "=".join(groups.get(group, "") for group in _NAME_GROUPS).rstrip("=")
    return build(**{keyword: name}) if name else {}


def staff_name(keyword: str, found: list[Found], _context: Context) -> Attributes:
    """An ID and then the name, as components or, in OBR-32 to -35, as subcomponents of the first."""
    value = found[0].value
    first = value.part(1)
    if first.part(2) or first.part(3):
        name = _name(first, 2)
    elif found[0].segment.name == "OBR" and found[0].path.field >= 32 and _is_name(first.whole()):
        name = _name(value, 1)
    else:
        name = _name(value, 2) or ("" if any(map(str.isdigit, first.whole())) else fit_name(first.whole()))
    return build(**{keyword: name}) if name else {}


def patient_identifier(_keyword: str, found: list[Found], context: Context) -> Attributes:
    given = [value for value in found[0].values if first_text(value)]
    if not given:
        return {}
    chosen = _record_number(given, context.issuer)
    patient = build(PatientID=checked_identifier(first_text(chosen)))
    if issuer := _issuer(chosen) or context.issuer:
        put(patient, "IssuerOfPatientID", checked_identifier(issuer))
    if others := [value for value in given if value is not chosen]:
        put(patient, "OtherPatientIDs", [checked_identifier(first_text(value)) for value in others])
        put(patient, "OtherPatientIDsSequence", [_other_identifier(value) for value in others])
    return patient


def admission_identifier(keyword: str, found: list[Found], _context: Context) -> Attributes:
    if not found[0].text:
        return {}
    visit = build(**{keyword: checked_identifier(found[0].text)})
    if issuer := checked_identifier(_issuer(found[0].value)):
        put(visit, "IssuerOfAdmissionID", issuer)
        put(visit, "IssuerOfAdmissionIDSequence", [build(LocalNamespaceEntityID=issuer)])
    return visit


def _record_number(given: list[Value], issuer: str) -> Value:
    """Among the sender's own IDs of the person: the first, unless its type says that a later one is it."""
    personal = [value for value in given if value.text(5).upper() not in _OTHER_NUMBER_TYPES] or given
    own = [value for value in personal if issuer and _issuer(value) == issuer] or personal
    typed = (value for value in own if value.text(5).upper() in _RECORD_NUMBER_TYPES)
    return next(typed, own[0]) if own[0].text(5) else own[0]


def _other_identifier(value: Value) -> Attributes:
    issuer = checked_identifier(_issuer(value))
    return build(PatientID=first_text(value), IssuerOfPatientID=issuer, TypeOfPatientID="TEXT")


def _issuer(value: Value) -> str:
    authority = value.part(4)
    return authority.part(1).whole() or authority.part(2).whole()


def _name(value: Value, start: int) -> str:
    """HL7 has the suffix before the prefix, DICOM after it."""
    family, given, middle, suffix, prefix = (value.text(start + offset) for offset in range(5))
    return fit_name(family, given, middle, prefix, suffix)


def _is_name(text: str) -> bool:
    """Some senders put a bare name where an ID should lead. IDs are digits or capitals."""
    return text != text.upper() and text != text.lower() and not any(map(str.isdigit, text))
