"""What the X-ray systems and the ultrasound share: they ask, with blank keys, for their room's procedure."""

from abc import abstractmethod

from pydicom import Dataset
from pydicom.uid import UID

from cardiobus_modality.checklist import Checklist, Failed, Outcome
from cardiobus_modality.datasets import dataset, text
from cardiobus_modality.device import Device
from cardiobus_modality.exam import PATIENT_KEYS, Exam
from cardiobus_modality.link import NOTIFICATION, Answers
from cardiobus_modality.listener import STEP_IN_PROGRESS


class ImagingDevice(Device):
    listens_for = NOTIFICATION
    manufacturer: str
    # Rows and columns of a cine frame.
    frame_size = 512

    def worklist(self, patient_id: str = "") -> Answers:
        step = dataset(
            "ScheduledStationAETitle",
            "ScheduledProcedureStepStartDate",
            "ScheduledProcedureStepStartTime",
            "ScheduledPerformingPhysicianName",
            "ScheduledProcedureStepDescription",
            "ScheduledProcedureStepID",
            Modality=self.modality,
        )
        query = dataset(
            *PATIENT_KEYS,
            "PatientSize",
            "PatientWeight",
            "AccessionNumber",
            "ReferringPhysicianName",
            "RequestedProcedureID",
            "RequestedProcedureDescription",
            "StudyInstanceUID",
            PatientID=patient_id,
            ScheduledProcedureStepSequence=[step],
        )
        return self.find(query)

    def await_start(self) -> str:
        """Wait to be told that a procedure has begun in the room, as Automatic Exam Start does."""
        if self.listener is None:
            raise Failed("the device is not listening")
        notification = self.listener.await_notification(self.station.patience)
        if notification.event_type != STEP_IN_PROGRESS:
            raise Failed(f"event type {notification.event_type} came, not 1 (in progress)")
        if not notification.role_proposed:
            raise Failed("the server did not propose the SCP role")
        return "a procedure has started in the room"

    def perform(self, exam: Exam, checklist: Checklist) -> None:
        started = self.check(checklist, "start step", lambda: self.start(exam))
        self.acquire(exam)
        self.check(checklist, "store", lambda: self.store(exam.objects))
        if started is not Outcome.FAIL:
            self.check(checklist, "end step", lambda: self.finish(exam))

    @abstractmethod
    def acquire(self, exam: Exam) -> None:
        """Add the examination's objects to it."""

    def header(self, exam: Exam, sop_class: UID, series_uid: str = "") -> Dataset:
        header = exam.header(sop_class, self.manufacturer, series_uid)
        header.StationName = self.station.title
        header.StudyDescription = text(exam.item, "RequestedProcedureDescription")
        header.ReferringPhysicianName = text(exam.item, "ReferringPhysicianName")
        header.ReferencedPerformedProcedureStepSequence = exam.step_reference()
        return header
