"""DICOM on a socket, from bytes up to messages. Nothing here knows about the bus or the settings."""
