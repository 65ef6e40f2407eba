"""What the gateway counts. No label holds anything that a caller chooses."""

from prometheus_client import Counter, Gauge, Histogram

ASSOCIATIONS = Gauge("cardiobus_dicom_associations", "Inbound associations that are open.")
OPERATIONS = Counter("cardiobus_dicom_operations", "DICOM operations, in and out.", ["action", "outcome"])
DURATIONS = Histogram("cardiobus_dicom_operation_seconds", "How long a DICOM operation took.", ["action"])
RECEIVED_BYTES = Counter("cardiobus_dicom_received_bytes", "Bytes of objects received and synced.")
