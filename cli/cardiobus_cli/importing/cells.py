"""From one cell to the value of an attribute. A wrong one raises ValueError."""

import re
import unicodedata

from cardiobus.dicom.attributes import vr_of
from cardiobus.dicom.body import body_measure
from cardiobus.dicom.fitting import checked_identifier, checked_uid, fit_name, fit_text
from cardiobus_cli.importing.columns import Column
from cardiobus_cli.importing.dates import Calendar

_WORDS = {
    "PatientSex": {
        "M": "m male man mannlich männlich h homme",
        "F": "f female woman w weiblich femme",
        "O": "o other x d divers",
        "": "u unknown unbekannt",
    },
    "RequestedProcedurePriority": {
        "STAT": "s stat emergency",
        "HIGH": "a high asap urgent",
        "ROUTINE": "r routine normal",
        "MEDIUM": "medium",
        "LOW": "low",
    },
}
_MODALITIES = {"EKG": "ECG", "ECHO": "US"}
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+")
_SPREADSHEET_ERROR = re.compile(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|WERT!|BEZUG!|##+)")
_NOTHING = ("#N/A", "#NV", "N/A", "n/a", "NULL", "NaN", "-", "–", "—")
_SEVERAL = ("Allergies", "MedicalAlerts", "ScheduledStationAETitle")
_NUMBERS = ("ID", "Number", "NumberImagingServiceRequest")
_IDENTIFIERS = (*_NUMBERS, "code", "protocol")
# 4711.0 would be another patient than 4711.
_DECIMAL = re.compile(r"\d+[.,]0+")
# What word processors put for the apostrophe and the hyphen that someone will type at a device.
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u2010\u2011\u2013", "''---")


def is_empty(cell: str, column: Column) -> bool:
    """People are called Null, so a name is taken as it stands."""
    return not cell or (cell in _NOTHING and not (cell.isalpha() and column.meaning.lower().endswith("name")))


def value(cell: str, column: Column, calendar: Calendar) -> str | list[str]:
    meaning = column.meaning
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError(f"holds the spreadsheet's error {cell[:20]}")
    if meaning.endswith(_NUMBERS) and _DECIMAL.fullmatch(cell):
        raise ValueError(f"{cell[:40]} was saved as a decimal; format the column as text and save it again")
    if meaning.lower().endswith("name"):
        cell = cell.translate(_TYPOGRAPHY)
    if meaning.endswith(_IDENTIFIERS):
        return _identifier(cell)
    if meaning in (*_WORDS, "PatientWeight", "PatientSize", "Modality"):
        # East Asian keyboards type wide letters and digits.
        cell = unicodedata.normalize("NFKC", cell)
    if meaning in _WORDS:
        return _word(cell, _WORDS[meaning])
    if meaning in ("PatientWeight", "PatientSize"):
        return body_measure(meaning, cell, column.unit or _dicom_unit(column))
    if meaning == "ScheduledStationAETitle":
        return [_title(title.strip()) for title in re.split(r"[\\;,]", cell) if title.strip()]
    if meaning in _SEVERAL:
        return [fit_text(part, "LO") for part in re.split(r"[\\;\n]", cell) if part.strip()]
    return cell if meaning.islower() else _by_representation(cell, meaning, calendar)


def _by_representation(cell: str, keyword: str, calendar: Calendar) -> str:
    match vr := vr_of(keyword):
        case "PN":
            return _name(cell)
        case "UI":
            return checked_uid(cell)
        case "DA" if keyword == "PatientBirthDate":
            return f"{calendar.birthday(cell):%Y%m%d}"
        case "DA":
            return f"{calendar.moment(cell)[0]:%Y%m%d}"
        case "TM":
            return f"{calendar.time_of_day(cell):%H%M%S}"
        case "CS" if not re.fullmatch(r"[A-Za-z0-9_ ]{1,16}", cell):
            raise ValueError(f"{cell[:40]!r} is no DICOM term, which is up to 16 letters and digits")
        case "CS":
            return _MODALITIES.get(cell.upper(), cell.upper())
    return fit_text(cell, vr)


def _identifier(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise ValueError(
            f"{cell} was rounded by the spreadsheet; format the column as text and save it again"
        )
    return checked_identifier(cell)


def _title(title: str) -> str:
    if len(title) > 16 or not (title.isascii() and title.isprintable()):
        raise ValueError(f"{title[:40]!r} is no AE title, which is up to 16 ASCII characters")
    return title


def _word(cell: str, terms: dict[str, str]) -> str:
    for term, words in terms.items():
        if cell.lower() in words.split():
            return term
    raise ValueError(f"{cell[:40]!r} is none of {', '.join(filter(None, terms))}")


def _name(cell: str) -> str:
    """`Doe^Jane` or `Doe, Jane`. `Jane Doe` does not show its family name, so it stays whole."""
    if "^" in cell:
        return "=".join(fit_name(*group.split("^")[:5]) for group in cell.split("=")[:3])
    family, given, suffix = [*cell.split(",", 2), "", ""][:3]
    return fit_name(family, given, "", "", suffix)


def _dicom_unit(column: Column) -> str:
    """A column with DICOM's keyword has DICOM's unit."""
    by_keyword = re.sub(r"[^a-z]", "", column.heading.lower().replace("'s", "")) == column.meaning.lower()
    return {"PatientWeight": "kg", "PatientSize": "m"}[column.meaning] if by_keyword else ""
