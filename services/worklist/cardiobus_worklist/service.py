"""The worklist service: patients, orders, rooms, and whose each recording is."""

from cardiobus.messages import attention, identity, orders, worklist
from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.steps import StepChanged
from cardiobus.service import Service
from cardiobus_worklist import changes, following, rooms, tables
from cardiobus_worklist.attention import items, overdue, resolving
from cardiobus_worklist.feed import service as feed
from cardiobus_worklist.identity import assigning, directory, journal
from cardiobus_worklist.orders import listing, retention
from cardiobus_worklist.queries import answering, explaining
from cardiobus_worklist.results import service as results


def build(service: Service) -> None:
    service.keeps(tables.metadata)
    check_seconds = service.settings.worklist.check_seconds

    service.answers(worklist.FindWorklist, answering.find, read_only=True)
    service.answers(worklist.ExplainQuery, explaining.explain, read_only=True)

    service.answers(orders.ApplyChange, changes.apply_request)
    service.answers(orders.ListOrders, listing.list_orders, read_only=True)
    service.answers(orders.GetOrder, listing.get_order, read_only=True)
    service.every(check_seconds, retention.remove_old_orders)

    service.follows(StepChanged, following.on_step_changed)
    service.follows(InstanceStored, following.on_instance_stored)

    service.answers(worklist.ListRooms, rooms.list_rooms, read_only=True)
    service.answers(worklist.SetRoom, rooms.set_room)
    service.obeys(worklist.AnnounceProcedure, rooms.announce)

    service.answers(identity.ListPatients, directory.list_patients, read_only=True)
    service.answers(identity.GetPatient, directory.get_patient, read_only=True)
    service.answers(identity.ListCorrections, journal.list_corrections, read_only=True)
    service.answers(identity.AssignStudy, assigning.assign_study)
    service.answers(identity.UndoCorrection, assigning.undo)

    service.follows(attention.AttentionRaised, items.on_raised)
    service.answers(attention.ListAttention, resolving.list_items, read_only=True)
    service.answers(attention.GetAttention, resolving.get_item, read_only=True)
    service.answers(attention.ResolveAttention, resolving.resolve)
    service.answers(attention.DismissAttention, resolving.dismiss_kind)
    service.every(check_seconds, overdue.check)

    feed.register(service)
    results.register(service)
