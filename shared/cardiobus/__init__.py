"""What the services share: messages, the bus, database plumbing, settings and DICOM rules."""

__version__ = "0.1.0"
