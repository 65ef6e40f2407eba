"""Queries at 10,000, 100,000 and a million rows.

The rows are copies of a real order and a real study, made in SQL with other patients, identifiers and days:
sending a million through the ports would take hours. They have no files.
"""

from contextlib import closing
from statistics import median
from typing import Any

import sqlalchemy as sa

from benchmarks import data
from benchmarks.servers import Server, settle
from benchmarks.under_load import Rows
from cardiobus.database import Database, Transaction
from cardiobus.settings.loading import load
from cardiobus_archive import tables as archive
from cardiobus_worklist import tables as worklist

SIZES = (10_000, 100_000, 1_000_000)
# Clear of the rows that the services have made themselves.
_FIRST_ID = 10_000_000


def queries_as_tables_grow(server: Server) -> Rows:
    assert server.system
    settings = load(server.system.config_file)
    server.timed(data.ECG, data.ecg(0))
    figures: dict[str, list[str]] = {}
    with (
        closing(Database.of("worklist", settings)) as orders,
        closing(Database.of("archive", settings)) as studies,
    ):
        have = {orders: data.STEPS, studies: _count(studies, archive.studies)}
        for size in SIZES:
            for database, grow in ((orders, _grow_orders), (studies, _grow_studies)):
                with database.transaction() as rows:
                    if size > have[database]:
                        grow(rows, have[database], size)
                    # As autovacuum would have by then. SQLite gets none, as in use.
                    if rows.on_postgres:
                        rows.execute(sa.text("ANALYZE"))
                have[database] = size
            settle()
            for title, seconds in _measure(server, size).items():
                figures.setdefault(title, []).append(f"{1000 * seconds:.0f}")
    for title, column in figures.items():
        yield f"{title}, at 10,000 / 100,000 / 1,000,000 rows", f"{' / '.join(column)} ms"


def _measure(server: Server, size: int) -> dict[str, float]:
    numbers = range(size // 2, size - data.PER_DAY, size // 40)
    kinds = {"worklist": (data.WORKLIST, data.worklist_query), "study": (data.STUDY_FIND, data.study_query)}
    found = {}
    for kind, (sop_class, query) in kinds.items():
        by_day = [query(data.day(number)) for number in numbers]
        by_name = [query("", f"*{number:07}*") for number in numbers[:3]]
        found[f"{kind} query for a day"] = median(
            server.timed(sop_class, each, matches=data.PER_DAY) for each in by_day
        )
        found[f"{kind} query for `*NAME*`"] = median(
            server.timed(sop_class, each, matches=1) for each in by_name
        )
    return found


def _count(database: Database, table: sa.Table) -> int:
    with database.transaction(read_only=True) as rows:
        return int(rows.scalar(sa.select(sa.func.count()).select_from(table)))


class _Copier:
    def __init__(self, rows: Transaction, start: int, end: int) -> None:
        self._rows = rows
        series = sa.select(sa.cast(sa.literal(start), sa.BigInteger).label("n")).cte("series", recursive=True)
        self._series = series.union_all(sa.select(series.c.n + 1).where(series.c.n + 1 < end))
        number = self._series.c.n
        self.id = number + _FIRST_ID
        self._digits = sa.func.substr(sa.cast(self.id, sa.Text), 2, type_=sa.Text)
        days = number // data.PER_DAY
        if rows.on_postgres:
            self.day = sa.func.to_char(
                sa.cast(data.FIRST_DAY, sa.Date) + sa.cast(days, sa.Integer), "YYYYMMDD"
            )
        else:
            self.day = sa.func.strftime("%Y%m%d", str(data.FIRST_DAY), sa.cast(days, sa.Text) + " days")

    def numbered(self, prefix: str) -> sa.ColumnElement[str]:
        return sa.literal(prefix, sa.Text) + self._digits

    def renamed(self, name: sa.Column[str]) -> sa.ColumnElement[str]:
        """The first patient's name as the service has folded it, with another number in it."""
        return sa.func.replace(name, "0000000", self._digits)

    def copy(self, table: sa.Table, which: Any = None, **changed: Any) -> None:
        original = sa.select(table).where(sa.true() if which is None else which).limit(1).subquery()
        if "id" in table.c:
            changed["id"] = self.id
        values = [
            self.renamed(original.c.name)
            if column.name == "name"
            else changed.get(column.name, original.c[column.name])
            for column in table.c
        ]
        source = sa.select(*values).select_from(self._series.join(original, sa.true()))
        self._rows.execute(table.insert().from_select(list(table.c), source))


def _grow_orders(rows: Transaction, start: int, end: int) -> None:
    each = _Copier(rows, start, end)
    each.copy(worklist.patients, worklist.patients.c.patient_id == "P0000000", patient_id=each.numbered("P"))
    identifiers = {"study_uid": "2.25.1", "accession": "A", "procedure_id": "R", "source_key": "K"}
    numbered = {column: each.numbered(prefix) for column, prefix in identifiers.items()}
    each.copy(worklist.orders, patient=each.id, ordered_for=each.id, start=each.day, **numbered)
    each.copy(worklist.steps, order_id=each.id, step_id=each.numbered("S"), start_date=each.day)
    each.copy(worklist.stations, step=each.id)


def _grow_studies(rows: Transaction, start: int, end: int) -> None:
    each = _Copier(rows, start, end)
    uid, patient = each.numbered("2.25.2"), each.numbered("P")
    first = archive.studies.c.patient_id == "P0000000"
    each.copy(archive.studies, first, study_instance_uid=uid, patient_id=patient, date=each.day)
    unique = dict.fromkeys(["sop_instance_uid", "series_instance_uid", "recorded_study_uid", "path"], uid)
    each.copy(archive.instances, study=each.id, recorded_patient_id=patient, **unique)
