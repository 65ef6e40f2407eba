"""The log of HL7 messages."""

import sqlalchemy as sa

from cardiobus.database.columns import Moment, Serial, Text
from cardiobus_worklist.tables import metadata

messages = sa.Table(
    "hl7_messages",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("received_at", Moment, nullable=False, index=True),
    sa.Column("address", Text, nullable=False),
    sa.Column("sender", Text, nullable=False),
    sa.Column("type", Text, nullable=False),
    sa.Column("control_id", Text, nullable=False),
    # MSH-7, and digests of who numbered it how and of all the rest: see `log.earlier_copy`.
    sa.Column("sent_at", Text, nullable=False),
    sa.Column("numbering", Text, nullable=False),
    sa.Column("fingerprint", Text, nullable=False, index=True),
    sa.Column("outcome", Text, nullable=False),
    sa.Column("verdict", sa.JSON, nullable=False),
    sa.Column("reason", Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Index("ix_hl7_messages_numbering", "numbering", "fingerprint"),
    sa.Index("ix_hl7_messages_outcome", "outcome", "id"),
    sqlite_autoincrement=True,
)

# Apart from the log, so that searching it never wades through attachments.
contents = sa.Table(
    "hl7_contents",
    metadata,
    sa.Column(
        "message",
        Serial,
        sa.ForeignKey(messages.c.id, ondelete="CASCADE"),
        primary_key=True,
        autoincrement=False,
    ),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

# Each row names one patient or one study that a message is about.
subjects = sa.Table(
    "hl7_subjects",
    metadata,
    sa.Column("message", Serial, sa.ForeignKey(messages.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("patient_id", Text, index=True),
    sa.Column("issuer", Text),
    sa.Column("study_uid", Text, index=True),
)
