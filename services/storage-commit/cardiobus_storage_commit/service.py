"""Storage commitment: telling a device when it is safe to delete its own copy."""

from functools import partial

from cardiobus.messages import commitments as messages
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.operations import DeviceConnected
from cardiobus.service import Service
from cardiobus_storage_commit import delivery, handlers, oversight, tables


def build(service: Service) -> None:
    service.keeps(tables.metadata)
    service.answers(messages.RequestCommitment, handlers.accept_request)
    service.obeys(messages.CheckCommitment, handlers.check_commitment)
    service.follows(InstanceStored, handlers.check_on_arrival)
    service.every(1, partial(handlers.check_when_due, service))

    service.obeys(messages.DeliverReport, delivery.deliver_report)
    service.answers(messages.ClaimReports, delivery.lend_reports)
    service.answers(messages.ConfirmReport, delivery.confirm_report)
    service.follows(DeviceConnected, delivery.hasten)

    service.answers(messages.ListCommitments, oversight.list_commitments, read_only=True)
    service.answers(messages.GetCommitment, oversight.get_commitment, read_only=True)
    service.answers(messages.CountCommitments, oversight.count_commitments, read_only=True)
    service.answers(messages.RetryCommitment, oversight.retry)
    service.answers(messages.AbandonCommitment, oversight.abandon)
