"""The results' part of the worklist service."""

from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.dose import DoseChanged
from cardiobus.messages.hl7 import FetchHl7Report, ListHl7Deliveries, RecordHl7Delivery
from cardiobus.service import Service
from cardiobus_worklist.results import deliveries, reporting


def register(service: Service) -> None:
    """Call it after the handlers that settle whose a recording is."""
    service.follows(InstanceStored, reporting.on_instance_stored)
    service.follows(DoseChanged, reporting.on_dose_changed)
    service.answers(FetchHl7Report, deliveries.fetch)
    service.answers(RecordHl7Delivery, deliveries.record)
    service.answers(ListHl7Deliveries, deliveries.list_deliveries, read_only=True)
    service.every(service.settings.worklist.check_seconds, deliveries.remove_old)
