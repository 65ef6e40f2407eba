"""Finding an order by the number that a person has at hand, and saying that a list goes on."""

from typing import Any

from cardiobus.errors import Cause, Refused
from cardiobus_cli.api import Api


def order_uid(api: Api, reference: str) -> str:
    """The Study UID of the order with this accession number; anything else is taken for a Study UID."""
    if not reference.strip():
        raise Refused("Give a Study UID or an accession number.")
    found = api.get("/api/orders", accession_number=reference)["items"]
    uids = [order["study_instance_uid"] for order in found]
    if len(uids) > 1:
        raise Refused(
            f"{len(uids)} orders have that accession number. Give one Study UID: {', '.join(uids)}",
            Cause.CONFLICT,
        )
    return str(uids[0]) if uids else reference


def print_more(page: dict[str, Any], offset: int) -> None:
    shown = offset + len(page["items"])
    if page["total"] > shown:
        print(f"{page['total'] - shown} more: add --offset {shown}.")
