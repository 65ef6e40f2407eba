"""An entry of the trail as a DICOM audit message (PS3.15 A.5)."""

import base64
import re
from ipaddress import ip_address
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from pydicom.uid import ExplicitVRLittleEndian

from cardiobus.dicom import codec
from cardiobus.messages.audit import AuditEntry
from cardiobus.messages.operations import Channel, Outcome


class Code(NamedTuple):
    value: str
    meaning: str
    scheme: str = "DCM"


APPLICATION_ACTIVITY = Code("110100", "Application Activity")
AUDIT_LOG_USED = Code("110101", "Audit Log Used")
INSTANCES_ACCESSED = Code("110103", "DICOM Instances Accessed")
INSTANCES_TRANSFERRED = Code("110104", "DICOM Instances Transferred")
STUDY_DELETED = Code("110105", "DICOM Study Deleted")
ORDER_RECORD = Code("110109", "Order Record")
PATIENT_RECORD = Code("110110", "Patient Record")
PROCEDURE_RECORD = Code("110111", "Procedure Record")
QUERY = Code("110112", "Query")
SECURITY_ALERT = Code("110113", "Security Alert")
USER_AUTHENTICATION = Code("110114", "User Authentication")
LOGIN = Code("110122", "Login")
LOGOUT = Code("110123", "Logout")
NODE_AUTHENTICATION = Code("110126", "Node Authentication")
RESTRICTED_FUNCTION = Code("110132", "Use of Restricted Function")
USER_ATTRIBUTES_CHANGED = Code("110137", "User Security Attributes Changed")
DESTINATION = Code("110152", "Destination Role ID")
SOURCE = Code("110153", "Source Role ID")
STUDY_UID = Code("110180", "Study Instance UID")
SOP_CLASS_UID = Code("110181", "SOP Class UID")
PATIENT_NUMBER = Code("2", "Patient Number", "RFC-3881")
URI = Code("12", "URI", "RFC-3881")

CREATE, READ, UPDATE, DELETE, EXECUTE = "CRUDE"
_OUTCOMES = {Outcome.SUCCESS: "0", Outcome.REFUSED: "4", Outcome.FAILED: "8"}
_QUERY_CLASSES = {"worklist": "1.2.840.10008.5.1.4.31", "query": "1.2.840.10008.5.1.4.1.2.2.1"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Kind(NamedTuple):
    event: Code
    action: str
    event_type: Code | None = None


# The first pattern that matches the start of an entry's action decides.
_KINDS = [
    (re.compile(pattern), kind)
    for pattern, kind in (
        (r"worklist|query|GET /dicom-web/(\S*/)?(studies|series|instances)$", Kind(QUERY, EXECUTE)),
        (r"store|send-move|POST /dicom-web", Kind(INSTANCES_TRANSFERRED, CREATE)),
        (r"move|get|send-store|GET /dicom-web", Kind(INSTANCES_TRANSFERRED, READ)),
        (r"commit|send-commit|send-report", Kind(INSTANCES_ACCESSED, READ)),
        (r"mpps-create", Kind(PROCEDURE_RECORD, CREATE)),
        (r"mpps-set|step-changed|dose-changed|room-changed", Kind(PROCEDURE_RECORD, UPDATE)),
        (r"send-step|send-notif|(send-)?ORU", Kind(PROCEDURE_RECORD, READ)),
        (r"order-changed|ORM|OMG|OMI|SIU|(POST|PUT|PATCH|DELETE) (/api)?/order", Kind(ORDER_RECORD, UPDATE)),
        (r"study-corrected|ADT", Kind(PATIENT_RECORD, UPDATE)),
        (r"POST /login", Kind(USER_AUTHENTICATION, EXECUTE, LOGIN)),
        (r"POST /logout", Kind(USER_AUTHENTICATION, EXECUTE, LOGOUT)),
        (r"(GET|POST) (/api)?/audit", Kind(AUDIT_LOG_USED, READ)),
        (r"DELETE /api/studies/[^/]+$|POST /study/delete", Kind(STUDY_DELETED, DELETE)),
        (
            r"(POST|PUT|PATCH|DELETE) (/api)?/(users|tokens|account|setup)",
            Kind(SECURITY_ALERT, EXECUTE, USER_ATTRIBUTES_CHANGED),
        ),
    )
]


def audit_message(entry: AuditEntry, source_id: str) -> bytes:
    message = Element("AuditMessage")
    kind = kind_of(entry)
    _add_event(message, entry, kind)
    _add_participants(message, entry, kind, source_id)
    source = _add(message, "AuditSourceIdentification", AuditSourceID=source_id)
    _add(source, "AuditSourceTypeCode", **{"csd-code": "4"})  # an application server
    _add_objects(message, entry)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(message, encoding="unicode").encode()


def kind_of(entry: AuditEntry) -> Kind:
    if entry.action == "associate" and entry.outcome is not Outcome.SUCCESS:
        return Kind(SECURITY_ALERT, EXECUTE, NODE_AUTHENTICATION)
    if entry.channel is Channel.HTTP and entry.status in ("401", "403") and entry.action != "POST /login":
        return Kind(SECURITY_ALERT, EXECUTE, RESTRICTED_FUNCTION)
    for pattern, kind in _KINDS:
        if pattern.match(entry.action):
            return kind
    if entry.patients or entry.study_uids:
        return Kind(PATIENT_RECORD, READ if entry.action.startswith(("GET", "send-")) else UPDATE)
    return Kind(APPLICATION_ACTIVITY, EXECUTE)


def _add_event(message: Element, entry: AuditEntry, kind: Kind) -> None:
    event = _add(
        message,
        "EventIdentification",
        EventActionCode=kind.action,
        EventDateTime=entry.time.isoformat(timespec="milliseconds"),
        EventOutcomeIndicator=_OUTCOMES[entry.outcome],
    )
    _add_code(event, "EventID", kind.event)
    _add_code(event, "EventTypeCode", kind.event_type or Code(entry.action, entry.action, "99CARDIOBUS"))
    if description := " ".join(filter(None, (entry.status, entry.reason))):
        _add(event, "EventOutcomeDescription", description)


def _add_participants(message: Element, entry: AuditEntry, kind: Kind, source_id: str) -> None:
    we_asked = entry.channel is Channel.SYSTEM or entry.action.startswith("send-")
    # In a transfer the roles say where the objects went; in a query, who asked whom.
    roles = (DESTINATION, SOURCE) if kind == Kind(INSTANCES_TRANSFERRED, READ) else (SOURCE, DESTINATION)
    parties = [
        (entry.actor or "unknown", entry.address, not we_asked),
        (entry.called_title or source_id, "", we_asked),
    ]
    for (name, address, asked), role in zip(parties, roles, strict=True):
        party = _add(message, "ActiveParticipant", UserID=name, UserIsRequestor=str(asked).lower())
        if entry.channel is Channel.DICOM:
            party.set("AlternativeUserID", _as_xml(f"AETITLES={name}"))
        if address:
            party.set("NetworkAccessPointID", _as_xml(address))
            party.set("NetworkAccessPointTypeCode", "2" if _is_ip_address(address) else "1")
        if kind.event in (QUERY, INSTANCES_TRANSFERRED):
            _add_code(party, "RoleIDCode", role)


def _add_objects(message: Element, entry: AuditEntry) -> None:
    if entry.action in _QUERY_CLASSES and (identifier := _encoded_identifier(entry)):
        sop_class = str(entry.details.get("sop_class_uid") or _QUERY_CLASSES[entry.action])
        query = _add_object(message, sop_class, SOP_CLASS_UID, "2", "3")
        _add(query, "ParticipantObjectQuery", base64.b64encode(identifier).decode())
        _add_detail(query, "TransferSyntax", ExplicitVRLittleEndian)
    for uid in entry.study_uids:
        _add(_add_object(message, uid, STUDY_UID, "2", "3"), "ParticipantObjectName", uid)
    for patient in entry.patients:
        number = f"{patient.id}^^^{patient.issuer}" if patient.issuer else patient.id
        _add(_add_object(message, number, PATIENT_NUMBER, "1", "1"), "ParticipantObjectName", "")
    # The repository's copy of each hash shows a chain that was rewritten as a whole.
    trail = _add_object(message, f"urn:cardiobus:audit:{entry.sequence}", URI, "2", "13")
    _add(trail, "ParticipantObjectName", "Security Audit Log")
    _add_detail(trail, "ChainHash", entry.hash)


def _encoded_identifier(entry: AuditEntry) -> bytes:
    try:
        return codec.encode(entry.details.get("identifier") or {}, ExplicitVRLittleEndian, None)
    except (ValueError, TypeError, KeyError, AttributeError):
        # What a device asked need not be valid DICOM, and must not hold up the entries behind it.
        return b""


def _add_object(message: Element, identifier: str, id_type: Code, type_code: str, role: str) -> Element:
    added = _add(
        message,
        "ParticipantObjectIdentification",
        ParticipantObjectID=identifier,
        ParticipantObjectTypeCode=type_code,
        ParticipantObjectTypeCodeRole=role,
    )
    _add_code(added, "ParticipantObjectIDTypeCode", id_type)
    return added


def _add_detail(parent: Element, name: str, value: str) -> None:
    _add(parent, "ParticipantObjectDetail", type=name, value=base64.b64encode(value.encode()).decode())


def _add_code(parent: Element, tag: str, code: Code) -> None:
    _add(parent, tag, **{"csd-code": code.value, "codeSystemName": code.scheme, "originalText": code.meaning})


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    added = SubElement(parent, tag, {name: _as_xml(value) for name, value in attributes.items()})
    added.text = _as_xml(text)
    return added


def _as_xml(text: str) -> str:
    """XML 1.0 cannot hold most control characters, even escaped."""
    return _NOT_XML.sub("\ufffd", text)


def _is_ip_address(address: str) -> bool:
    try:
        ip_address(address)
    except ValueError:
        return False
    return True
