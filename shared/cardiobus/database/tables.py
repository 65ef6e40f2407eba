"""The tables that every service has beside its own."""

from pathlib import Path

import sqlalchemy as sa

from cardiobus.database.columns import Moment, Serial, Text, new_metadata

metadata = new_metadata()
MIGRATIONS = Path(__file__).with_name("migrations")

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("content", Text, nullable=False),
)

commands = sa.Table(
    "outgoing_commands",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("lane", Text, nullable=False),
    sa.Column("service", Text, nullable=False),
    sa.Column("content", Text, nullable=False),
    sa.Column("timeout_seconds", sa.Float, nullable=False),
    sa.Column("longest_retry_seconds", sa.Float, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    # Set on the first of each lane only: when to try it.
    sa.Column("due_at", Moment, index=True),
    sa.Column("not_before", Moment),
    # While an instance is carrying it out; renewed for as long as that takes.
    sa.Column("leased_until", Moment),
    sa.Column("failures", sa.Integer, nullable=False, default=0),
    sa.Column("last_fault", Text, nullable=False, default=""),
    sa.Index("ix_outgoing_commands_lane", "lane", "id"),
    sqlite_autoincrement=True,
)

stream_position = sa.Table(
    "stream_position",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("position", sa.BigInteger, nullable=False),
    sa.Column("message_id", Text, nullable=False),
)
