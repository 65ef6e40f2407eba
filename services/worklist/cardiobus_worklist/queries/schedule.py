"""The normal search: scheduled steps that are on offer, earliest first."""

from collections.abc import Collection, Iterable
from typing import Any

import sqlalchemy as sa

from cardiobus.dicom.attributes import Attributes, build, tag_of
from cardiobus.dicom.matching import key_condition, key_values
from cardiobus_worklist import entries, indexes
from cardiobus_worklist.queries.question import STATION, Question
from cardiobus_worklist.tables import orders, patients, stations, steps

# Stands among the keys for "is still on offer".
STATUS = "status"

# Keys that a large share of all patients meet.
_BROAD = ("PatientSex", "IssuerOfPatientID")

EARLIEST_FIRST = (steps.c.start_date, steps.c.start_time, steps.c.id)
_ROWS = sa.select(
    *EARLIEST_FIRST,
    steps.c.status,
    steps.c.attributes.label("step"),
    orders.c.attributes.label("order"),
    patients.c.attributes.label("patient"),
).select_from(steps.join(orders).join(patients, patients.c.id == orders.c.patient))


class Schedule:
    """A question's keys: a condition for each one that has a column, and the rest for `matches`."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._of_patient = indexes.PATIENT.conditions(question.keys)
        self._of_order = indexes.ORDER.conditions(question.keys)
        self._of_step = indexes.STEP.conditions(question.timed_step_keys, question.zone)
        if titles := key_values(question.step_keys, STATION):
            fits = key_condition("AE", titles, stations.c.title) | (stations.c.title == "")
            self._of_step[STATION] = sa.exists().where(stations.c.step == steps.c.id, fits)
        self._of_step[STATUS] = steps.c.offered == sa.true()

        self.rest = indexes.ORDER.rest(indexes.PATIENT.rest(question.keys))
        if of_step := entries.without(indexes.STEP.rest(question.step_keys), {tag_of(STATION)}):
            self.rest |= build(ScheduledProcedureStepSequence=[of_step])

    @property
    def keywords(self) -> list[str]:
        return [*self._of_step, *self._of_order, *self._of_patient]

    def unmet(self, keyword: str) -> sa.ColumnElement[bool]:
        return ~(self._of_step | self._of_order | self._of_patient)[keyword]

    def select(self, but: Collection[str] = ()) -> sa.Select[Any]:
        """The rows that meet every condition but these."""

        def kept(conditions: dict[str, sa.ColumnElement[bool]]) -> list[sa.ColumnElement[bool]]:
            return [condition for keyword, condition in conditions.items() if keyword not in but]

        of_step = self._of_step
        if (self._of_order.keys() | self._of_patient.keys()) - {*but, *_BROAD}:
            # The same test in a form with no index, or SQLite walks every step on offer to spare a sort.
            of_step = of_step | {STATUS: steps.c.offered != sa.false()}
        wanted, of_order = kept(of_step), kept(self._of_order)
        # As subqueries, so that SQLite starts from these few rows and not from every step in order.
        if of_patient := kept(self._of_patient):
            of_order.append(orders.c.patient.in_(sa.select(patients.c.id).where(*of_patient).correlate(None)))
        if of_order:
            wanted.append(steps.c.order_id.in_(sa.select(orders.c.id).where(*of_order).correlate(None)))
        return _ROWS.where(*wanted)

    def entries(self, rows: Iterable[sa.Row[Any]]) -> list[Attributes]:
        return [self._question.as_scheduled(row.patient, row.order, row.step, row.status) for row in rows]
