"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "corrections",
        sa.Column("study_key", columns.Text(), nullable=False),
        sa.Column("key", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("study_key", "key", name=op.f("pk_corrections")),
    )
    op.create_table(
        "readings",
        sa.Column("study_key", columns.Text(), nullable=False),
        sa.Column("key", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("study_key", "key", name=op.f("pk_readings")),
    )
    op.create_table(
        "studies",
        sa.Column("study_key", columns.Text(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("rules", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("study_key", name=op.f("pk_studies")),
    )
    op.create_index(op.f("ix_studies_rules"), "studies", ["rules"], unique=False)
    op.create_table(
        "summaries",
        sa.Column("study_key", columns.Text(), nullable=False),
        sa.Column("patient_key", columns.Text(), nullable=False),
        sa.Column("patient_id_key", columns.Text(), nullable=False),
        sa.Column("study_date", columns.Text(), nullable=False),
        sa.Column("has_alert", sa.Boolean(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("study_key", "patient_key", name=op.f("pk_summaries")),
    )
    op.create_index(op.f("ix_summaries_patient_id_key"), "summaries", ["patient_id_key"], unique=False)
    op.create_index("ix_summaries_study_date", "summaries", ["study_date", "study_key"], unique=False)
