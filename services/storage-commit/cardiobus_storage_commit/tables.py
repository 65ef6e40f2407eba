import sqlalchemy as sa

from cardiobus.database.columns import Moment, Text, new_metadata

metadata = new_metadata()

commitments = sa.Table(
    "commitments",
    metadata,
    # Ours, because a device may use a Transaction UID again once it has its report.
    sa.Column("id", Text, primary_key=True),
    sa.Column("transaction_uid", Text, nullable=False),
    sa.Column("device", Text, nullable=False),
    sa.Column("called_title", Text, nullable=False),
    sa.Column("correlation_id", Text, nullable=False),
    sa.Column("state", Text, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("requested_at", Moment, nullable=False, index=True),
    # When objects that have not arrived count as failed.
    sa.Column("deadline", Moment, nullable=False),
    sa.Column("checked_at", Moment),
    sa.Column("reported_at", Moment),
    # When to work on it next. Null once it is closed, and while it waits to be collected.
    sa.Column("due_at", Moment, index=True),
    # Something happened during the present attempt that calls for another at once.
    sa.Column("nudged", sa.Boolean, nullable=False),
    # Who has it in hand: a worker, or the gateway that borrowed its report.
    sa.Column("holder", Text),
    sa.Column("held_until", Moment, index=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("last_error", Text, nullable=False),
    sa.Index("ix_commitments_state_device", "state", "device"),
    sa.Index("ix_commitments_device_requested_at", "device", "requested_at"),
)

entries = sa.Table(
    "entries",
    metadata,
    sa.Column("commitment_id", Text, sa.ForeignKey("commitments.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("sop_class_uid", Text, nullable=False),
    sa.Column("sop_instance_uid", Text, nullable=False, index=True),
    sa.Column("outcome", sa.Integer),
    sa.Column("study_instance_uid", Text, nullable=False, index=True),
    sa.Column("patient_id", Text, nullable=False),
    sa.Column("issuer", Text, nullable=False),
    sa.Column("path", Text, nullable=False),
    sa.Column("fingerprint", Text, nullable=False),
    sa.Column("read_at", Moment),
)
