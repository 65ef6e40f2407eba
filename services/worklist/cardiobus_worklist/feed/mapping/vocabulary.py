"""HL7's tables, and what DICOM calls their values."""

# Table 0001. Unknown is an empty value in DICOM.
SEXES = {"M": "M", "F": "F", "O": "O", "A": "O", "N": "O", "X": "O", "D": "O", "W": "F", "U": ""}
SEXES |= {"MALE": "M", "FEMALE": "F", "OTHER": "O", "UNKNOWN": ""}

# Tables 0027 and 0485, as IHE maps them.
PRIORITIES = {"S": "STAT", "A": "HIGH", "R": "ROUTINE", "P": "HIGH", "C": "HIGH", "T": "MEDIUM"}
PRIORITIES |= {term: term for term in ("STAT", "HIGH", "ROUTINE", "MEDIUM", "LOW")}

# Table 0004.
PATIENT_CLASSES = {"E": "EMERGENCY", "I": "INPATIENT", "O": "OUTPATIENT", "P": "PREADMIT"}
PATIENT_CLASSES |= {"R": "RECURRING", "B": "OBSTETRICS"}

# Pregnancy Status (0010,21C0), from plain answers, SNOMED CT and LOINC.
NOT_PREGNANT, POSSIBLY_PREGNANT, PREGNANT, PREGNANCY_UNKNOWN = 1, 2, 3, 4
PREGNANCY = {
    **dict.fromkeys(("N", "NO", "NOT PREGNANT", "60001007", "LA26683-5", "1"), NOT_PREGNANT),
    **dict.fromkeys(("POSSIBLY PREGNANT", "102874004", "2"), POSSIBLY_PREGNANT),
    **dict.fromkeys(("Y", "YES", "PREGNANT", "B6", "77386006", "LA15173-0", "3"), PREGNANT),
    **dict.fromkeys(("U", "UNK", "UNKNOWN", "261665006", "LA4489-6", "4"), PREGNANCY_UNKNOWN),
}

# IHE puts a DICOM modality in OBR-24; HL7 itself a section of table 0074, most of which name no modality.
_SECTIONS_WITHOUT_MODALITY = "BG BLB CH CP HM ICU IMM LAB MB MCB MYC NRS OSL OTH PF PHR PHY RAD RC SP TX VR"
MODALITIES = {
    **dict.fromkeys(("EC", "EKG"), "ECG"),
    **dict.fromkeys(("CUS", "OUS", "RUS", "VUS"), "US"),
    **dict.fromkeys(("CTH", "XRC"), "XA"),
    "NMR": "MR",
    "NMS": "NM",
    **dict.fromkeys(_SECTIONS_WITHOUT_MODALITY.split(), ""),
}
