"""The attributes that the index holds, by query level (PS3.4 C.6, PS3.18 10.6.3.3)."""

from enum import StrEnum

from cardiobus.dicom.attributes import tag_of


class Level(StrEnum):
    PATIENT = "PATIENT"
    STUDY = "STUDY"
    SERIES = "SERIES"
    IMAGE = "IMAGE"


def _tags(keywords: str) -> frozenset[str]:
    return frozenset(map(tag_of, keywords.split()))


PATIENT = _tags(
    """PatientName PatientID IssuerOfPatientID PatientBirthDate PatientBirthTime PatientSex OtherPatientIDs
    OtherPatientIDsSequence OtherPatientNames EthnicGroup PatientComments"""
)
STUDY = PATIENT | _tags(
    """StudyInstanceUID StudyDate StudyTime AccessionNumber IssuerOfAccessionNumberSequence StudyID
    ReferringPhysicianName StudyDescription ProcedureCodeSequence NameOfPhysiciansReadingStudy
    AdmittingDiagnosesDescription ReferencedStudySequence ReferencedPatientSequence PatientAge PatientSize
    PatientWeight Occupation AdditionalPatientHistory AdmissionID"""
)
SERIES = STUDY | _tags(
    """SeriesInstanceUID Modality SeriesNumber SeriesDescription SeriesDate SeriesTime BodyPartExamined
    Laterality ProtocolName PerformingPhysicianName OperatorsName Manufacturer ManufacturerModelName
    InstitutionName InstitutionalDepartmentName StationName PerformedProcedureStepStartDate
    PerformedProcedureStepStartTime PerformedProcedureStepID RequestAttributesSequence
    ReferencedPerformedProcedureStepSequence"""
)
IMAGE = SERIES | _tags(
    """SOPInstanceUID SOPClassUID InstanceNumber ImageType ContentDate ContentTime AcquisitionDate
    AcquisitionTime AcquisitionDateTime Rows Columns BitsAllocated NumberOfFrames FrameTime CineRate
    RecommendedDisplayFrameRate ConceptNameCodeSequence CompletionFlag VerificationFlag DocumentTitle
    MIMETypeOfEncapsulatedDocument ContentLabel ContentDescription ImageComments"""
)

HELD = {Level.PATIENT: PATIENT, Level.STUDY: STUDY, Level.SERIES: SERIES, Level.IMAGE: IMAGE}
UNIQUE_KEYS = {
    Level.PATIENT: "PatientID",
    Level.STUDY: "StudyInstanceUID",
    Level.SERIES: "SeriesInstanceUID",
    Level.IMAGE: "SOPInstanceUID",
}
