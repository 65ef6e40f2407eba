"""Everything that the services know about one study, or about one patient."""

from dataclasses import dataclass, field
from typing import Any

from cardiobus.messages.archive import InstanceDetails, ListInstances
from cardiobus.messages.attention import AttentionItem, ListAttention
from cardiobus.messages.audit import SearchAudit
from cardiobus.messages.commitments import ListCommitments
from cardiobus.messages.hl7 import ListHl7Deliveries, ListHl7Messages
from cardiobus.messages.identity import Correction, ListCorrections
from cardiobus.messages.longterm import ListCopies
from cardiobus.messages.operations import Channel, Outcome
from cardiobus.messages.orders import Order
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import ListSteps, StepSummary
from cardiobus_console.pages import timeline
from cardiobus_console.pages.timeline import Moment
from cardiobus_console.sources import Sources

MOST_OBJECTS = 500
_MOST_FETCHES = 50


@dataclass
class History:
    objects: list[InstanceDetails] = field(default_factory=list)
    steps: list[StepSummary] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    attention: list[AttentionItem] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)


def of_study(sources: Sources, order: Order | None, uids: list[str]) -> History:
    history = History(steps=sources.items(ListSteps(study_uids=uids)))
    for uid in uids:
        history.objects += sources.items(ListInstances(study_instance_uid=uid, limit=MOST_OBJECTS))
        history.corrections += sources.items(ListCorrections(study_instance_uid=uid))
        history.attention += sources.items(ListAttention(study_instance_uid=uid, suggest=False))
        history.moments += _traffic(sources, study_instance_uid=uid)
    return _completed(sources, history, [order] if order else [], uids)


def of_patient(sources: Sources, patient: PatientKey, orders: list[Order], uids: list[str]) -> History:
    """`uids` are the latest studies; commitments, copies and results are asked for those alone."""
    # These two lists are by ID alone, and the same ID from another issuer is another person.
    corrections = sources.items(ListCorrections(patient_id=patient.id))
    attention = sources.items(ListAttention(patient_id=patient.id, suggest=False))
    history = History(
        objects=sources.items(ListInstances(patient=patient, newest_first=True, limit=MOST_OBJECTS)),
        steps=sources.items(ListSteps(patient_id=patient.id, issuer=patient.issuer)),
        corrections=[each for each in corrections if each.patient == patient],
        attention=[each for each in attention if each.patient == patient],
        moments=_traffic(sources, patient_id=patient.id, issuer=patient.issuer),
    )
    return _completed(sources, history, orders, uids)


def _traffic(sources: Sources, **about: Any) -> list[Moment]:
    """Worklist answers and HL7 messages also name other patients, whom the timeline does not show."""
    fetches = SearchAudit(
        channel=Channel.DICOM, action="worklist", outcome=Outcome.SUCCESS, limit=_MOST_FETCHES, **about
    )
    return [
        *timeline.of_fetches(sources.items(fetches, audited=False)),
        *timeline.of_calls(sources.items(SearchAudit(action="room-changed", **about), audited=False)),
        *timeline.of_messages(sources.items(ListHl7Messages(**about), audited=False)),
    ]


def _completed(sources: Sources, history: History, orders: list[Order], uids: list[str]) -> History:
    history.corrections = list({each.id: each for each in history.corrections}.values())
    history.moments += [
        *timeline.of_orders(orders),
        *timeline.of_steps(history.steps),
        *timeline.of_objects(history.objects),
        *timeline.of_corrections(history.corrections),
        *timeline.of_commitments(
            sources.items(ListCommitments(study_uids=uids), audited=False) if uids else []
        ),
    ]
    for uid in uids:
        history.moments += timeline.of_copies(sources.items(ListCopies(study_instance_uid=uid)))
        history.moments += timeline.of_deliveries(sources.items(ListHl7Deliveries(study_instance_uid=uid)))
    history.moments = sorted(set(history.moments), key=lambda moment: (moment.time, moment.words))
    return history
