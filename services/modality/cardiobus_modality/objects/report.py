"""A test's final report, as an Encapsulated PDF."""

from io import BytesIO

from anyascii import anyascii
from pydicom import Dataset
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas

from cardiobus_modality.datasets import dataset
from cardiobus_modality.objects.heart import Heart

STRIP_HZ = 250
STRIP_WIDTH_MM, STRIP_HEIGHT_MM = 175, 25
MM_PER_SECOND, MM_PER_MICROVOLT = 25, 0.01


def encapsulated_report(header: Dataset, test: str, strips: dict[str, Heart]) -> Dataset:
    name = header.PatientName
    patient = f"{name.family_name}, {name.given_name}" if name else ""
    title = f"{patient} [{header.PatientID}] - {test} (1) [{header.StudyDate}, {header.StudyTime}]"
    document = _draw(test, f"{patient}   ID {header.PatientID}   {header.StudyDate}", strips)
    header.update(
        dataset(
            "ConceptNameCodeSequence",
            ConversionType="WSD",
            AcquisitionDateTime=header.StudyDate + header.StudyTime,
            BurnedInAnnotation="YES",
            DocumentTitle=title,
            VerificationFlag="UNVERIFIED",
            MIMETypeOfEncapsulatedDocument="application/pdf",
            EncapsulatedDocument=document + b"\n" * (len(document) % 2),
        )
    )
    return header


def _draw(test: str, patient: str, strips: dict[str, Heart]) -> bytes:
    output = BytesIO()
    page = Canvas(output, pagesize=A4)
    page.setTitle(test)
    page.scale(mm, mm)
    page.setFont("Helvetica-Bold", 6)
    page.drawString(18, 277, test)
    page.setFont("Helvetica", 3.6)
    # The built-in fonts hold only Western letters.
    page.drawString(18, 269, "".join(each if ord(each) < 256 else anyascii(each) for each in patient))
    page.drawString(
        18, 12, "Simulated by the cardiobus emulator, not from a patient. Lead II, 25 mm/s, 10 mm/mV."
    )
    for row, (label, heart) in enumerate(strips.items()):
        top = 255 - 38 * row
        page.drawString(
            18, top + 2, f"{label}:  {heart.rate} /min,  PR {heart.pr_ms} ms,  QT {heart.qt_ms} ms"
        )
        _draw_strip(page, 18, top - STRIP_HEIGHT_MM, heart)
    page.save()
    return output.getvalue()


def _draw_strip(page: Canvas, left: int, bottom: int, heart: Heart) -> None:
    page.setLineWidth(0.1)
    page.setStrokeColorRGB(0.95, 0.7, 0.7)
    page.grid(
        list(range(left, left + STRIP_WIDTH_MM + 1, 5)), list(range(bottom, bottom + STRIP_HEIGHT_MM + 1, 5))
    )
    signal = heart.record(("II",), STRIP_HZ)["II"][: STRIP_WIDTH_MM * STRIP_HZ // MM_PER_SECOND]
    trace = page.beginPath()
    trace.moveTo(left, bottom + 8)
    for index, microvolts in enumerate(signal.tolist()):
        trace.lineTo(left + index * MM_PER_SECOND / STRIP_HZ, bottom + 8 + microvolts * MM_PER_MICROVOLT)
    page.setLineWidth(0.25)
    page.setStrokeColorRGB(0, 0, 0)
    page.drawPath(trace)
