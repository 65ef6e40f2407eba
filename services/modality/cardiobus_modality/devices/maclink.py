"""MAC Link 1.0: a resting ECG tablet. It asks for a worklist and stores one General ECG, with no step."""

from datetime import datetime

from pydicom import Dataset
from pydicom.uid import GeneralECGWaveformStorage

from cardiobus_modality.checklist import Checklist
from cardiobus_modality.datasets import code, dataset, date_of, text
from cardiobus_modality.device import Device
from cardiobus_modality.dialect import LITTLE_ENDIAN, Dialect
from cardiobus_modality.exam import PATIENT_KEYS, Exam
from cardiobus_modality.link import VERIFICATION, WORKLIST, Answers
from cardiobus_modality.objects import waveform
from cardiobus_modality.objects.heart import Heart

CHANNEL = waveform.Amplifier(
    microvolts=4.88,
    attributes=dataset(
        ChannelSensitivity="0.00488",
        ChannelSensitivityUnitsSequence=[code("mV", "UCUM", "millivolt")],
        ChannelTimeSkew="0",
        FilterLowFrequency="0.56",
        FilterHighFrequency="150",
    ),
    lead_scheme="MDC",
)


class MacLink(Device):
    modality = "ECG"
    dialect = Dialect(
        "1.3.6.1.4.1.6018.2.11111",
        "GE_MACPAD_100",
        max_pdu=16384,
        timeout=30,
        syntaxes=LITTLE_ENDIAN,
        always_proposed=(WORKLIST, GeneralECGWaveformStorage, VERIFICATION),
        context_per_syntax=True,
    )

    def worklist(self, patient_id: str = "", accession: str = "", dates: str | None = None) -> Answers:
        step = dataset(
            "ScheduledStationAETitle",
            "ScheduledProcedureStepStartTime",
            "ScheduledPerformingPhysicianName",
            "ScheduledProcedureStepDescription",
            "ScheduledStationName",
            "ScheduledProcedureStepLocation",
            "PreMedication",
            "ScheduledProcedureStepID",
            ScheduledProcedureStepStartDate=date_of(datetime.now()) if dates is None else dates,
            Modality=self.modality,
        )
        query = dataset(
            *PATIENT_KEYS,
            "OtherPatientIDs",
            "PatientWeight",
            "RequestedProcedureID",
            "RequestedProcedureDescription",
            "RequestedProcedurePriority",
            "RequestingPhysician",
            "StudyInstanceUID",
            PatientID=patient_id,
            AccessionNumber=accession,
            ScheduledProcedureStepSequence=[step],
        )
        return self.find(query)

    def perform(self, exam: Exam, checklist: Checklist) -> None:
        self.acquire(exam)
        self.check(checklist, "store", lambda: self.store(exam.objects))

    def acquire(self, exam: Exam, sampling_hz: int = 500) -> Dataset:
        heart = Heart.at_rest(exam.seed)
        group = waveform.multiplex_group(
            heart.record(waveform.TWELVE_LEADS, sampling_hz), CHANNEL, sampling_hz
        )
        group.add_new("WaveformPaddingValue", "OW", b"\0\0")
        ecg = exam.header(GeneralECGWaveformStorage, "GE Healthcare")
        ecg.ManufacturerModelName = "MAC Link"
        ecg.AcquisitionDateTime = exam.started.strftime("%Y%m%d%H%M%S")
        ecg.StudyDescription = text(exam.item, "RequestedProcedureDescription")
        ecg.PhysiciansOfRecord = text(exam.item, "RequestingPhysician")
        ecg.PatientWeight = exam.item.get("PatientWeight")
        ecg.AcquisitionContextSequence = []
        ecg.WaveformSequence = [group]
        ecg.WaveformAnnotationSequence = waveform.annotations(heart)
        exam.objects.append(ecg)
        return ecg
