"""Finding the files to send. Unique keys are matched exactly: a wildcard here would send strangers."""

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.dicom.matching import BadKey, key_values, text_key
from cardiobus.errors import Cause, Refused
from cardiobus.messages.archive import (
    HeldSyntaxes,
    Instances,
    LocateInstances,
    LocateReferenced,
    WhichSyntaxesAreHeld,
)
from cardiobus.service import UnitOfWork
from cardiobus_archive import statuses
from cardiobus_archive.levels import UNIQUE_KEYS, Level
from cardiobus_archive.records import SERVED, instance_of
from cardiobus_archive.tables import IS_COMPRESSED, instances, studies

# With a correction each, this many stay under the broker's 16 MiB a message.
MAX_LOCATED = 10_000

_COLUMNS = {
    "PatientID": studies.c.patient_id,
    "StudyInstanceUID": studies.c.study_instance_uid,
    "SeriesInstanceUID": instances.c.series_instance_uid,
    "SOPInstanceUID": instances.c.sop_instance_uid,
    "IssuerOfPatientID": studies.c.issuer,
}
_IS_HELD = sa.select(
    sa.exists().where(
        instances.c.sop_class_uid == sa.bindparam("sop_class"),
        instances.c.transfer_syntax == sa.bindparam("syntax"),
        IS_COMPRESSED,
    )
)


def locate(request: LocateInstances, work: UnitOfWork) -> Instances:
    wanted = _unique_keys(request.identifier)
    limit = min(request.limit or MAX_LOCATED, MAX_LOCATED)
    statement = SERVED.where(*(_COLUMNS[keyword].in_(values) for keyword, values in wanted.items()))
    in_order = statement.order_by(instances.c.study + 0, instances.c.id)
    records = work.all(in_order.offset(request.offset).limit(limit + 1))
    if request.limit is None and len(records) > limit:
        reason = f"More than {MAX_LOCATED} objects; retrieve by study or series"
        raise Refused(reason, Cause.TOO_LARGE, status=statuses.TOO_MANY_MATCHES)
    return Instances(items=[instance_of(record) for record in records[:limit]], more=len(records) > limit)


def locate_referenced(request: LocateReferenced, work: UnitOfWork) -> Instances:
    keys = list(dict.fromkeys(map(text_key, request.sop_instance_uids)))
    batches = (keys[start : start + MAX_LOCATED] for start in range(0, len(keys), MAX_LOCATED))
    found = (work.all(SERVED.where(instances.c.sop_instance_uid.in_(batch))) for batch in batches)
    return Instances(items=[instance_of(record) for records in found for record in records])


def held_syntaxes(request: WhichSyntaxesAreHeld, work: UnitOfWork) -> HeldSyntaxes:
    asked = ((pair, {"sop_class": text_key(pair[0]), "syntax": pair[1]}) for pair in request.pairs)
    return HeldSyntaxes(pairs=[pair for pair, keys in asked if work.scalar(_IS_HELD, keys)])


def _unique_keys(identifier: Attributes) -> dict[str, list[str]]:
    """The keys down to the stated level, or all that are given where no level is stated."""
    level = text(identifier, "QueryRetrieveLevel").strip().upper()
    if level and level not in UNIQUE_KEYS:
        raise Refused("QueryRetrieveLevel is not a level", status=statuses.DOES_NOT_MATCH)
    keywords = list(UNIQUE_KEYS.values())[: list(Level).index(Level(level or Level.IMAGE)) + 1]
    try:
        given = {keyword: key_values(identifier, keyword) for keyword in (*keywords, "IssuerOfPatientID")}
    except BadKey as error:
        raise Refused(str(error), status=statuses.DOES_NOT_MATCH) from None
    if not any(given[keyword] for keyword in (keywords[-1:] if level else keywords)):
        raise Refused(f"{keywords[-1]} is needed to retrieve", status=statuses.DOES_NOT_MATCH)
    return {keyword: [text_key(value) for value in values] for keyword, values in given.items() if values}
