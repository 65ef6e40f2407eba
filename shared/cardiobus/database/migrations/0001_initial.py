"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "outbox",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
    )
    op.create_table(
        "outgoing_commands",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("lane", columns.Text(), nullable=False),
        sa.Column("service", columns.Text(), nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.Column("timeout_seconds", sa.Float(), nullable=False),
        sa.Column("longest_retry_seconds", sa.Float(), nullable=False),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.Column("due_at", columns.Moment(), nullable=True),
        sa.Column("not_before", columns.Moment(), nullable=True),
        sa.Column("leased_until", columns.Moment(), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("last_fault", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outgoing_commands")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_outgoing_commands_due_at"), "outgoing_commands", ["due_at"], unique=False)
    op.create_index("ix_outgoing_commands_lane", "outgoing_commands", ["lane", "id"], unique=False)
    op.create_table(
        "stream_position",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("message_id", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stream_position")),
    )
