"""The worklist service's tables. Columns that are matched on repeat what the JSON beside them holds."""

from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.database.columns import Moment, Serial, Text, new_metadata

metadata = new_metadata()

_DOUBLINGS = frozenset(2**power for power in range(8, 17))


def take_turn(work: Transaction) -> None:
    """One change at a time, as in SQLite: a merge must not pass an object on its way to the merged ID."""
    work.lock("patients")


def note_growth(work: Transaction, orders_so_far: int) -> None:
    """An import outruns autovacuum, and Postgres then plans queries for tables that it takes for empty."""
    if work.on_postgres and orders_so_far in _DOUBLINGS:
        work.execute(sa.text("ANALYZE (SKIP_LOCKED) patients, orders, scheduled_steps, stations"))


def _texts(*names: str, index: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, Text, nullable=False, index=index) for name in names]


def _datasets(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.JSON, nullable=False) for name in names]


def _flags(*names: str) -> list[sa.Column[bool]]:
    return [sa.Column(name, sa.Boolean, nullable=False) for name in names]


def _id() -> sa.Column[int]:
    return sa.Column("id", Serial, primary_key=True)


patients = sa.Table(
    "patients",
    metadata,
    _id(),
    *_texts("patient_id", "issuer", "sex"),
    *_texts("name", "name_ideographic", "name_phonetic", "birth_date", "admitting_date", index=True),
    # `visit` is the current one as the hospital announced it, which new orders start from.
    *_datasets("attributes", "visit"),
    *_flags("registered"),
    sa.Column("merged_into", Serial, index=True),
    sa.UniqueConstraint("patient_id", "issuer"),
)

orders = sa.Table(
    "orders",
    metadata,
    _id(),
    sa.Column("study_uid", Text, nullable=False, unique=True),
    # Whom it was ordered for, and who that is after merges.
    sa.Column("ordered_for", Serial, nullable=False),
    sa.Column("patient", Serial, nullable=False, index=True),
    *_texts("accession", "placer", "filler", "procedure_id", "admission_id", "source_key", index=True),
    *_texts("status", "room", "source", "start"),
    # `made` lists what is ours and not the hospital's: identifiers, and what a procedure rule set.
    *_datasets("attributes", "made", "flags"),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("updated_at", Moment, nullable=False),
    sa.Index("ix_orders_start", "start", "id"),
    sa.Index("ix_orders_status", "status", "updated_at"),
    sqlite_autoincrement=True,
)

# Study UIDs that an order gave up because another patient was recorded under them.
former_uids = sa.Table(
    "former_study_uids",
    metadata,
    sa.Column("study_uid", Text, primary_key=True),
    sa.Column("order_id", sa.ForeignKey(orders.c.id, ondelete="CASCADE"), nullable=False, index=True),
)

steps = sa.Table(
    "scheduled_steps",
    metadata,
    _id(),
    sa.Column("order_id", sa.ForeignKey(orders.c.id, ondelete="CASCADE"), nullable=False, index=True),
    *_texts("step_id", index=True),
    *_texts("start_date", "start_time", "modality", "location"),
    *_texts("performer", "performer_ideographic", "performer_phonetic"),
    # `asked` is the hospital's last word; `status` adds what was performed.
    *_texts("asked", "status"),
    *_flags("offered", "id_made"),
    *_datasets("attributes"),
    sa.Index("ix_scheduled_steps_offered", "offered", "start_date", "start_time", "id"),
    sa.Index("ix_scheduled_steps_modality", "offered", "modality", "start_date", "start_time", "id"),
    sa.Index("ix_scheduled_steps_start_date", "start_date"),
)

# A step that any station may take has one row, with the title "".
stations = sa.Table(
    "stations",
    metadata,
    sa.Column("step", sa.ForeignKey(steps.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("title", Text, primary_key=True),
    sa.Index("ix_stations_title", "title", "step"),
)

# What devices recorded under one Study UID for one patient ID.
recordings = sa.Table(
    "recordings",
    metadata,
    _id(),
    *_texts("study_uid", "patient_id", "issuer", "device"),
    # `variants` holds each name, birth date and sex that its objects and steps gave.
    *_datasets("attributes", "variants"),
    # The patient whom it names, and whose it is after merges and corrections.
    sa.Column("named", Serial),
    sa.Column("patient", Serial, index=True),
    sa.Column("order_id", Serial, index=True),
    *_flags("completes", "disputed"),
    sa.Column("objects", sa.Integer, nullable=False),
    # The last StudyCorrected.
    sa.Column("version", sa.Integer, nullable=False),
    *_datasets("overlay", "owner"),
    sa.Column("seen_at", Moment, nullable=False),
    sa.UniqueConstraint("study_uid", "patient_id", "issuer"),
)

objects = sa.Table("stored_objects", metadata, sa.Column("instance_uid", Text, primary_key=True))

performed = sa.Table(
    "performed_steps",
    metadata,
    sa.Column("instance_uid", Text, primary_key=True),
    sa.Column("recording", Serial, primary_key=True, index=True),
    *_texts("device", "status", "modality"),
    *_datasets("step_ids", "promised"),
    # `left_something`: objects or dose had been recorded by the time of its last report.
    *_flags("called_off", "wrong_entry", "left_something"),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("started_at", Moment, nullable=False),
    # What is still awaited of it, and since when.
    sa.Column("awaited", Text),
    sa.Column("since", Moment, nullable=False),
    sa.Index("ix_performed_steps_awaited", "awaited", "since"),
)

corrections = sa.Table(
    "corrections",
    metadata,
    _id(),
    *_texts("kind", "summary", "made_by"),
    *_texts("study_uid", index=True),
    # An update has only a patient; a merge goes from `prior` to the patient.
    sa.Column("patient", Serial, nullable=False, index=True),
    sa.Column("prior", Serial, index=True),
    sa.Column("recording", Serial),
    sa.Column("order_id", Serial),
    # For a link or move, `before` is the recording's extent, and `after` the numbers that it takes.
    *_datasets("before", "after"),
    sa.Column("made_at", Moment, nullable=False),
    sa.Column("undone_at", Moment),
    sa.Column("undone_by", Text, nullable=False, default=""),
)

attention = sa.Table(
    "attention",
    metadata,
    _id(),
    *_texts("kind", "subject", "summary", "state", "issuer"),
    *_texts("study_uid", "patient_id", index=True),
    sa.Column("recording", Serial, index=True),
    sa.Column("raised_at", Moment, nullable=False),
    sa.Column("closed_at", Moment),
    sa.Column("closed_by", Text, nullable=False, default=""),
    sa.Column("note", Text, nullable=False, default=""),
    sa.UniqueConstraint("kind", "subject"),
    sa.Index("ix_attention_state", "state", "id"),
)

rooms = sa.Table(
    "rooms",
    metadata,
    sa.Column("name", Text, primary_key=True),
    # A person calls an order in; a recorder starts a recording. Neither: the room is empty.
    sa.Column("order_id", Serial),
    sa.Column("recording", Serial),
    *_texts("set_by"),
    sa.Column("set_at", Moment, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
)
