"""`[hl7]`: the hospital's feed, the rules for its order codes, and who hears back from us."""

from enum import StrEnum
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydicom.datadict import dictionary_VR, tag_for_keyword

from cardiobus import addresses
from cardiobus.dicom.fitting import checked_identifier
from cardiobus.hl7.charsets import codec_named
from cardiobus.hl7.paths import parse_path
from cardiobus.settings.base import AeTitle, Port, Section, Tls
from cardiobus.settings.listener import Listener

_TEXT_VRS = ("AE", "CS", "DA", "LO", "LT", "PN", "SH", "ST", "TM", "UC", "UI", "UT")
_OTHER_MOVABLE = ("PatientWeight", "PatientSize", "PregnancyStatus")


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _charset(name: str) -> str:
    if codec_named(name) is None:
        raise ValueError("not a known character set; write it like 8859/2, windows-1250 or UTF-8")
    return name


def _fields(moved: dict[str, list[str]]) -> dict[str, list[str]]:
    for keyword, sources in moved.items():
        if (tag := tag_for_keyword(keyword)) is None:
            raise ValueError(f"{keyword} is no DICOM keyword; write it like AccessionNumber")
        if not (
            dictionary_VR(tag) in _TEXT_VRS or keyword.endswith("CodeSequence") or keyword in _OTHER_MOVABLE
        ):
            raise ValueError(f"{keyword} cannot be filled from an HL7 field")
        if keyword == "PatientID" and not sources:
            raise ValueError("PatientID needs a field")
        for source in sources:
            parse_path(source)
    return moved


_Item = TypeVar("_Item")
OneOrMore = Annotated[list[_Item], BeforeValidator(_as_list)]
CharsetName = Annotated[str, AfterValidator(_charset)]
Identifier = Annotated[str, AfterValidator(checked_identifier)]
MovedFields = Annotated[dict[str, OneOrMore[str]], AfterValidator(_fields)]


class Sender(Section):
    host: OneOrMore[str] = Field(min_length=1, description="The names, addresses or networks it calls from.")
    application: str | None = Field(
        default=None, description="Its MSH-3, to tell apart several senders behind one interface engine."
    )
    charset: CharsetName | None = Field(default=None, description="Unset, `hl7.charset`.")
    issuer: Identifier | None = Field(default=None, description="Unset, `hl7.issuer`.")
    fields: MovedFields = Field(default={}, description="As `hl7.fields`, for this sender only.")
    always_acknowledge: bool = Field(
        default=False, description="Answer each message once, in original mode, whatever MSH-15 and -16 ask."
    )


class ProtocolCode(Section):
    code: Identifier = Field(min_length=1, description="The code value, such as `CSO_BRUCE`.")
    scheme: str = Field(default="", description="The coding scheme; known for CardioSoft's codes, else `L`.")
    meaning: str = Field(default="", description="The code's meaning; unset, the code.")

    @model_validator(mode="before")
    @classmethod
    def _from_code(cls, given: Any) -> Any:
        return {"code": given} if isinstance(given, str) else given


class StepRule(Section):
    modality: str | None = Field(default=None, pattern=r"^[A-Z0-9_]{1,16}$", description="Such as `ECG`.")
    stations: OneOrMore[AeTitle] | None = Field(default=None, description="The devices it is offered to.")
    protocol: ProtocolCode | None = Field(default=None, description="A protocol code, alone or as a table.")
    description: str | None = Field(default=None, description="The step's description.")


class ProcedureRule(StepRule):
    code: OneOrMore[str] = Field(
        min_length=1, description="The hospital's order codes, in any case; `*` and `?` are wildcards."
    )
    scheme: str | None = Field(default=None, description="Set, only codes of this coding system match.")
    sender: str | None = Field(default=None, description="Set, only orders of this sender match.")
    ignore: bool = Field(default=False, description="Keep these orders off the worklist.")
    room: str | None = Field(default=None, description="The room it is done in.")
    steps: list[StepRule] = Field(default=[], description="Several steps; each inherits the rule's values.")


class Report(StrEnum):
    STATUS = "status"
    DOSE = "dose"
    ECG = "ecg"
    PDF = "pdf"


class Receiver(Section):
    host: str = Field(description="Where we call it.")
    port: Port = Field(description="Its MLLP port.")
    tls: Tls | None = Field(default=None, description="Set, call it over TLS; `{}` trusts the system's CAs.")
    send: OneOrMore[Report] = Field(default=list(Report), description="What it gets.")
    application: str = Field(default="", description="Its name in MSH-5.")
    facility: str = Field(default="", description="Its facility in MSH-6.")
    version: Literal["2.3", "2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7", "2.8"] = Field(
        default="2.5.1", description="The version in MSH-12."
    )
    charset: Literal[
        "UNICODE UTF-8", "8859/1", "8859/2", "8859/5", "8859/7", "8859/9", "8859/15", "ASCII"
    ] = Field(default="UNICODE UTF-8", description="Text that does not fit is transliterated.")
    result_status: Literal["P", "R", "F"] = Field(
        default="P", description="OBR-25 and OBX-11: preliminary, not verified, or final."
    )
    timeout_seconds: float = Field(
        default=30, gt=0, le=60, description="How long we await its acknowledgement."
    )


class Hl7Settings(Listener):
    port: Port = Field(default=2575, description="The MLLP port.")
    allow_unknown: bool | None = Field(
        default=None, description="Admit addresses that no sender lists; unset, on loopback only."
    )
    max_connections: int = Field(
        default=64, ge=1, description="A further caller replaces one that has sent no message, or is dropped."
    )
    idle_seconds: float | None = Field(
        default=None, gt=0, description="Close a connection that is silent for so long; unset, never."
    )
    message_seconds: float = Field(default=60, gt=0, description="How long one message may take to arrive.")
    charset: CharsetName = Field(
        default="windows-1252", description="For messages that are not UTF-8 and declare nothing that fits."
    )
    issuer: Identifier = Field(default="", description="The issuer of patient IDs that come without one.")
    application: str = Field(default="CARDIOBUS", description="Our name in MSH-3.")
    facility: str = Field(default="", description="Our facility in MSH-4.")
    keep_days: float = Field(
        default=90,
        gt=0,
        le=36_500,
        description="How long raw messages are kept. Failed ones stay until they are dealt with.",
    )
    fields: MovedFields = Field(
        default={}, description='Where a DICOM attribute comes from: `AccessionNumber = "ORC-3"`.'
    )
    senders: dict[str, Sender] = Field(default={}, description="Who may call, each under a name you choose.")
    procedures: list[ProcedureRule] = Field(default=[], description="The first rule that matches applies.")
    receivers: dict[str, Receiver] = Field(default={}, description="Who gets order status and results.")

    @model_validator(mode="after")
    def _rules_name_senders(self) -> Self:
        for rule in self.procedures:
            if rule.sender is not None and rule.sender not in self.senders:
                raise ValueError(f"procedures: the sender {rule.sender} is not under hl7.senders")
        return self

    def admits(self, address: str) -> bool:
        if self.is_local_call(address) if self.allow_unknown is None else self.allow_unknown:
            return True
        return any(addresses.is_among(address, sender.host) for sender in self.senders.values())

    def sender_name(self, address: str, application: str) -> str:
        """The listed sender that a message is from, or "". Without an address, MSH-3 alone decides."""
        nearby = {
            name: sender
            for name, sender in self.senders.items()
            if (addresses.is_among(address, sender.host) if address else sender.application)
        }
        named = (name for name, sender in nearby.items() if sender.application == application)
        return next(named, "") or next(
            (name for name, sender in nearby.items() if not sender.application), ""
        )

    def codec_of(self, sender_name: str) -> str:
        sender = self.senders.get(sender_name)
        return codec_named((sender and sender.charset) or self.charset) or self.charset
