"""What all emulators do alike, and the order of a rehearsal."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import ClassVar, Self

from pydicom import Dataset
from pydicom.uid import UID

from cardiobus_modality.checklist import Checklist, Failed, Outcome, Skipped, counted
from cardiobus_modality.datasets import first_item, new_uid, text
from cardiobus_modality.dialect import Dialect
from cardiobus_modality.exam import Exam, typed_in
from cardiobus_modality.link import MPPS, VERIFICATION, WORKLIST, Answers, Link, connect
from cardiobus_modality.listener import Listener
from cardiobus_modality.station import Peer, Station

# Type 1 return keys of PS3.4 table K.6-1.
NEVER_EMPTY = ("PatientName", "PatientID", "StudyInstanceUID", "RequestedProcedureID")
NEVER_EMPTY_IN_STEP = (
    "Modality",
    "ScheduledStationAETitle",
    "ScheduledProcedureStepStartDate",
    "ScheduledProcedureStepStartTime",
    "ScheduledProcedureStepID",
)


class Device(ABC):
    """Each activity returns a line about what happened, or raises `Failed`. Use `with` to have it listen."""

    dialect: Dialect
    modality: str
    # The SOP class whose N-EVENT-REPORT the device takes on its own port.
    listens_for: ClassVar[UID | None] = None

    def __init__(self, station: Station) -> None:
        self.station = station
        self.listener: Listener | None = None

    def __enter__(self) -> Self:
        if self.listens_for and self.station.listen_port is not None:
            self.listener = Listener(self.station, self.dialect, self.listens_for, self.station.listen_port)
        return self

    def __exit__(self, *_: object) -> None:
        if self.listener:
            self.listener.close()
            self.listener = None

    @abstractmethod
    def worklist(self, patient_id: str = "") -> Answers:
        """The device's everyday query."""

    @abstractmethod
    def perform(self, exam: Exam, checklist: Checklist) -> None:
        """Everything after the patient is chosen, in the device's own order."""

    def rehearse(self, checklist: Checklist, patient_id: str = "") -> Exam | None:
        """Echo, ask for the worklist, and examine that patient, or a fictitious one where none is named."""
        chosen: list[Dataset] = []

        def choose() -> str:
            items = self.worklist(patient_id).items
            chosen.extend(item for item in items if patient_id and text(item, "PatientID") == patient_id)
            if patient_id and not chosen:
                raise Failed(f"patient {patient_id} is not offered ({counted(len(items), 'item')} came)")
            return counted(len(items), "item") + (f"; chose {chosen[0].PatientName}" if chosen else "")

        if VERIFICATION in (self.dialect.always_proposed or (VERIFICATION,)):
            self.check(checklist, "echo", self.echo)
        if self.check(checklist, "worklist", choose) is Outcome.FAIL and patient_id:
            return None
        exam = self.open_exam(chosen[0] if chosen else typed_in(patient_id) if patient_id else typed_in())
        self.perform(exam, checklist)
        return exam

    def check(self, checklist: Checklist, step: str, action: Callable[[], str]) -> Outcome:
        return checklist.run(self.station.title, step, action)

    def open_exam(self, item: Dataset) -> Exam:
        return Exam(
            copy.deepcopy(item),
            self.modality,
            item.get("SpecificCharacterSet") or self.station.charset,
            text(item, "StudyInstanceUID") or new_uid(),
        )

    def echo(self) -> str:
        station = self.station
        peers = dict.fromkeys(
            filter(None, (station.worklist, station.steps, station.storage, station.commitment))
        )
        if not peers:
            raise Skipped("no server is set")
        for peer in peers:
            with self.link(peer, VERIFICATION) as link:
                link.echo()
        return ", ".join(map(str, peers))

    def find(self, query: Dataset, limit: int | None = None, cancel: bool = False) -> Answers:
        query.SpecificCharacterSet = self.station.charset
        with self.link(self.station.worklist, WORKLIST) as link:
            answers = link.find(query, limit, cancel)
        for item in answers.items:
            _require(NEVER_EMPTY, query, item)
            steps = "ScheduledProcedureStepSequence"
            _require(NEVER_EMPTY_IN_STEP, first_item(query, steps), first_item(item, steps))
        return answers

    def start(self, exam: Exam) -> str:
        with self.link(self.station.steps, MPPS) as link:
            link.create_step(exam.step_uid, self.in_progress(exam))
        return "IN PROGRESS"

    def finish(self, exam: Exam) -> str:
        return self.update(exam, self.completed(exam))

    def update(self, exam: Exam, changes: Dataset) -> str:
        with self.link(self.station.steps, MPPS) as link:
            link.set_step(exam.step_uid, changes)
        return text(changes, "PerformedProcedureStepStatus")

    def in_progress(self, exam: Exam) -> Dataset:
        return exam.in_progress(self.station.title)

    def completed(self, exam: Exam) -> Dataset:
        return exam.completed()

    def store(self, objects: list[Dataset]) -> str:
        """On one association, stopping at the first failure."""
        classes = list(dict.fromkeys(each.SOPClassUID for each in objects))
        with self.link(self.station.storage, *classes) as link:
            for each in objects:
                link.store(each)
        names = ", ".join(sop_class.name.removesuffix(" Storage") for sop_class in classes)
        return f"{counted(len(objects), 'object')}: {names}"

    def link(self, peer: Peer | None, *needed: UID) -> AbstractContextManager[Link]:
        if peer is None:
            raise Skipped("switched off")
        return connect(self.station, self.dialect, peer, list(needed))


def _require(keywords: tuple[str, ...], query: Dataset, answer: Dataset) -> None:
    if empty := [keyword for keyword in keywords if keyword in query and not text(answer, keyword)]:
        raise Failed(f"a worklist answer has no value for {', '.join(empty)}")
