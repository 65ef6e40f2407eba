"""Who a message is about, and who it is from."""

from typing import Self

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.messages.base import Model


class PatientKey(Model):
    """A patient is an ID with its issuer."""

    id: str
    issuer: str = ""

    @classmethod
    def of(cls, attributes: Attributes, default_issuer: str = "") -> Self:
        return cls(
            id=text(attributes, "PatientID").strip(),
            issuer=text(attributes, "IssuerOfPatientID").strip() or default_issuer,
        )


class Caller(Model):
    """The device at the other end of an association."""

    ae_title: str
    address: str = ""
    called_title: str = ""
