"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns
from cardiobus_audit.trail import append_only

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "contacts",
        sa.Column("channel", columns.Text(), nullable=False),
        sa.Column("actor", columns.Text(), nullable=False),
        sa.Column("address", columns.Text(), nullable=False),
        sa.Column("time", columns.Moment(), nullable=False),
        sa.Column("action", columns.Text(), nullable=False),
        sa.Column("outcome", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("channel", "actor", name=op.f("pk_contacts")),
    )
    op.create_table(
        "entries",
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("content", columns.Text(), nullable=False),
        sa.Column("hash", columns.Text(), nullable=False),
        sa.Column("message_id", columns.Text(), nullable=False),
        sa.Column("time", columns.Moment(), nullable=False),
        sa.Column("channel", columns.Text(), nullable=False),
        sa.Column("action", columns.Text(), nullable=False),
        sa.Column("outcome", columns.Text(), nullable=False),
        sa.Column("actor", columns.Text(), nullable=False),
        sa.Column("correlation_id", columns.Text(), nullable=False),
        sa.Column("subject_set", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_entries")),
        sa.UniqueConstraint("message_id", name=op.f("uq_entries_message_id")),
    )
    op.create_index("ix_entries_actor", "entries", ["actor", "sequence"], unique=False)
    op.create_index("ix_entries_actor_action", "entries", ["actor", "action", "sequence"], unique=False)
    op.create_index(op.f("ix_entries_correlation_id"), "entries", ["correlation_id"], unique=False)
    op.create_index("ix_entries_subject_set", "entries", ["subject_set", "sequence"], unique=False)
    op.create_index(op.f("ix_entries_time"), "entries", ["time"], unique=False)
    op.create_table(
        "login_failures",
        sa.Column("key", columns.Text(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("last_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_login_failures")),
    )
    op.create_table(
        "marks",
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("hash", columns.Text(), nullable=False),
        sa.Column("leased_until", columns.Moment(), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_marks")),
    )
    op.create_table(
        "refused_callers",
        sa.Column("actor", columns.Text(), nullable=False),
        sa.Column("address", columns.Text(), nullable=False),
        sa.Column("called_title", columns.Text(), nullable=False),
        sa.Column("reason", columns.Text(), nullable=False),
        sa.Column("time", columns.Moment(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("actor", "address", "called_title", name=op.f("pk_refused_callers")),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", columns.Text(), nullable=False),
        sa.Column("owner", columns.Text(), nullable=False),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.Column("last_used_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_sessions")),
    )
    op.create_index(op.f("ix_sessions_owner"), "sessions", ["owner"], unique=False)
    op.create_table(
        "setup_links",
        sa.Column("digest", columns.Text(), nullable=False),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_setup_links")),
    )
    op.create_table(
        "subjects",
        sa.Column("subject_set", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("subject", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("subject_set", "subject", name=op.f("pk_subjects")),
    )
    op.create_index("ix_subjects_subject", "subjects", ["subject", "subject_set"], unique=False)
    op.create_table(
        "tokens",
        sa.Column("id", columns.Text(), nullable=False),
        sa.Column("digest", columns.Text(), nullable=False),
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("role", columns.Text(), nullable=False),
        sa.Column("owner", columns.Text(), nullable=True),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.Column("expires_at", columns.Moment(), nullable=True),
        sa.Column("last_used_at", columns.Moment(), nullable=True),
        sa.Column("revoked_at", columns.Moment(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_tokens")),
        sa.UniqueConstraint("digest", name=op.f("uq_tokens_digest")),
    )
    op.create_table(
        "users",
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("role", columns.Text(), nullable=False),
        sa.Column("password_hash", columns.Text(), nullable=False),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.Column("last_login_at", columns.Moment(), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_users")),
    )
    for table in ("entries", "subjects"):
        append_only.protect(op.get_bind(), table)
