"""The feed's part of the worklist service."""

from cardiobus.messages.hl7 import (
    DismissHl7Message,
    ListHl7Messages,
    ReceiveHl7,
    RetryHl7Message,
    ShowHl7Message,
)
from cardiobus.messages.importing import ImportOrders
from cardiobus.service import Service
from cardiobus_worklist.feed import importing, intake, listing, log, retrying


def register(service: Service) -> None:
    service.answers(ReceiveHl7, intake.receive)
    service.answers(RetryHl7Message, retrying.retry)
    service.answers(DismissHl7Message, retrying.dismiss)
    service.answers(ListHl7Messages, listing.list_messages, read_only=True)
    service.answers(ShowHl7Message, listing.show_message, read_only=True)
    service.answers(ImportOrders, importing.import_orders)
    service.every(service.settings.worklist.check_seconds, log.remove_old_messages)
