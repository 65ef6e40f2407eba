"""Long-term storage in the hospital's PACS."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.archive import Instances
from cardiobus.messages.base import Done, Request
from cardiobus.messages.parties import Caller


class RecallInstances(Request[Instances]):
    """Bring purged objects back. The answer holds those that are online now."""

    service = "archive"
    timeout_seconds = 600

    sop_instance_uids: list[str]


class RecordPeerCommitment(Request[Done]):
    """The N-EVENT-REPORT with which a PACS answers our request for a commitment."""

    service = "archive"

    caller: Caller
    information: Attributes
