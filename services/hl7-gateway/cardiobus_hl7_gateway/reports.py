"""Order status and results as HL7 text."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from decimal import Decimal

from cardiobus.dicom import charsets
from cardiobus.dicom.attributes import Attributes, first_item, text
from cardiobus.ecg.findings import Findings
from cardiobus.hl7 import writing
from cardiobus.hl7.writing import Field, segment
from cardiobus.messages.hl7 import DoseTotals, Hl7Report, Purpose
from cardiobus.messages.orders import OrderStatus
from cardiobus.settings.hl7 import Hl7Settings, Receiver, Report

# Table 0038.
_ORDER_STATUSES = {
    OrderStatus.SCHEDULED: "SC",
    OrderStatus.HELD: "HD",
    OrderStatus.STARTED: "IP",
    OrderStatus.COMPLETED: "CM",
    OrderStatus.DISCONTINUED: "DC",
    OrderStatus.CANCELLED: "CA",
}
_CHARSETS = {
    "UNICODE UTF-8": "ISO_IR 192",
    "8859/1": "ISO_IR 100",
    "8859/2": "ISO_IR 101",
    "8859/5": "ISO_IR 144",
    "8859/7": "ISO_IR 126",
    "8859/9": "ISO_IR 148",
    "8859/15": "ISO_IR 203",
    "ASCII": charsets.ASCII,
}
_PATIENT_CLASSES = {"EMERGENCY": "E", "INPATIENT": "I", "OUTPATIENT": "O", "PREADMIT": "P"}
# Table 0085.
_CORRECTED, _WRONG = "C", "W"


@dataclass(frozen=True)
class Observation:
    """One OBX."""

    value_type: str
    name: Sequence[str]
    value: Field
    unit: str = ""
    sub_id: str = ""


def of_dose(dose: DoseTotals) -> list[Observation]:
    """The totals that are known, under their codes from PS3.16."""
    totals = (
        ("113722", "Dose Area Product Total", dose.dap_gy_cm2, "Gy.cm2"),
        ("113725", "Dose (RP) Total", dose.air_kerma_mgy, "mGy"),
        ("113730", "Total Fluoro Time", dose.fluoro_time_s, "s"),
    )
    return [
        Observation("NM", (code, meaning, "DCM"), _number(value), unit)
        for code, meaning, value, unit in totals
        if value is not None
    ]


def of_findings(findings: Findings) -> list[Observation]:
    """Measurements of single beats are left out: a chart has no use for hundreds of them."""
    measured = [
        Observation(
            "NM",
            (one.code or one.name, one.name, one.scheme or "L"),
            _number(one.value),
            one.unit,
            one.lead or "",
        )
        for one in findings.measurements
        if one.whole_recording
    ]
    stated = [
        Observation("TX", ("8601-7", "EKG impression", "LN"), statement, sub_id=str(number))
        for number, statement in enumerate(findings.statements, start=1)
    ]
    return measured + stated


def of_pdf(title: str, document: bytes) -> list[Observation]:
    data = ("", "AP", "PDF", "Base64", base64.b64encode(document).decode("ascii"))
    return [Observation("ED", ("PDF", title or "Report", "L"), data)]


@dataclass(frozen=True)
class Letterhead:
    """Who writes to whom."""

    settings: Hl7Settings
    receiver: Receiver
    timezone: tzinfo

    def compose(
        self, report: Hl7Report, observations: Sequence[Observation] = (), observed_at: str = ""
    ) -> bytes:
        charset = charsets.named(_CHARSETS[self.receiver.charset])
        is_status = report.kind is Report.STATUS
        written_at = writing.timestamp(report.created_at.astimezone(self.timezone))
        order = report.order
        control = {1: "SC" if is_status else "RE", 5: _ORDER_STATUSES[report.status], 9: written_at}
        parts: list[tuple[str, dict[int, Field]]] = [
            ("MSH", self._header(report, written_at)),
            ("PID", _patient(order)),
            ("PV1", _visit(order)),
            ("ORC", {**_numbers(order), **control}),
        ]
        request = _numbers(order) | _request(order)
        if is_status:
            parts += [
                ("OBR", request),
                ("ZDS", {1: [text(order, "StudyInstanceUID"), "", "Application", "DICOM"]}),
            ]
        else:
            status = self.receiver.result_status if report.purpose is Purpose.NEW else _CORRECTED
            parts.append(("OBR", {**request, 7: observed_at or written_at, 22: written_at, 25: status}))
            if report.purpose is Purpose.WITHDRAWAL:
                status, observations = _WRONG, [replace(one, value="", unit="") for one in observations]
            parts += [
                ("OBX", {1: str(number), **_observation(one), 11: status, 14: observed_at})
                for number, one in enumerate([*observations, *_references(report)], start=1)
            ]
        # Transliterated before it is escaped, as a transliteration may hold a delimiter.
        lines = [segment(name, fields, charset.fit) for name, fields in parts]
        return charset.encode(writing.join(lines))

    def _header(self, report: Hl7Report, written_at: str) -> dict[int, Field]:
        version = writing.version_number(self.receiver.version)
        # ORM was withdrawn with version 2.7.
        status_type = ("ORM", "O01") if version < (2, 7) else ("OMG", "O19")
        kind, event = status_type if report.kind is Report.STATUS else ("ORU", "R01")
        return {
            3: self.settings.application,
            4: self.settings.facility,
            5: self.receiver.application,
            6: self.receiver.facility,
            7: written_at,
            9: [kind, event, f"{kind}_{event}" if version >= (2, 3, 1) else ""],
            10: report.control_id,
            11: "P",
            12: self.receiver.version,
            18: self.receiver.charset,
        }


def _patient(order: Attributes) -> dict[int, Field]:
    return {
        1: "1",
        3: [text(order, "PatientID"), "", "", text(order, "IssuerOfPatientID")],
        5: _name(text(order, "PatientName")),
        7: text(order, "PatientBirthDate"),
        8: text(order, "PatientSex"),
    }


def _visit(order: Attributes) -> dict[int, Field]:
    return {
        1: "1",
        2: _PATIENT_CLASSES.get(text(order, "RouteOfAdmissions"), "U"),
        8: ["", *_name(text(order, "ReferringPhysicianName"))],
        19: [text(order, "AdmissionID"), "", "", text(order, "IssuerOfAdmissionID")],
    }


def _numbers(order: Attributes) -> dict[int, Field]:
    def issued(number: str, issuer: str) -> list[str]:
        return [number, text(first_item(order, issuer), "LocalNamespaceEntityID") if number else ""]

    filler = text(order, "FillerOrderNumberImagingServiceRequest") or text(order, "AccessionNumber")
    return {
        2: issued(text(order, "PlacerOrderNumberImagingServiceRequest"), "OrderPlacerIdentifierSequence"),
        3: issued(filler, "OrderFillerIdentifierSequence"),
    }


def _request(order: Attributes) -> dict[int, Field]:
    code = first_item(order, "RequestedProcedureCodeSequence")
    step = first_item(order, "ScheduledProcedureStepSequence")
    meaning = (
        text(code, "CodeMeaning") or text(order, "RequestedProcedureDescription") or text(step, "Modality")
    )
    return {
        1: "1",
        4: [
            text(code, "CodeValue") or text(code, "LongCodeValue"),
            meaning,
            text(code, "CodingSchemeDesignator"),
        ],
        16: ["", *_name(text(order, "RequestingPhysician"))],
        18: text(order, "AccessionNumber"),
        19: text(order, "RequestedProcedureID"),
        20: text(step, "ScheduledProcedureStepID"),
        24: text(step, "Modality"),
    }


def _references(report: Hl7Report) -> list[Observation]:
    """What the results are of, so that a correction can be matched to them and a viewer opened."""
    study = Observation("ST", ("110180", "Study Instance UID", "DCM"), text(report.order, "StudyInstanceUID"))
    instance = Observation("ST", ("SOPUID", "SOP Instance UID", "L"), report.sop_instance_uid)
    return [study, instance] if report.sop_instance_uid else [study]


def _observation(one: Observation) -> dict[int, Field]:
    return {
        2: one.value_type,
        3: one.name,
        4: one.sub_id,
        5: one.value,
        6: [one.unit, "", "UCUM"] if one.unit else "",
    }


def _name(name: str) -> list[str]:
    """The first group that is filled. DICOM has the prefix before the suffix, HL7 after it."""
    group = next(filter(None, name.split("=")), "")
    family, given, middle, prefix, suffix = [*group.split("^"), "", "", "", ""][:5]
    return [family, given, middle, suffix, prefix]


def _number(value: float) -> str:
    """NM has no exponent."""
    return f"{Decimal(f'{value:.10g}'):f}"
