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
    sa.Column("state", Text, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("requested_at", Moment, nullable=False, index=True),
    # When objects that have not arrived count as failed.
    sa.Column("deadline", Moment, nullable=False),
    sa.Column("delivery_queued", sa.Boolean, nullable=False, default=False),
    sa.Column("reported_at", Moment),
    # When to check it again even if nothing arrives.
    sa.Column("due_at", Moment, index=True),
    # While its report is on the way, on the device's own association or on one of ours.
    sa.Column("lent_until", Moment),
    sa.Column("calling_until", Moment),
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
