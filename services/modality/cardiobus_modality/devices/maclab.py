"""Mac-Lab and CardioLab as a client: three worklist queries, and one step a study. It stores nothing."""

import time
from datetime import datetime

from pydicom import Dataset

from cardiobus_modality.checklist import Checklist, Failed, Outcome, Skipped, counted
from cardiobus_modality.datasets import dataset, date_of, first_item, text
from cardiobus_modality.device import Device
from cardiobus_modality.dialect import Dialect
from cardiobus_modality.exam import PATIENT_KEYS, Exam, shortened_name
from cardiobus_modality.link import MPPS, NOTIFICATION, WORKLIST, Answers
from cardiobus_modality.station import STAND_IN_TITLE

ALREADY_IN_PROGRESS = 0xA300
STUDY_TYPES = {"HD": "Cath", "EPS": "EP"}
STATUS_GROUP, STATUS_CREATOR = 0x003F, "GEMS-IT_ML-CL_MPPS_STATUS_01"

EVERY_QUERY = (
    *PATIENT_KEYS,
    *("OtherPatientIDs", "PatientAge", "PatientSize", "PatientWeight", "PatientTelephoneNumbers"),
    *("PatientComments", "MedicalAlerts", "AdditionalPatientHistory", "PregnancyStatus"),
    *("InstitutionName", "AdmissionID", "CurrentPatientLocation", "AdmittingDiagnosesDescription"),
    *("AdmittingDate", "AdmittingTime", "ImagingServiceRequestComments", "RequestingPhysician"),
    *("ReferringPhysicianName", "RequestingService", "AccessionNumber", "OrderEnteredBy"),
    *("IssueDateOfImagingServiceRequest", "IssueTimeOfImagingServiceRequest"),
    "PlacerOrderNumberImagingServiceRequest",
)
PROCEDURE_KEYS = (
    *("RequestedProcedureID", "ReasonForTheRequestedProcedure", "RequestedProcedureComments"),
    *("StudyInstanceUID", "RequestedProcedureDescription", "NamesOfIntendedRecipientsOfResults"),
)
STEP_KEYS = (
    *("ScheduledStationAETitle", "ScheduledStationName", "ScheduledProcedureStepLocation"),
    *("ScheduledProcedureStepStartDate", "ScheduledProcedureStepStartTime", "Modality"),
    *("ScheduledPerformingPhysicianName", "ScheduledProcedureStepDescription", "ScheduledProcedureStepID"),
)


class MacLab(Device):
    modality = "HD"
    dialect = Dialect(
        "1.2.840.113619.6.106.1.1.1",
        "GEMS_MLCL_6.0",
        max_pdu=28672,
        timeout=30,
        always_proposed=(WORKLIST, MPPS, NOTIFICATION),
    )
    response_limit = 150

    def worklist(
        self, patient_id: str = "", this_lab: bool = False, physician: str = "", order_number: str = ""
    ) -> Answers:
        """Search Schedule, for today."""
        step = dataset(
            *STEP_KEYS,
            Modality=self.modality,
            ScheduledStationAETitle=self.station.title if this_lab else "",
            ScheduledProcedureStepStartDate=date_of(datetime.now()),
            ScheduledPerformingPhysicianName=physician,
        )
        query = dataset(
            *EVERY_QUERY,
            *PROCEDURE_KEYS,
            PatientID=patient_id,
            PlacerOrderNumberImagingServiceRequest=order_number,
            ScheduledProcedureStepSequence=[step],
        )
        return self.find(query, self.response_limit, cancel=True)

    def search_patients(self, name: str = "", patient_id: str = "", admitted: str = "") -> Answers:
        query = dataset(*EVERY_QUERY, PatientName=name, PatientID=patient_id, AdmittingDate=admitted)
        return self.find(query, self.response_limit, cancel=True)

    def active_patient(self) -> Dataset | None:
        """Get Active Patient. More than one answer is a failure, and cancels the query."""
        step = dataset(*STEP_KEYS, ScheduledStationAETitle=self.station.title)
        query = dataset(*EVERY_QUERY, *PROCEDURE_KEYS, ScheduledProcedureStepSequence=[step])
        items = self.find(query, limit=2, cancel=True).items
        if len(items) > 1:
            raise Failed("more than one procedure came; does the server know this title as a recorder?")
        if items and _modality_of(items[0]) not in STUDY_TYPES:
            raise Failed(f"modality {_modality_of(items[0])} came; the recorder can only open HD or EPS")
        return items[0] if items else None

    def open_exam(self, item: Dataset) -> Exam:
        exam = super().open_exam(item)
        exam.item.PatientName = shortened_name(text(item, "PatientName"), (32, 32, 16))
        exam.item.PatientID = text(item, "PatientID")[:32]
        if text(item, "PatientSex") not in ("F", "M"):
            exam.item.PatientSex = ""
        if _modality_of(item) in STUDY_TYPES:
            exam.modality = _modality_of(item)
        exam.protocol = STUDY_TYPES[exam.modality]
        return exam

    def continue_exam(self, closed: Exam) -> Exam:
        """A closed study is opened again under a new step."""
        return Exam(closed.item, closed.modality, closed.charset, closed.study_uid, protocol=closed.protocol)

    def perform(self, exam: Exam, checklist: Checklist) -> None:
        def search() -> str:
            return counted(
                len(self.search_patients(patient_id=text(exam.item, "PatientID")).items), "patient"
            )

        def active() -> str:
            if self.station.title == STAND_IN_TITLE:
                raise Skipped("it needs the title of a recorder that the server has in a room")
            item = self.active_patient()
            return str(item.PatientName) if item else "the room is empty"

        self.check(checklist, "patient search", search)
        self.check(checklist, "active patient", active)
        if self.check(checklist, "start step", lambda: self.start(exam)) is Outcome.PASS:
            time.sleep(self.station.hold)
            self.check(checklist, "end step", lambda: self.finish(exam))

    def start(self, exam: Exam) -> str:
        try:
            return super().start(exam)
        except Failed as failure:
            if failure.status == ALREADY_IN_PROGRESS:
                raise Failed("A300: the study is in progress on another system", failure.status) from failure
            raise

    def in_progress(self, exam: Exam) -> Dataset:
        step = super().in_progress(exam)
        step.PerformedProcedureStepID = exam.protocol
        step.PerformedProcedureStepDescription = step.PerformedProcedureTypeDescription = exam.protocol
        step.StudyID = text(exam.item, "AccessionNumber")
        scheduled = step.ScheduledStepAttributesSequence[0]
        scheduled.PlacerOrderNumberImagingServiceRequest = text(
            exam.item, "PlacerOrderNumberImagingServiceRequest"
        )
        scheduled.FillerOrderNumberImagingServiceRequest = ""
        default = "No description provided" if exam.scheduled_step else "Unscheduled procedure"
        for keyword in ("RequestedProcedureDescription", "ScheduledProcedureStepDescription"):
            setattr(scheduled, keyword, text(scheduled, keyword) or default)
        return step

    def completed(self, exam: Exam) -> Dataset:
        changes = super().completed(exam)
        changes.private_block(STATUS_GROUP, STATUS_CREATOR, create=True)
        return changes


class CardioLab(MacLab):
    """The same recorder, set to electrophysiology."""

    modality = "EPS"


def _modality_of(item: Dataset) -> str:
    return text(first_item(item, "ScheduledProcedureStepSequence"), "Modality")
