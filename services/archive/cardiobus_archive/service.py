"""The archive: stored objects, their index, and what is asked of them."""

from cardiobus.messages import archive
from cardiobus.messages.identity import StudyCorrected
from cardiobus.service import Service
from cardiobus_archive import (
    correcting,
    deleting,
    listing,
    locating,
    queries,
    reindexing,
    serving,
    storing,
    tables,
)
from cardiobus_archive.care import service as care
from cardiobus_archive.longterm import service as longterm

ERASE_EVERY_SECONDS = 5


def build(service: Service) -> None:
    service.keeps(tables.metadata)

    service.answers(archive.StoreInstance, storing.store)
    service.follows(StudyCorrected, correcting.correct)

    service.answers(archive.FindInArchive, queries.find, read_only=True)
    service.answers(archive.LocateInstances, locating.locate, read_only=True)
    service.answers(archive.LocateReferenced, locating.locate_referenced, read_only=True)
    service.answers(archive.WhichSyntaxesAreHeld, locating.held_syntaxes, read_only=True)
    service.answers(archive.ListStudies, listing.list_studies, read_only=True)
    service.answers(archive.ListInstances, listing.list_instances, read_only=True)

    service.answers(archive.ListVersions, serving.list_versions, read_only=True)
    service.answers(archive.ServeVersion, serving.serve_version)
    service.answers(archive.DeleteStudy, deleting.delete_study)
    service.answers(archive.UndeleteStudy, deleting.undelete_study)
    service.answers(archive.ListDeletions, deleting.list_deletions, read_only=True)
    service.every(ERASE_EVERY_SECONDS, deleting.erase_expired)
    service.answers(archive.Reindex, reindexing.reindex)

    longterm.register(service)
    care.register(service)
