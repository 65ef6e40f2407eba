"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "corrections",
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.Column("recorded_id", columns.Text(), nullable=False),
        sa.Column("recorded_issuer", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("corrected_study_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("overlay", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint(
            "study_instance_uid", "recorded_id", "recorded_issuer", name=op.f("pk_corrections")
        ),
    )
    op.create_index(
        op.f("ix_corrections_corrected_study_uid"), "corrections", ["corrected_study_uid"], unique=False
    )
    op.create_index(op.f("ix_corrections_patient_id"), "corrections", ["patient_id"], unique=False)
    op.create_table(
        "issued_studies",
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("study_instance_uid", name=op.f("pk_issued_studies")),
    )
    op.create_table(
        "steps",
        sa.Column("instance_uid", columns.Text(), nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.Column("device", columns.Text(), nullable=False),
        sa.Column("by_recorder", sa.Boolean(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("started_at", columns.Moment(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("instance_uid", name=op.f("pk_steps")),
    )
    op.create_index("ix_steps_device", "steps", ["device", "started_at"], unique=False)
    op.create_index(op.f("ix_steps_patient_id"), "steps", ["patient_id"], unique=False)
    op.create_index(op.f("ix_steps_started_at"), "steps", ["started_at"], unique=False)
    op.create_index("ix_steps_status_device", "steps", ["status", "device"], unique=False)
    op.create_table(
        "step_studies",
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.Column("instance_uid", columns.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["instance_uid"], ["steps.instance_uid"], name=op.f("fk_step_studies_instance_uid")
        ),
        sa.PrimaryKeyConstraint("study_instance_uid", "instance_uid", name=op.f("pk_step_studies")),
    )
    op.create_index(op.f("ix_step_studies_instance_uid"), "step_studies", ["instance_uid"], unique=False)
