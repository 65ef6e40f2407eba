"""Orders from files. The command reads them, and sends what they hold in batches."""

from enum import StrEnum

from pydantic import Field

from cardiobus.messages.base import Model, Request
from cardiobus.messages.orders import OrderChange
from cardiobus.messages.parties import PatientKey

# One batch is one transaction, which devices may have to wait for.
MOST_ITEMS = 50
LARGEST_ITEM_BYTES = 1024 * 1024


class ImportItem(Model):
    """Either a change, or an HL7 message's bytes with one Latin-1 character each."""

    change: OrderChange | None = None
    hl7: str = Field(default="", max_length=LARGEST_ITEM_BYTES, pattern=r"^[\x00-\xff]*$")
    # The change has the hospital's order code, and the procedure rules say the rest.
    use_rules: bool = False


class ImportOutcome(StrEnum):
    CREATED = "created"
    CHANGED = "changed"
    UNCHANGED = "unchanged"
    IGNORED = "ignored"
    FAILED = "failed"


class Imported(Model):
    outcome: ImportOutcome
    reason: str = ""
    patients: list[PatientKey] = []
    study_uids: list[str] = []


class ImportResults(Model):
    items: list[Imported]


class ImportBatch(Model):
    items: list[ImportItem] = Field(max_length=MOST_ITEMS)
    dry_run: bool = False


class ImportOrders(ImportBatch, Request[ImportResults]):
    """An item that fails leaves the others alone."""

    service = "worklist"
    timeout_seconds = 60

    source: str = ""
