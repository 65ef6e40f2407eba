"""Facts about a scheduled step that every source of orders needs."""

from cardiobus.dicom.attributes import Attributes, build
from cardiobus.dicom.fitting import code_keywords

_STEP_KEYWORDS = (
    "Modality",
    "PreMedication",
    "RequestedContrastAgent",
    "CommentsOnTheScheduledProcedureStep",
)
# CardioSoft picks the kind of test by the coding scheme. The first beginning that fits a code gives it.
_CARDIOSOFT_SCHEMES = {
    "CSO_ECG": "CSO_ECG",
    "CSO_ABP": "CSO_ABP",
    "CSO_SPI": "CSO_SPI",
    "CSO_E_": "CSO_ESPIRO",
    "CSO_": "CSO_STRESS",
}


def belongs_to_step(keyword: str) -> bool:
    """Whether an attribute goes inside the Scheduled Procedure Step Sequence (PS3.3 C.4.10)."""
    return keyword.startswith("Scheduled") or keyword in _STEP_KEYWORDS


def protocol_code(code: str, scheme: str = "", meaning: str = "") -> Attributes:
    known = (known for start, known in _CARDIOSOFT_SCHEMES.items() if code.startswith(start))
    return build(**code_keywords(code, scheme or next(known, ""), meaning))
