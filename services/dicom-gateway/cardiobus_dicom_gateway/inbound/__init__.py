"""Associations that devices open: one thread each, and one module for each DICOM service."""
