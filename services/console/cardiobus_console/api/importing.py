"""What `cardiobus orders import` sends."""

from fastapi import APIRouter

from cardiobus.messages.importing import ImportBatch, ImportOrders, ImportResults
from cardiobus_console.access import Operator

router = APIRouter(tags=["orders"])


@router.post("/order-imports")
def import_orders(visit: Operator, batch: ImportBatch) -> ImportResults:
    """Each item gets its own outcome, in order. A dry run gives the same outcomes and keeps nothing."""
    visit.details["dry_run"] = batch.dry_run
    return visit.ask(ImportOrders(items=batch.items, dry_run=batch.dry_run, source=f"import by {visit.user}"))
