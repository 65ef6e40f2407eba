"""The SOP classes that we serve, and which transfer syntax each presentation context gets."""

from collections.abc import Collection
from enum import StrEnum

from pydicom.uid import (
    UID,
    DeflatedExplicitVRLittleEndian,
    ExplicitVRBigEndian,
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
)

from cardiobus.settings.devices import DicomService
from cardiobus_dicom_gateway.wire.negotiation import Declined, Proposal


class SopClass(StrEnum):
    VERIFICATION = "1.2.840.10008.1.1"
    WORKLIST = "1.2.840.10008.5.1.4.31"
    MPPS = "1.2.840.10008.3.1.2.3.3"
    MPPS_NOTIFICATION = "1.2.840.10008.3.1.2.3.5"
    COMMITMENT = "1.2.840.10008.1.20.1"
    PATIENT_FIND = "1.2.840.10008.5.1.4.1.2.1.1"
    PATIENT_MOVE = "1.2.840.10008.5.1.4.1.2.1.2"
    PATIENT_GET = "1.2.840.10008.5.1.4.1.2.1.3"
    STUDY_FIND = "1.2.840.10008.5.1.4.1.2.2.1"
    STUDY_MOVE = "1.2.840.10008.5.1.4.1.2.2.2"
    STUDY_GET = "1.2.840.10008.5.1.4.1.2.2.3"


COMMITMENT_INSTANCE = "1.2.840.10008.1.20.1.1"
PATIENT_ROOT = {SopClass.PATIENT_FIND, SopClass.PATIENT_MOVE, SopClass.PATIENT_GET}
GET: set[str] = {SopClass.PATIENT_GET, SopClass.STUDY_GET}

SERVICES: dict[str, DicomService] = {
    SopClass.WORKLIST: DicomService.WORKLIST,
    SopClass.MPPS: DicomService.MPPS,
    SopClass.COMMITMENT: DicomService.COMMIT,
    SopClass.PATIENT_FIND: DicomService.QUERY,
    SopClass.STUDY_FIND: DicomService.QUERY,
    SopClass.PATIENT_MOVE: DicomService.RETRIEVE,
    SopClass.STUDY_MOVE: DicomService.RETRIEVE,
    SopClass.PATIENT_GET: DicomService.RETRIEVE,
    SopClass.STUDY_GET: DicomService.RETRIEVE,
}

# For everything but storage, best first. Explicit VR keeps the types of private dose attributes.
MESSAGE_SYNTAXES: tuple[str, ...] = (
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
    ExplicitVRBigEndian,
    DeflatedExplicitVRLittleEndian,
)
LITTLE_ENDIAN = MESSAGE_SYNTAXES[:2]


def is_storage(sop_class: str) -> bool:
    """Any class that the standard does not give to another service: private and future ones too."""
    uid = UID(sop_class)
    if not uid.keyword:
        return bool(sop_class) and not uid.type
    return uid.type == "SOP Class" and "Storage" in uid.keyword and "Commitment" not in uid.keyword


def service_of(sop_class: str) -> DicomService | None:
    return SERVICES.get(sop_class) or (DicomService.STORE if is_storage(sop_class) else None)


def choose_syntax(proposal: Proposal, allowed: Collection[DicomService]) -> str | Declined:
    service = service_of(proposal.abstract_syntax)
    if service is None and proposal.abstract_syntax != SopClass.VERIFICATION:
        return Declined.ABSTRACT_SYNTAX
    if service is DicomService.STORE:
        # The caller of a C-GET proposes storage too, with the roles turned round.
        retrieves = proposal.as_provider and DicomService.RETRIEVE in allowed
        stores = proposal.as_user and DicomService.STORE in allowed
        return _storage_syntax(proposal) if retrieves or stores else Declined.BY_USER
    if service is not None and service not in allowed:
        return Declined.BY_USER
    offered = (syntax for syntax in MESSAGE_SYNTAXES if syntax in proposal.transfer_syntaxes)
    return next(offered, Declined.TRANSFER_SYNTAXES)


def _storage_syntax(proposal: Proposal) -> str | Declined:
    """The proposer's first choice, which is most likely how it holds the object or wants it."""
    offered = list(proposal.transfer_syntaxes)
    if not offered:
        return Declined.TRANSFER_SYNTAXES
    # DCMTK's fallback context. Its first choice would have every implicit file converted on the way here.
    if offered == [ExplicitVRBigEndian, ImplicitVRLittleEndian]:
        return ImplicitVRLittleEndian
    # Sending in implicit VR would lose the types of private attributes; the other way loses nothing.
    if not proposal.as_user and offered[0] == ImplicitVRLittleEndian and ExplicitVRLittleEndian in offered:
        return ExplicitVRLittleEndian
    return offered[0]
