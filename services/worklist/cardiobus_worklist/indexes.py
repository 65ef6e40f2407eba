"""Which DICOM key each matching column holds."""

from cardiobus.dicom.matching import Index
from cardiobus_worklist.tables import orders, patients, steps

NAME_COLUMNS = (patients.c.name, patients.c.name_ideographic, patients.c.name_phonetic)

PATIENT = Index(
    {
        "PatientID": patients.c.patient_id,
        "IssuerOfPatientID": patients.c.issuer,
        "PatientName": NAME_COLUMNS,
        "PatientBirthDate": patients.c.birth_date,
        "PatientSex": patients.c.sex,
    }
)
ADMISSION = Index({"AdmittingDate": patients.c.admitting_date})
ORDER = Index(
    {
        "StudyInstanceUID": orders.c.study_uid,
        "AccessionNumber": orders.c.accession,
        "PlacerOrderNumberImagingServiceRequest": orders.c.placer,
        "FillerOrderNumberImagingServiceRequest": orders.c.filler,
        "RequestedProcedureID": orders.c.procedure_id,
        "AdmissionID": orders.c.admission_id,
    }
)
STEP = Index(
    {
        "ScheduledProcedureStepID": steps.c.step_id,
        "ScheduledProcedureStepStartDate": steps.c.start_date,
        "ScheduledProcedureStepStartTime": steps.c.start_time,
        "Modality": steps.c.modality,
        "ScheduledProcedureStepLocation": steps.c.location,
        "ScheduledPerformingPhysicianName": (
            steps.c.performer,
            steps.c.performer_ideographic,
            steps.c.performer_phonetic,
        ),
    },
    spans={"ScheduledProcedureStepStartDate": "ScheduledProcedureStepStartTime"},
)
