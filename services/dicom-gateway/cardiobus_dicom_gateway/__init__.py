"""The DICOM edge: associations in, messages out."""
