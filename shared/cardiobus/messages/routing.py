"""The services, and which events each of them follows.

Every process declares these subscriptions before it publishes, so an event waits for a service that has
never yet run. A test holds the table to what the services really follow.
"""

EDGES = ("dicom-gateway", "hl7-gateway", "console")
# Those that keep tables.
KEEPERS = ("worklist", "mpps", "storage-commit", "archive", "dose", "audit")
# In the order of starting.
SERVICES = (*KEEPERS, *EDGES)

SUBSCRIPTIONS: dict[str, frozenset[str]] = {
    "worklist": frozenset({"StepChanged", "InstanceStored", "DoseChanged", "AttentionRaised"}),
    "mpps": frozenset({"StudyCorrected", "OrderChanged", "DeviceConnected"}),
    "storage-commit": frozenset({"InstanceStored", "DeviceConnected"}),
    "archive": frozenset({"StudyCorrected", "OrderChanged"}),
    "dose": frozenset({"StepChanged", "InstanceStored", "StudyCorrected"}),
}
