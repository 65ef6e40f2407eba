"""Performed procedure steps: what each device says it did."""

from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.operations import DeviceConnected
from cardiobus.messages.orders import OrderChanged
from cardiobus.messages.steps import CloseStep, CreateStep, GetStep, ListSteps, PassOnStep, SetStep
from cardiobus.service import Service
from cardiobus_mpps import corrections, forwarding, handlers, issued, listing, tables


def build(service: Service) -> None:
    service.keeps(tables.metadata)
    service.answers(CreateStep, handlers.create_step)
    service.answers(SetStep, handlers.set_step)
    service.answers(CloseStep, handlers.close_step)
    service.answers(ListSteps, listing.list_steps, read_only=True)
    service.answers(GetStep, listing.get_step, read_only=True)
    service.follows(OrderChanged, issued.note_order)
    service.follows(StudyCorrected, corrections.record)
    service.obeys(PassOnStep, forwarding.pass_on)
    service.follows(DeviceConnected, forwarding.hasten)
