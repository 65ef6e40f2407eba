"""The part of the archive's table of contents that concerns the PACS."""

from functools import partial

from cardiobus.messages import longterm
from cardiobus.messages.orders import OrderChanged
from cardiobus.service import Service
from cardiobus_archive.longterm import arrivals, committing, forwarding, oversight, purging, recalling


def register(service: Service) -> None:
    service.every(0.5, forwarding.Forwarder(service).forward)
    service.answers(longterm.ForwardStudies, oversight.forward_studies)
    service.answers(longterm.RecordPeerCommitment, committing.record_report)
    service.answers(longterm.ListCopies, oversight.list_copies, read_only=True)

    service.every(1, purging.Purger(service).purge_when_due)
    service.answers(longterm.PurgeFiles, purging.purge)

    service.answers(longterm.RecallInstances, recalling.recall_instances)
    service.answers(longterm.RecallStudy, recalling.recall_study)
    service.follows(OrderChanged, recalling.prefetch)
    service.obeys(longterm.PrefetchStudy, recalling.prefetch_study)
    service.every(30, partial(arrivals.settle_orphans, service))
