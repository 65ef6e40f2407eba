"""The orders, objects and queries, the same for every server."""

import itertools
import random
import struct
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from pydicom import Dataset, dcmread
from pydicom.data import get_testdata_file
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, TwelveLeadECGWaveformStorage, XRayAngiographicImageStorage
from pynetdicom import sop_class

from benchmarks.client import C_FIND, C_MOVE, C_STORE, N_CREATE, N_SET, Message, encoded
from cardiobus_modality.datasets import dataset, new_uid

WORKLIST = sop_class.ModalityWorklistInformationFind
STUDY_FIND = sop_class.StudyRootQueryRetrieveInformationModelFind
STUDY_MOVE = sop_class.StudyRootQueryRetrieveInformationModelMove
MPPS = sop_class.ModalityPerformedProcedureStep
ECG, CINE = TwelveLeadECGWaveformStorage, XRayAngiographicImageStorage

STEPS = 10_000
PER_DAY = 50
FIRST_DAY = date(2030, 1, 1)
_FRAME = 512 * 512


def day(number: int) -> str:
    """The day of the step or study with that number."""
    return f"{FIRST_DAY + timedelta(days=number // PER_DAY):%Y%m%d}"


def patient(number: int) -> dict[str, str]:
    return {
        "PatientName": f"Muster{number:07}^Erika",
        "PatientID": f"P{number:07}",
        "PatientBirthDate": "19600101",
        "PatientSex": "F",
    }


def write_worklist(folder: Path) -> None:
    folder.mkdir(parents=True)
    for number in range(STEPS):
        step = dataset(
            Modality="ECG",
            ScheduledStationAETitle="BENCH",
            ScheduledProcedureStepStartDate=day(number),
            ScheduledProcedureStepStartTime=f"{8 + number % 10:02}{number % PER_DAY:02}00",
            ScheduledPerformingPhysicianName="Beispiel^Bodo",
            ScheduledProcedureStepDescription="Resting ECG",
            ScheduledProcedureStepID=f"S{number}",
        )
        item = dataset(
            SpecificCharacterSet="ISO_IR 100",
            AccessionNumber=f"A{number:07}",
            ReferringPhysicianName="Exempel^Emma",
            StudyInstanceUID=f"2.25.1{number:07}",
            RequestedProcedureID=f"R{number}",
            RequestedProcedureDescription="Resting ECG",
            ScheduledProcedureStepSequence=[step],
            **patient(number),
        )
        item.file_meta = FileMetaDataset()
        item.file_meta.MediaStorageSOPClassUID = WORKLIST
        item.file_meta.MediaStorageSOPInstanceUID = new_uid()
        item.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        item.save_as(folder / f"{number}.wl", enforce_file_format=True)


def worklist_query(on_day: str, name: str = "") -> Message:
    step = dataset(
        "ScheduledProcedureStepStartTime",
        "ScheduledPerformingPhysicianName",
        "ScheduledProcedureStepDescription",
        "ScheduledProcedureStepID",
        "ScheduledStationAETitle",
        Modality="ECG",
        ScheduledProcedureStepStartDate=on_day,
    )
    query = dataset(
        *patient(0),
        "AccessionNumber",
        "ReferringPhysicianName",
        "StudyInstanceUID",
        "RequestedProcedureID",
        "RequestedProcedureDescription",
        SpecificCharacterSet="ISO_IR 100",
        ScheduledProcedureStepSequence=[step],
    )
    query.PatientName = name
    return Message.of(C_FIND, query, AffectedSOPClassUID=WORKLIST)


def study_query(on_day: str, name: str = "") -> Message:
    query = dataset(
        "PatientID",
        "StudyInstanceUID",
        "AccessionNumber",
        "ModalitiesInStudy",
        "NumberOfStudyRelatedInstances",
        QueryRetrieveLevel="STUDY",
        StudyDate=on_day,
        PatientName=name,
    )
    return Message.of(C_FIND, query, AffectedSOPClassUID=STUDY_FIND)


def move(study_uid: str, destination: str) -> Message:
    query = dataset(QueryRetrieveLevel="STUDY", StudyInstanceUID=study_uid)
    return Message.of(C_MOVE, query, AffectedSOPClassUID=STUDY_MOVE, MoveDestination=destination)


@cache
def _sample_ecg() -> Dataset:
    """The 12-lead ECG in the pydicom wheel: 291 kB."""
    return dcmread(str(get_testdata_file("waveform_ecg.dcm")))


def ecg(number: int, study_uid: str = "") -> Message:
    recording = _sample_ecg()
    recording.update(_identity(number, study_uid or new_uid()))
    uids = {"AffectedSOPClassUID": ECG, "AffectedSOPInstanceUID": recording.SOPInstanceUID}
    return Message.of(C_STORE, recording, **uids)


@cache
def _ten_frames() -> bytes:
    return random.Random(0).randbytes(10 * _FRAME)


def cine(study_uid: str, megabytes: int = 50) -> Message:
    pieces = round(megabytes * 1e6 / len(_ten_frames()))
    header = dataset(
        SOPClassUID=CINE,
        Modality="XA",
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        NumberOfFrames=pieces * 10,
        Rows=512,
        Columns=512,
        BitsAllocated=8,
        BitsStored=8,
        HighBit=7,
        PixelRepresentation=0,
        **_identity(STEPS - 1, study_uid),
    )
    pixel_data = struct.pack("<HH2s2xI", 0x7FE0, 0x0010, b"OB", pieces * len(_ten_frames()))
    content = [encoded(header) + pixel_data, *itertools.repeat(_ten_frames(), pieces)]
    return Message.of(
        C_STORE, content, AffectedSOPClassUID=CINE, AffectedSOPInstanceUID=header.SOPInstanceUID
    )


def step_start_and_end() -> tuple[Message, Message]:
    uid = new_uid()
    start = dataset(
        Modality="ECG",
        PerformedStationAETitle="BENCH",
        PerformedProcedureStepID="1",
        PerformedProcedureStepStartDate=day(0),
        PerformedProcedureStepStartTime="080000",
        PerformedProcedureStepStatus="IN PROGRESS",
        ScheduledStepAttributesSequence=[dataset(StudyInstanceUID=new_uid())],
        **patient(STEPS - 1),
    )
    end = dataset(PerformedProcedureStepStatus="COMPLETED")
    return (
        Message.of(N_CREATE, start, AffectedSOPClassUID=MPPS, AffectedSOPInstanceUID=uid),
        Message.of(N_SET, end, RequestedSOPClassUID=MPPS, RequestedSOPInstanceUID=uid),
    )


def size_of(messages: list[Message]) -> int:
    return sum(len(piece) for message in messages for piece in message.dataset)


def _identity(number: int, study_uid: str) -> dict[str, str]:
    uids = {"StudyInstanceUID": study_uid, "SeriesInstanceUID": new_uid(), "SOPInstanceUID": new_uid()}
    return patient(number) | uids | {"StudyDate": day(number), "AccessionNumber": ""}
