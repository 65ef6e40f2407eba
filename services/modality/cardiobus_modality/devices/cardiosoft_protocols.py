"""CardioSoft's protocol codes, which choose the kind of test, and its reasons for ending one early."""

from dataclasses import dataclass
from enum import StrEnum

from pydicom import Dataset

from cardiobus_modality.datasets import code, text

ERGOMETER = ("WHO", "WHO50", "WHO75", "HOLLMANN", "BAL", "STD.FRANCE", "MODWHO", "CONCONI")
TREADMILL = (
    *("BRUCE", "MODBRUCE", "NAUGHTON", "ELLESTAD", "MODBALKE"),
    *("USAFSAM", "SLOWUSAFSAM", "CORNELL", "BALKE", "MODBALKEWARE"),
)
PHARMA = ("ADENOSINE", "DOBUTAMINE", "PERSANTINE")


@dataclass(frozen=True)
class Protocol:
    scheme: str
    value: str
    test: str
    name: str

    @property
    def has_waveforms(self) -> bool:
        """Every other test stores only its PDF report, even a resting ECG."""
        return self.scheme in ("CSO_STRESS", "CSO_ESPIRO")

    def as_code(self) -> Dataset:
        return code(self.value, self.scheme, f"{self.test}, {self.name}" if self.has_waveforms else self.test)


RESTING_ECG = Protocol("CSO_ECG", "CSO_ECG", "Resting ECG", "Resting ECG")
PROTOCOLS = [
    RESTING_ECG,
    Protocol("CSO_ABP", "CSO_ABP", "Ambulatory Blood Pressure", "ABP"),
    Protocol("CSO_SPI", "CSO_SPI", "Spirometry", "Spirometry"),
    *(
        Protocol(scheme, f"CSO_{name}" if name.endswith("UNKNOWN") else prefix + name, test, name)
        for scheme, prefix, test in (
            ("CSO_STRESS", "CSO_", "Exercise Test"),
            ("CSO_ESPIRO", "CSO_E_", "Ergospirometry"),
        )
        for name in (*ERGOMETER, *TREADMILL, *PHARMA, "ERG_UNKNOWN", "TRM_UNKNOWN")
    ),
]


def protocol_for(scheduled: Dataset) -> Protocol | None:
    """The protocol that a scheduled code selects. Both the scheme and the value must be CardioSoft's."""
    wanted = text(scheduled, "CodingSchemeDesignator"), text(scheduled, "CodeValue")
    return next((each for each in PROTOCOLS if (each.scheme, each.value) == wanted), None)


class Reason(StrEnum):
    """The choices of the "Test end status" dialog, as codes of CID 9300."""

    PROCEDURE_CANCELLED = "110500"
    EQUIPMENT_FAILURE = "110501"
    INCORRECT_PROCEDURE_ORDERED = "110502"
    PATIENT_ALLERGIC_TO_MEDIA = "110503"
    PATIENT_REFUSED_TO_CONTINUE = "110505"
    PATIENT_DID_NOT_ARRIVE = "110507"
    DUPLICATE_ORDER = "110510"
    UNSPECIFIED_REASON = "110513"
    INCORRECT_WORKLIST_ENTRY_SELECTED = "110514"
    PATIENT_CONDITION_PREVENTED_CONTINUING = "110515"
    EQUIPMENT_CHANGE = "110516"

    def as_code(self) -> Dataset:
        return code(self.value, "DCM", self.name.replace("_", " ").capitalize())
