"""CardioSoft: stress and resting ECG. It ends its step first, then stores, then asks for commitment."""

from datetime import datetime, timedelta

from pydicom import Dataset
from pydicom.uid import EncapsulatedPDFStorage, GeneralECGWaveformStorage, TwelveLeadECGWaveformStorage

from cardiobus_modality.checklist import Checklist, Failed, Outcome, Skipped, counted
from cardiobus_modality.datasets import code, dataset, date_of, first_item, new_uid, reference, text
from cardiobus_modality.device import Device
from cardiobus_modality.devices.cardiosoft_protocols import RESTING_ECG, Protocol, Reason, protocol_for
from cardiobus_modality.dialect import Dialect
from cardiobus_modality.exam import PATIENT_KEYS, Exam, shortened_name
from cardiobus_modality.link import COMMITMENT, Answers
from cardiobus_modality.objects import waveform
from cardiobus_modality.objects.heart import Heart
from cardiobus_modality.objects.report import encapsulated_report

SAMPLING_HZ = 500
DISPLAY_LIMIT = 200
FIELD_LENGTH = 30
DETACHED_STUDY_MANAGEMENT = "1.2.840.10008.3.1.2.3.1"
CODE_KEYS = ("CodeValue", "CodingSchemeDesignator", "CodeMeaning")

CHANNEL = waveform.Amplifier(
    microvolts=5,
    attributes=dataset(
        ChannelSensitivity="5.0",
        ChannelSensitivityUnitsSequence=[code("uV", "UCUM", "microvolt", "1.4")],
        ChannelSampleSkew="0",
        FilterLowFrequency="0.05",
        FilterHighFrequency="150",
    ),
    lead_scheme="SCPECG",
)

# The strips of an exercise test: patient state (CID 3262), stage, and rise in heart rate.
STRIPS = (
    (code("128975004", "SCT", "Resting State"), 0, 0),
    (code("128974000", "SCT", "Baseline state"), 0, 6),
    (code("128976003", "SCT", "Exercise state"), 1, 32),
    (code("128976003", "SCT", "Exercise state"), 2, 55),
    (code("128976003", "SCT", "Exercise state"), 3, 78),
    (code("128977007", "SCT", "Post-exercise state"), 4, 24),
)


class CardioSoft(Device):
    modality = "ECG"
    listens_for = COMMITMENT
    dialect = Dialect("1.2.840.113619.6.442", "CSOFT_V11", max_pdu=64234, timeout=5)
    # The test that the operator picks where the order names none.
    default_protocol: Protocol = RESTING_ECG
    # Fifteen leads need the General ECG class; twelve go as 12-lead ECG.
    fifteen_leads = False

    def worklist(self, patient_id: str = "", last_name: str = "", station: str = "") -> Answers:
        step = dataset(
            "ScheduledProcedureStepStartTime",
            "ScheduledPerformingPhysicianName",
            "ScheduledProcedureStepDescription",
            "ScheduledStationName",
            "ScheduledProcedureStepLocation",
            "ScheduledProcedureStepID",
            ScheduledStationAETitle=station,
            ScheduledProcedureStepStartDate=date_of(datetime.now()),
            Modality=self.modality,
            ScheduledProtocolCodeSequence=[dataset(*CODE_KEYS)],
        )
        query = dataset(
            *PATIENT_KEYS,
            "PatientWeight",
            "PatientSize",
            "EthnicGroup",
            "AccessionNumber",
            "RequestingPhysician",
            "RequestedProcedureID",
            "RequestedProcedureDescription",
            "StudyInstanceUID",
            PatientName=f"{last_name}*" if last_name else "",
            PatientID=patient_id,
            RequestedProcedureCodeSequence=[dataset(*CODE_KEYS)],
            ReferencedStudySequence=[dataset("ReferencedSOPClassUID", "ReferencedSOPInstanceUID")],
            ScheduledProcedureStepSequence=[step],
        )
        return self.find(query, limit=DISPLAY_LIMIT)

    def open_exam(self, item: Dataset) -> Exam:
        exam = super().open_exam(item)
        exam.item.PatientName = shortened_name(text(item, "PatientName"), (FIELD_LENGTH, FIELD_LENGTH))
        exam.item.PatientID = text(item, "PatientID")[:FIELD_LENGTH]
        exam.protocol = self.protocol_of(exam).name
        return exam

    def protocol_of(self, exam: Exam) -> Protocol:
        scheduled = first_item(exam.scheduled_step, "ScheduledProtocolCodeSequence")
        return protocol_for(scheduled) or self.default_protocol

    def perform(self, exam: Exam, checklist: Checklist) -> None:
        started = self.check(checklist, "start step", lambda: f"{self.start(exam)}, {exam.protocol}")
        self.acquire(exam)
        if started is not Outcome.FAIL:
            self.check(checklist, "end step", lambda: self.finish(exam))
        if self.check(checklist, "store", lambda: self.save(exam)) is Outcome.PASS:
            self.check(checklist, "commitment", lambda: self.await_commitment(exam, self.ask_to_commit(exam)))

    def in_progress(self, exam: Exam) -> Dataset:
        step = super().in_progress(exam)
        scheduled = step.ScheduledStepAttributesSequence[0]
        scheduled.ReferencedStudySequence = _study_reference(exam)
        scheduled.ScheduledProtocolCodeSequence = _codes(exam.scheduled_step, "ScheduledProtocolCodeSequence")
        step.ProcedureCodeSequence = _codes(exam.item, "RequestedProcedureCodeSequence")
        step.PerformedProtocolCodeSequence = [self.protocol_of(exam).as_code()]
        step.PerformedProcedureStepDiscontinuationReasonCodeSequence = []
        return step

    def discontinue(self, exam: Exam, reason: Reason) -> str:
        changes = self.completed(exam)
        changes.PerformedProcedureStepStatus = "DISCONTINUED"
        changes.PerformedProcedureStepDiscontinuationReasonCodeSequence = [reason.as_code()]
        return self.update(exam, changes)

    def acquire(self, exam: Exam) -> None:
        protocol = self.protocol_of(exam)
        resting = Heart.at_rest(exam.seed)
        strips = {"Rest": resting}
        if protocol.has_waveforms:
            for number, (state, stage, rise) in enumerate(STRIPS):
                heart = strips[f"{state.CodeMeaning}, stage {stage}"] = resting.faster_by(rise)
                exam.objects.append(self._strip(exam, heart, number, _context(state, stage)))
            del strips["Rest"]
        header = self._header(exam, exam.header(EncapsulatedPDFStorage, "GE Healthcare", new_uid()), 0)
        exam.objects.append(encapsulated_report(header, protocol.test, strips))

    def save(self, exam: Exam) -> str:
        """The waveforms on one association and the report on another."""
        reports = [each for each in exam.objects if each.SOPClassUID == EncapsulatedPDFStorage]
        strips = [each for each in exam.objects if each.SOPClassUID != EncapsulatedPDFStorage]
        return "; ".join(self.store(batch) for batch in (strips, reports) if batch)

    def ask_to_commit(self, exam: Exam, transaction_uid: str = "") -> str:
        """Returns the Transaction UID. The association is released at once, before any report."""
        if self.station.listen_port is None:
            raise Skipped("the report comes on a new association, and no port to listen on is set")
        request = dataset(
            TransactionUID=transaction_uid or new_uid(),
            ReferencedSOPSequence=[reference(each) for each in exam.objects],
        )
        with self.link(self.station.commitment, COMMITMENT) as link:
            link.request_commitment(request)
        return str(request.TransactionUID)

    def await_commitment(self, exam: Exam, transaction_uid: str) -> str:
        if self.listener is None:
            raise Failed("the device is not listening")
        report = self.listener.await_report(transaction_uid, self.station.patience)
        if not report.role_proposed:
            raise Failed("the server did not propose the SCP role, so CardioSoft would refuse its report")
        if missing := {each.SOPInstanceUID for each in exam.objects} - report.committed:
            reasons = ", ".join(sorted({f"{reason:04X}" for reason in report.failed.values()})) or "none"
            raise Failed(f"{counted(len(missing), 'object')} not committed; failure reason: {reasons}")
        return f"{counted(len(exam.objects), 'object')} safe to delete"

    def _strip(self, exam: Exam, heart: Heart, number: int, context: list[Dataset]) -> Dataset:
        sop_class = GeneralECGWaveformStorage if self.fifteen_leads else TwelveLeadECGWaveformStorage
        leads = waveform.FIFTEEN_LEADS if self.fifteen_leads else waveform.TWELVE_LEADS
        strip = self._header(exam, exam.header(sop_class, "GE Healthcare"), number)
        strip.AcquisitionDateTime = (exam.started + timedelta(seconds=10 * number)).strftime("%Y%m%d%H%M%S")
        strip.ProtocolName = exam.protocol
        strip.AcquisitionContextSequence = context
        strip.WaveformSequence = [
            waveform.multiplex_group(heart.record(leads, SAMPLING_HZ), CHANNEL, SAMPLING_HZ)
        ]
        return strip

    def _header(self, exam: Exam, header: Dataset, number: int) -> Dataset:
        header.InstanceNumber = number
        header.ReferencedStudySequence = _study_reference(exam)
        header.ReferencedPerformedProcedureStepSequence = exam.step_reference()
        header.PerformedProcedureStepID = exam.step_id
        header.PerformedProtocolCodeSequence = [self.protocol_of(exam).as_code()]
        if scheduled_codes := _codes(exam.scheduled_step, "ScheduledProtocolCodeSequence"):
            request = dataset(
                RequestedProcedureID=text(exam.item, "RequestedProcedureID"),
                RequestedProcedureDescription=text(exam.item, "RequestedProcedureDescription"),
                ScheduledProcedureStepID=text(exam.scheduled_step, "ScheduledProcedureStepID"),
                ScheduledProtocolCodeSequence=scheduled_codes,
            )
            header.RequestAttributesSequence = [request]
        return header


def _codes(source: Dataset, keyword: str) -> list[Dataset]:
    return [item for item in source.get(keyword) or [] if text(item, "CodeValue")]


def _study_reference(exam: Exam) -> list[Dataset]:
    return [dataset(ReferencedSOPClassUID=DETACHED_STUDY_MANAGEMENT, ReferencedSOPInstanceUID=exam.study_uid)]


def _context(state: Dataset, stage: int) -> list[Dataset]:
    return [
        dataset(
            ValueType="CODE",
            ConceptNameCodeSequence=[code("109054", "DCM", "Patient State")],
            ConceptCodeSequence=[state],
        ),
        dataset(
            ValueType="NUMERIC",
            ConceptNameCodeSequence=[code("109055", "DCM", "Protocol Stage")],
            NumericValue=stage,
            MeasurementUnitsCodeSequence=[code("{stage}", "UCUM", "stage")],
        ),
    ]
