"""The emulators against another maker's server."""

import dataclasses
from datetime import datetime

import pytest
from pydicom import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.checklist import Checklist, Outcome
from cardiobus_modality.datasets import code, dataset, date_of, new_uid
from cardiobus_modality.exam import typed_in
from cardiobus_modality.link import WORKLIST
from cardiobus_modality.station import Peer, Station
from tests.support.orthanc import Orthanc, needs_orthanc

pytestmark = needs_orthanc


@pytest.fixture(scope="module")
def orthanc(tmp_path_factory):
    with Orthanc(tmp_path_factory.mktemp("orthanc"), DicomAlwaysAllowFindWorklist=True) as server:
        yield server


def schedule(orthanc, modality):
    item = typed_in(new_uid()[-12:], "Müller^Zoë")
    step = dataset(
        Modality=modality,
        ScheduledStationAETitle="DEVICE",
        ScheduledProcedureStepID="S1",
        ScheduledProcedureStepStartDate=date_of(datetime.now()),
        ScheduledProcedureStepStartTime="0900",
        ScheduledProtocolCodeSequence=[code("CSO_BRUCE", "CSO_STRESS", "Bruce")],
    )
    item.update(
        dataset(
            SpecificCharacterSet="ISO_IR 100",
            StudyInstanceUID=new_uid(),
            RequestedProcedureID="RP1",
            ScheduledProcedureStepSequence=[step],
        )
    )
    item.file_meta = FileMetaDataset()
    item.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    item.file_meta.MediaStorageSOPClassUID = WORKLIST
    item.file_meta.MediaStorageSOPInstanceUID = new_uid()
    item.save_as(orthanc.worklist_dir / f"{item.PatientID}.wl", enforce_file_format=True)
    return item


def station(orthanc):
    return Station.served_by(Peer(orthanc.ae_title, "127.0.0.1", orthanc.dicom_port), "DEVICE", listen_port=0)


@pytest.mark.parametrize("name", EMULATORS)
def test_worklist_storage_and_commitment_work_against_orthanc(orthanc, name):
    emulator = EMULATORS[name]
    item = schedule(orthanc, emulator.modality)
    checklist = Checklist()
    with emulator(dataclasses.replace(station(orthanc), steps=None, timeout=30)) as device:
        device.frame_size = 64
        orthanc.add_modality("DEVICE", device.listener.port if device.listener else 1)
        exam = device.rehearse(checklist, item.PatientID)
    (orthanc.worklist_dir / f"{item.PatientID}.wl").unlink()

    assert checklist.failures == []
    assert (exam.study_uid, exam.item.PatientName) == (item.StudyInstanceUID, "Müller^Zoë")
    assert {each.SOPInstanceUID for each in exam.objects} <= orthanc.instance_uids()
    if name == "cardiosoft":
        assert (checklist.checks[-1].step, checklist.checks[-1].outcome) == ("commitment", Outcome.PASS)


def test_a_server_without_mpps_fails_that_step_only(orthanc):
    checklist = Checklist()
    device = EMULATORS["ultrasound"](station(orthanc))
    device.frame_size = 64
    device.rehearse(checklist)
    (failure,) = checklist.failures
    assert failure.step == "start step"
    assert "does not accept Modality Performed Procedure Step" in failure.detail
