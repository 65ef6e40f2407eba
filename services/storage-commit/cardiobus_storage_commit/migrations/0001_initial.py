"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "commitments",
        sa.Column("id", columns.Text(), nullable=False),
        sa.Column("transaction_uid", columns.Text(), nullable=False),
        sa.Column("device", columns.Text(), nullable=False),
        sa.Column("called_title", columns.Text(), nullable=False),
        sa.Column("state", columns.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("requested_at", columns.Moment(), nullable=False),
        sa.Column("deadline", columns.Moment(), nullable=False),
        sa.Column("delivery_queued", sa.Boolean(), nullable=False),
        sa.Column("reported_at", columns.Moment(), nullable=True),
        sa.Column("due_at", columns.Moment(), nullable=True),
        sa.Column("lent_until", columns.Moment(), nullable=True),
        sa.Column("calling_until", columns.Moment(), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("last_error", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_commitments")),
    )
    op.create_index(
        "ix_commitments_device_requested_at", "commitments", ["device", "requested_at"], unique=False
    )
    op.create_index(op.f("ix_commitments_due_at"), "commitments", ["due_at"], unique=False)
    op.create_index(op.f("ix_commitments_requested_at"), "commitments", ["requested_at"], unique=False)
    op.create_index("ix_commitments_state_device", "commitments", ["state", "device"], unique=False)
    op.create_table(
        "entries",
        sa.Column("commitment_id", columns.Text(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sop_class_uid", columns.Text(), nullable=False),
        sa.Column("sop_instance_uid", columns.Text(), nullable=False),
        sa.Column("outcome", sa.Integer(), nullable=True),
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("path", columns.Text(), nullable=False),
        sa.Column("fingerprint", columns.Text(), nullable=False),
        sa.Column("read_at", columns.Moment(), nullable=True),
        sa.ForeignKeyConstraint(["commitment_id"], ["commitments.id"], name=op.f("fk_entries_commitment_id")),
        sa.PrimaryKeyConstraint("commitment_id", "position", name=op.f("pk_entries")),
    )
    op.create_index(op.f("ix_entries_sop_instance_uid"), "entries", ["sop_instance_uid"], unique=False)
    op.create_index(op.f("ix_entries_study_instance_uid"), "entries", ["study_instance_uid"], unique=False)
