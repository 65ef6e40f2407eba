"""What an HL7 message asks for, in DICOM attributes. Pure: no tables and no clock."""
