"""What has been recorded for the hospital, and each message about it."""

import sqlalchemy as sa

from cardiobus.database.columns import Moment, Serial, Text
from cardiobus_worklist.tables import metadata, orders

# A dose, an ECG or a PDF, under the Study UID and the patient that the device gave it.
results = sa.Table(
    "results",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("study_uid", Text, nullable=False),
    sa.Column("patient_id", Text, nullable=False),
    sa.Column("issuer", Text, nullable=False),
    sa.Column("kind", Text, nullable=False),
    sa.Column("instance_uid", Text, nullable=False, index=True),
    sa.Column("version", sa.BigInteger, nullable=False),
    # The dose totals, or the object's checksum.
    sa.Column("content", sa.JSON, nullable=False),
    # The order under which it was last reported, and what it held then.
    sa.Column("reported_for", sa.BigInteger),
    sa.Column("reported", sa.JSON(none_as_null=True)),
    sa.UniqueConstraint(
        "study_uid", "patient_id", "issuer", "kind", "instance_uid", name="uq_results_subject"
    ),
)

reported_statuses = sa.Table(
    "reported_statuses",
    metadata,
    sa.Column(
        "order_id",
        Serial,
        sa.ForeignKey(orders.c.id, ondelete="CASCADE"),
        primary_key=True,
        autoincrement=False,
    ),
    sa.Column("status", Text, nullable=False),
)

deliveries = sa.Table(
    "hl7_deliveries",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("control_id", Text, nullable=False, unique=True),
    sa.Column("receiver", Text, nullable=False),
    sa.Column("kind", Text, nullable=False),
    sa.Column("order_id", sa.BigInteger, nullable=False),
    sa.Column("study_uid", Text, nullable=False, index=True),
    sa.Column("patient", sa.JSON, nullable=False),
    sa.Column("status", Text, nullable=False),
    sa.Column("result", sa.BigInteger, index=True),
    sa.Column("content", sa.JSON, nullable=False),
    sa.Column("purpose", Text, nullable=False),
    sa.Column("state", Text, nullable=False, index=True),
    sa.Column("queued_at", Moment, nullable=False, index=True),
    # Once set, the receiver may have it.
    sa.Column("tried_at", Moment),
    sa.Column("fault", Text, nullable=False),
)
