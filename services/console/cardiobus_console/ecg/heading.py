"""The words above the grid: patient, measurements and statements."""

import textwrap
from collections import Counter

from cardiobus.dicom.attributes import Attributes, first_item, items, text
from cardiobus.ecg.findings import Findings, number, unit_label
from cardiobus_console import wording
from cardiobus_console.ecg.shapes import Text

MUTED = "#4b5563"
TOP = 12.0
LINE = 3.9
LINES = 9
MEASUREMENTS_X, VALUES_X, STATEMENTS_X = 108.0, 162.0, 178.0
STATEMENT_CHARACTERS = 62
# Concepts of an ECG's acquisition context (PS3.16 TID 3401).
_PATIENT_STATE, _PROTOCOL_STAGE = "109054", "109055"


def patient_block(attributes: Attributes, left: float) -> list[Text]:
    name = wording.person(text(attributes, "PatientName")) or "No name"
    born = wording.day(text(attributes, "PatientBirthDate"))
    device = " ".join(text(attributes, keyword) for keyword in ("Manufacturer", "ManufacturerModelName"))
    issuer, recorded = text(attributes, "IssuerOfPatientID"), recorded_at(attributes)
    facts = {
        "Patient ID": text(attributes, "PatientID") + (f" ({issuer})" if issuer else ""),
        "Born": " · ".join(filter(None, (born, wording.age(born, recorded)))),
        "Sex": text(attributes, "PatientSex"),
        "Recorded": recorded,
        "State": _shortened(patient_state(attributes), 44),
        "Accession": text(attributes, "AccessionNumber"),
        "Device": _shortened(device.strip(), 44),
    }
    names = textwrap.wrap(name, 36, max_lines=2, placeholder="…")
    shapes = [Text(left, TOP + 0.6 + n * 4.6, line, 4.4, bold=True) for n, line in enumerate(names)]
    y = TOP + 1.5 + 4.6 * len(names)
    for label, value in facts.items():
        if value:
            shapes.append(Text(left, y, label, colour=MUTED))
        # An identifier is never cut: a long one takes a second line.
        for line in textwrap.wrap(value, 44, max_lines=2, placeholder="…"):
            shapes.append(Text(left + 17, y, line))
            y += LINE
    return shapes


def recorded_at(attributes: Attributes) -> str:
    candidates = (
        text(attributes, "AcquisitionDateTime"),
        text(attributes, "ContentDate") and text(attributes, "ContentDate") + text(attributes, "ContentTime"),
        text(attributes, "StudyDate") and text(attributes, "StudyDate") + text(attributes, "StudyTime"),
    )
    return wording.dicom_moment(next(filter(None, candidates), ""))


def patient_state(attributes: Attributes) -> str:
    """Such as `Exercise state, stage 3`: a strip from under load must not pass for a resting ECG."""
    context = {
        text(first_item(item, "ConceptNameCodeSequence"), "CodeValue").strip(): item
        for item in items(attributes, "AcquisitionContextSequence")
    }
    state = text(first_item(context.get(_PATIENT_STATE, {}), "ConceptCodeSequence"), "CodeMeaning").strip()
    stage = number(text(context.get(_PROTOCOL_STAGE, {}), "NumericValue"))
    return ", ".join(filter(None, (state, "" if stage is None else f"stage {stage:g}")))


def measurement_lines(findings: Findings) -> list[tuple[str, str, str]]:
    """Name, value and unit of each measurement of the whole recording, those of single leads last."""
    whole = [m for m in findings.measurements if m.whole_recording]
    uses = Counter(m.name for m in whole)
    return [
        (f"{m.name}, {m.lead}" if m.lead and uses[m.name] > 1 else m.name, f"{m.value:g}", unit_label(m.unit))
        for m in sorted(whole, key=lambda m: m.lead is not None)
    ]


def statement_lines(findings: Findings) -> list[str]:
    return [
        line
        for statement in findings.statements
        for line in textwrap.wrap(statement, STATEMENT_CHARACTERS, subsequent_indent="\u00a0\u00a0")
    ]


def findings_block(findings: Findings, top: float, lines: int, skip: int = 0) -> list[Text]:
    """At most `lines` lines of each column, from line `skip` on."""
    shapes = []
    for n, (name, value, unit) in enumerate(measurement_lines(findings)[skip : skip + lines]):
        y = top + n * LINE
        shapes += [
            Text(MEASUREMENTS_X, y, _shortened(name, 30), colour=MUTED),
            Text(VALUES_X, y, value, bold=True, anchor="end"),
            Text(VALUES_X + 1.2, y, _shortened(unit, 9), colour=MUTED),
        ]
    statements = statement_lines(findings)[skip : skip + lines]
    return shapes + [Text(STATEMENTS_X, top + n * LINE, line) for n, line in enumerate(statements)]


def findings_length(findings: Findings) -> int:
    return max(len(measurement_lines(findings)), len(statement_lines(findings)))


def _shortened(words: str, length: int) -> str:
    return words if len(words) <= length else words[: length - 1] + "…"
