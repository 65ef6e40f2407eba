"""Asking, performing and storing as a device does, and ordering as a person does."""

import uuid
from contextlib import contextmanager

from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, generate_uid
from pynetdicom import AE
from pynetdicom.sop_class import (
    GeneralECGWaveformStorage,
    ModalityPerformedProcedureStep,
    ModalityWorklistInformationFind,
)

from tests.support.waiting import eventually


def unique():
    return uuid.uuid4().hex[:10].upper()


def dataset(**keys):
    made = Dataset()
    made.update(keys)
    return made


def order(system, **fields):
    form = {"patient_id": unique(), "patient_name": f"Doe{unique()}^Jane", "modality": "ECG"} | fields
    response = system.http.post("/api/orders", json=form)
    assert response.status_code == 201, response.text
    return response.json()


def post(system, path, **body):
    response = system.http.post(path, json=body)
    assert response.is_success, response.text
    return response.json()


def status_of(system, ordered):
    return system.get(f"/api/orders/{ordered['study_instance_uid']}")["status"]


def await_status(system, ordered, status):
    eventually(lambda: status_of(system, ordered) == status, what=f"the order to be {status}")


def items_for(system, study_uid):
    return system.get("/api/attention", study_instance_uid=study_uid)["items"]


def await_item(system, study_uid, kind):
    return eventually(
        lambda: next((i for i in items_for(system, study_uid) if i["kind"] == kind), None), what=kind
    )


@contextmanager
def association(system, title, sop_class):
    entity = AE(title)
    entity.add_requested_context(sop_class, ExplicitVRLittleEndian)
    opened = entity.associate(system.host, system.dicom_port, ae_title=system.ae_title)
    assert opened.is_established
    try:
        yield opened
    finally:
        opened.release()


def responses(system, title, query):
    with association(system, title, ModalityWorklistInformationFind) as opened:
        return list(opened.send_c_find(query, ModalityWorklistInformationFind))


def find(system, title="ANY", step=None, **keys):
    """`step` holds the keys inside the step sequence; {} asks for all of it."""
    query = dataset(**{"SpecificCharacterSet": "ISO_IR 192", "PatientID": "", "PatientName": ""} | keys)
    if step is not None:
        query.ScheduledProcedureStepSequence = [dataset(**step)]
    *pending, (final, _) = responses(system, title, query)
    assert final.Status == 0
    return [answer for _, answer in pending]


def patient_of(ordered):
    return {"PatientID": ordered["patient_id"], "PatientName": ordered["patient_name"]}


def start(system, title, study_uid, patient, step_id="", modality="ECG"):
    attributes = dataset(
        SpecificCharacterSet="ISO_IR 192",
        ScheduledStepAttributesSequence=[
            dataset(StudyInstanceUID=study_uid, ScheduledProcedureStepID=step_id)
        ],
        PerformedProcedureStepStatus="IN PROGRESS",
        PerformedProcedureStepID="1",
        PerformedProcedureStepStartDate="20260304",
        PerformedProcedureStepStartTime="0930",
        PerformedStationAETitle=title,
        Modality=modality,
        **patient,
    )
    uid = generate_uid()
    with association(system, title, ModalityPerformedProcedureStep) as opened:
        assert opened.send_n_create(attributes, ModalityPerformedProcedureStep, uid)[0].Status == 0
    return uid


def perform(system, title, ordered, **options):
    return start(system, title, ordered["study_instance_uid"], patient_of(ordered), **options)


def finish(system, title, uid, reason=None, promised=()):
    changes = dataset(PerformedProcedureStepStatus="DISCONTINUED" if reason else "COMPLETED")
    if reason:
        code = dataset(CodeValue=reason, CodingSchemeDesignator="DCM", CodeMeaning="A reason")
        changes.PerformedProcedureStepDiscontinuationReasonCodeSequence = [code]
    references = [
        dataset(ReferencedSOPClassUID=GeneralECGWaveformStorage, ReferencedSOPInstanceUID=p) for p in promised
    ]
    changes.PerformedSeriesSequence = [
        dataset(SeriesInstanceUID=generate_uid(), ReferencedNonImageCompositeSOPInstanceSequence=references)
    ]
    with association(system, title, ModalityPerformedProcedureStep) as opened:
        assert opened.send_n_set(changes, ModalityPerformedProcedureStep, uid)[0].Status == 0


def store(system, study_uid, patient, title="ANY", uid=None, **more):
    recorded = dataset(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=GeneralECGWaveformStorage,
        SOPInstanceUID=uid or generate_uid(),
        SeriesInstanceUID=generate_uid(),
        StudyInstanceUID=study_uid,
        Modality="ECG",
        **patient | more,
    )
    recorded.file_meta = FileMetaDataset()
    recorded.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    with association(system, title, GeneralECGWaveformStorage) as opened:
        assert opened.send_c_store(recorded).Status == 0
    return study_uid
