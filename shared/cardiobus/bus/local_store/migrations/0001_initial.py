"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "dead_letters",
        sa.Column("id", columns.Text(), nullable=False),
        sa.Column("service", columns.Text(), nullable=False),
        sa.Column("reason", columns.Text(), nullable=False),
        sa.Column("failed_at", columns.Moment(), nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_dead_letters")),
    )
    op.create_table(
        "queued",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("service", columns.Text(), nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_queued")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_queued_service"), "queued", ["service"], unique=False)
    op.create_table(
        "stream",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("at", columns.Moment(), nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stream")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_stream_at"), "stream", ["at"], unique=False)
