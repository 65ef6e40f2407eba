"""The DICOM statuses that the archive refuses with (PS3.4 B.2.3 and C.4)."""

OUT_OF_RESOURCES = 0xA700
TOO_MANY_MATCHES = 0xA701
DOES_NOT_MATCH = 0xA900
CANNOT_UNDERSTAND = 0xC000
