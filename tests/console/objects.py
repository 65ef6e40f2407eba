"""Objects for the console to show, stored as a device would."""

import io

import pydicom
from pydicom import uid
from pydicom.data import get_testdata_file
from reportlab.pdfgen.canvas import Canvas

from tests.support.samples import run_tool


def renewed(dataset, patient_id, **attributes):
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"):
        setattr(dataset, keyword, uid.generate_uid())
    dataset.update({"PatientID": patient_id, **attributes})
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    return dataset


def resting_ecg(patient_id, **attributes):
    return renewed(pydicom.dcmread(get_testdata_file("waveform_ecg.dcm")), patient_id, **attributes)


def report(patient_id, content):
    dataset = resting_ecg(patient_id, SOPClassUID=uid.EncapsulatedPDFStorage, EncapsulatedDocument=content)
    del dataset.WaveformSequence
    return dataset


def two_page_pdf():
    output = io.BytesIO()
    canvas = Canvas(output)
    for colour in ("red", "blue"):
        canvas.setFillColor(colour)
        canvas.rect(0, 0, 600, 900, fill=True)
        canvas.showPage()
    canvas.save()
    return output.getvalue()


def store(system, folder, dataset, conversion=None):
    """`conversion` is an option of dcmconv with the storescu option that proposes the same syntax."""
    path = folder / "object.dcm"
    dataset.save_as(path)
    convert, propose = conversion or ("+te", "-xe")
    run_tool("dcmconv", convert, path, path)
    run_tool(
        "storescu",
        propose,
        "-R",
        "-aet",
        "CART1",
        "-aec",
        system.ae_title,
        system.host,
        system.dicom_port,
        path,
    )
    return dataset.SOPInstanceUID
