"""One patient's examination on one device, and what it copies from the worklist into steps and objects."""

import zlib
from dataclasses import dataclass, field
from datetime import datetime

from pydicom import Dataset
from pydicom.uid import UID

from cardiobus_modality.datasets import dataset, date_of, first_item, new_uid, reference, text, time_of
from cardiobus_modality.link import MPPS

PATIENT_KEYS = ("PatientName", "PatientID", "PatientBirthDate", "PatientSex")


@dataclass
class Exam:
    # A worklist answer, or what an operator would type in.
    item: Dataset
    modality: str
    charset: str
    study_uid: str
    started: datetime = field(default_factory=datetime.now)
    step_uid: str = field(default_factory=new_uid)
    series_uid: str = field(default_factory=new_uid)
    protocol: str = ""
    objects: list[Dataset] = field(default_factory=list)

    @property
    def scheduled_step(self) -> Dataset:
        return first_item(self.item, "ScheduledProcedureStepSequence")

    @property
    def seed(self) -> int:
        """Makes one patient's recordings resemble each other."""
        return zlib.crc32(text(self.item, "PatientID").encode())

    @property
    def step_id(self) -> str:
        return self.started.strftime("%m%d%Y%H%M%S")

    def patient(self) -> Dataset:
        values = {keyword: text(self.item, keyword) for keyword in PATIENT_KEYS}
        return dataset(SpecificCharacterSet=self.charset, **values)

    def header(self, sop_class: UID, manufacturer: str, series_uid: str = "") -> Dataset:
        """The modules that every object has."""
        header = self.patient()
        header.update(
            dataset(
                "ReferringPhysicianName",
                SOPClassUID=sop_class,
                SOPInstanceUID=new_uid(),
                StudyInstanceUID=self.study_uid,
                StudyDate=date_of(self.started),
                StudyTime=time_of(self.started),
                StudyID=text(self.item, "RequestedProcedureID"),
                AccessionNumber=text(self.item, "AccessionNumber"),
                Modality=self.modality,
                SeriesInstanceUID=series_uid or self.series_uid,
                SeriesNumber=1,
                InstanceNumber=len(self.objects) + 1,
                ContentDate=date_of(self.started),
                ContentTime=time_of(self.started),
                Manufacturer=manufacturer,
                # Whoever finds one of these in a real archive can tell that nobody was examined.
                SoftwareVersions="cardiobus emulator",
            )
        )
        return header

    def step_reference(self) -> list[Dataset]:
        return [dataset(ReferencedSOPClassUID=MPPS, ReferencedSOPInstanceUID=self.step_uid)]

    def in_progress(self, station_title: str) -> Dataset:
        """The N-CREATE attributes of PS3.4 F.7.2 that all the devices send."""
        scheduled = dataset(
            "ReferencedStudySequence",
            "ScheduledProtocolCodeSequence",
            StudyInstanceUID=self.study_uid,
            AccessionNumber=text(self.item, "AccessionNumber"),
            RequestedProcedureID=text(self.item, "RequestedProcedureID"),
            RequestedProcedureDescription=text(self.item, "RequestedProcedureDescription"),
            ScheduledProcedureStepID=text(self.scheduled_step, "ScheduledProcedureStepID"),
            ScheduledProcedureStepDescription=text(self.scheduled_step, "ScheduledProcedureStepDescription"),
        )
        step = dataset(
            "ReferencedPatientSequence",
            "PerformedStationName",
            "PerformedLocation",
            "PerformedProcedureStepEndDate",
            "PerformedProcedureStepEndTime",
            "PerformedProcedureTypeDescription",
            "ProcedureCodeSequence",
            "PerformedProtocolCodeSequence",
            "PerformedSeriesSequence",
            ScheduledStepAttributesSequence=[scheduled],
            PerformedStationAETitle=station_title,
            PerformedProcedureStepID=self.step_id,
            PerformedProcedureStepStartDate=date_of(self.started),
            PerformedProcedureStepStartTime=time_of(self.started),
            PerformedProcedureStepStatus="IN PROGRESS",
            PerformedProcedureStepDescription=scheduled.ScheduledProcedureStepDescription,
            Modality=self.modality,
            StudyID=text(self.item, "RequestedProcedureID"),
        )
        step.update(self.patient())
        return step

    def completed(self) -> Dataset:
        """The final N-SET, which lists every series and object made."""
        now = datetime.now()
        series_uids = dict.fromkeys(each.SeriesInstanceUID for each in self.objects) or [self.series_uid]
        return dataset(
            PerformedProcedureStepStatus="COMPLETED",
            PerformedProcedureStepEndDate=date_of(now),
            PerformedProcedureStepEndTime=time_of(now),
            PerformedSeriesSequence=[self._series(uid) for uid in series_uids],
        )

    def _series(self, uid: str) -> Dataset:
        members = [each for each in self.objects if each.SeriesInstanceUID == uid]
        return dataset(
            "PerformingPhysicianName",
            "OperatorsName",
            "SeriesDescription",
            "RetrieveAETitle",
            ProtocolName=self.protocol or self.modality,
            SeriesInstanceUID=uid,
            ReferencedImageSequence=[reference(each) for each in members if "PixelData" in each],
            ReferencedNonImageCompositeSOPInstanceSequence=[
                reference(each) for each in members if "PixelData" not in each
            ],
        )


def typed_in(patient_id: str = "EMULATOR-TEST", name: str = "Test^Emulator") -> Dataset:
    """A patient entered at the device, with no order."""
    return dataset(PatientID=patient_id, PatientName=name, PatientBirthDate="19700101", PatientSex="F")


def shortened_name(name: str, lengths: tuple[int, ...]) -> str:
    """A name as a device with fixed fields keeps it: the first group, and only so many components."""
    components = name.split("=")[0].split("^")
    kept = (component[:length] for component, length in zip(components, lengths, strict=False))
    return "^".join(kept).rstrip("^")[:64]
