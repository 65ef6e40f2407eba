"""The HTTP edge: the API, DICOMweb and the pages."""
