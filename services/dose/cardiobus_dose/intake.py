"""Steps, reports and corrections as they arrive."""

from datetime import date
from pathlib import Path

from pydicom.uid import XRayRadiationDoseSRStorage

from cardiobus import clock
from cardiobus.dicom import attributes as attr
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import Instance, InstanceStored
from cardiobus.messages.dose import ReadDoseReport
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.longterm import RecallInstances
from cardiobus.messages.steps import StepChanged
from cardiobus.service import UnitOfWork
from cardiobus_dose import studies, tables
from cardiobus_dose.reading import Reading
from cardiobus_dose.records import DESCRIPTION, Record
from cardiobus_dose.report_file import read_report_file
from cardiobus_dose.tables import key


def follow_step(event: StepChanged, work: UnitOfWork) -> None:
    """Within a step the last value wins, since each event holds the whole step."""
    if not event.study_uids:
        return
    step = event.attributes | event.late_changes
    description = attr.pick(attr.first_item(step, "ScheduledStepAttributesSequence") | step, DESCRIPTION)
    attr.put(description, "StudyDate", attr.text(step, "PerformedProcedureStepStartDate"))
    record = Record(
        uid=event.instance_uid,
        device=event.device,
        patient=event.patient,
        description=description,
        received_on=_today(work),
        step=_without_image_lists(step),
    )
    # A step that serves several orders irradiated its patient once, so its first study takes the dose.
    studies.keep(work, tables.readings, event.study_uids[0], key("step", record.uid), event.version, record)


def follow_instance(event: InstanceStored, work: UnitOfWork) -> None:
    if event.instance.sop_class_uid == XRayRadiationDoseSRStorage:
        work.send(ReadDoseReport(stored=event), lane=f"report {key(event.instance.study_instance_uid)}")


def read_dose_report(command: ReadDoseReport, work: UnitOfWork) -> None:
    event, instance = command.stored, command.stored.instance
    record = Record(
        uid=instance.sop_instance_uid,
        device=event.device,
        patient=instance.patient,
        description=attr.pick(event.attributes, DESCRIPTION),
        received_on=_today(work),
        report=_read(instance, work),
    )
    studies.keep(
        work, tables.readings, instance.study_instance_uid, key("report", record.uid), event.version, record
    )


def follow_correction(event: StudyCorrected, work: UnitOfWork) -> None:
    recorded = key(event.recorded_patient.id, event.recorded_patient.issuer)
    studies.keep(work, tables.corrections, event.study_instance_uid, recorded, event.version, event)


def _read(instance: Instance, work: UnitOfWork) -> Reading:
    try:
        return read_report_file(_local_file(instance, work))
    except OSError as error:
        raise Unavailable(f"Cannot read a dose report: {error.strerror}") from error


def _local_file(instance: Instance, work: UnitOfWork) -> Path:
    """The archive may have purged the file while this service was down."""
    path = work.settings.data_dir / instance.file.path
    if path.exists():
        return path
    for recalled in work.bus.request(RecallInstances(sop_instance_uids=[instance.sop_instance_uid])).items:
        if (path := work.settings.data_dir / recalled.file.path).exists():
            return path
    raise Refused("The file of this dose report is missing", Cause.NOT_FOUND)


def _without_image_lists(step: attr.Attributes) -> attr.Attributes:
    kept = ("ReferencedNonImageCompositeSOPInstanceSequence",)
    series = [attr.pick(item, kept) for item in attr.items(step, "PerformedSeriesSequence")]
    return step | attr.build(PerformedSeriesSequence=series)


def _today(work: UnitOfWork) -> date:
    return clock.now().astimezone(work.settings.zone).date()
