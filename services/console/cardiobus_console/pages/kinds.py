"""Which viewer a stored object gets."""

from enum import StrEnum

from pydicom import uid
from pydicom.config import IGNORE

from cardiobus.messages.archive import InstanceDetails

ECG_CLASSES: list[str] = [
    uid.TwelveLeadECGWaveformStorage,
    uid.GeneralECGWaveformStorage,
    uid.General32bitECGWaveformStorage,
]
_WAVEFORM_CLASSES = {
    *ECG_CLASSES,
    uid.AmbulatoryECGWaveformStorage,
    uid.HemodynamicWaveformStorage,
    uid.CardiacElectrophysiologyWaveformStorage,
    uid.ArterialPulseWaveformStorage,
}


class Kind(StrEnum):
    WAVEFORM = "waveform"
    REPORT = "report"
    IMAGE = "image"
    OTHER = "other"


def kind_of(stored: InstanceDetails) -> Kind:
    if stored.sop_class_uid in _WAVEFORM_CLASSES:
        return Kind.WAVEFORM
    if stored.sop_class_uid == uid.EncapsulatedPDFStorage:
        return Kind.REPORT
    return Kind.IMAGE if stored.frames else Kind.OTHER


def class_name(sop_class_uid: str) -> str:
    name = uid.UID(sop_class_uid, IGNORE).name.removesuffix(" Storage")
    return name.removesuffix(" Waveform").replace("Encapsulated PDF", "PDF report")
