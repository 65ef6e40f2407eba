"""A whole cath case: the recorder opens the room's procedure, and the imaging systems join it."""

from cardiobus_modality.checklist import Checklist, Failed, Outcome, counted
from cardiobus_modality.datasets import text
from cardiobus_modality.devices.imaging import ImagingDevice
from cardiobus_modality.devices.maclab import MacLab
from cardiobus_modality.exam import Exam


def perform_case(recorder: MacLab, imaging: list[ImagingDevice], checklist: Checklist) -> None:
    """The patient must have been called into the room. A system that listens waits to be notified."""
    opened: list[Exam] = []

    def open_active_patient() -> str:
        item = recorder.active_patient()
        if item is None:
            raise Failed("the room is empty")
        opened.append(recorder.open_exam(item))
        return str(item.PatientName)

    if recorder.check(checklist, "active patient", open_active_patient) is not Outcome.PASS:
        return
    (case,) = opened
    if recorder.check(checklist, "start step", lambda: recorder.start(case)) is not Outcome.PASS:
        return
    for device in imaging:
        join(device, case.study_uid, checklist)
    recorder.check(checklist, "end step", lambda: recorder.finish(case))


def join(device: ImagingDevice, study_uid: str, checklist: Checklist) -> None:
    joined: list[Exam] = []

    def fetch() -> str:
        items = device.worklist().items
        if [text(item, "StudyInstanceUID") for item in items] != [study_uid]:
            raise Failed(f"{counted(len(items), 'item')} came, where only the room's procedure should")
        joined.append(device.open_exam(items[0]))
        return f"{items[0].PatientName}, with nothing typed"

    if device.listener:
        device.check(checklist, "notification", device.await_start)
    if device.check(checklist, "worklist", fetch) is Outcome.PASS:
        device.perform(joined[0], checklist)
