"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "corrections",
        sa.Column("recorded_study_uid", columns.Text(), nullable=False),
        sa.Column("recorded_patient_id", columns.Text(), nullable=False),
        sa.Column("recorded_issuer", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("overlay", sa.JSON(), nullable=False),
        sa.Column("alters_objects", sa.Boolean(), nullable=False),
        sa.Column("corrected_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint(
            "recorded_study_uid", "recorded_patient_id", "recorded_issuer", name=op.f("pk_corrections")
        ),
    )
    op.create_table(
        "deletions",
        sa.Column("id", columns.Text(), nullable=False),
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.Column("deleted_at", columns.Moment(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_deletions")),
    )
    op.create_table(
        "leases",
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("holder", columns.Text(), nullable=False),
        sa.Column("until", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_leases")),
    )
    op.create_table(
        "studies",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("study_instance_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("name_ideographic", columns.Text(), nullable=False),
        sa.Column("name_phonetic", columns.Text(), nullable=False),
        sa.Column("birth_date", columns.Text(), nullable=False),
        sa.Column("sex", columns.Text(), nullable=False),
        sa.Column("date", columns.Text(), nullable=False),
        sa.Column("time", columns.Text(), nullable=False),
        sa.Column("accession_number", columns.Text(), nullable=False),
        sa.Column("study_id", columns.Text(), nullable=False),
        sa.Column("description", columns.Text(), nullable=False),
        sa.Column("referrer", columns.Text(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_studies")),
        sa.UniqueConstraint(
            "study_instance_uid",
            "patient_id",
            "issuer",
            name=op.f("uq_studies_study_instance_uid_patient_id_issuer"),
        ),
    )
    op.create_index(op.f("ix_studies_accession_number"), "studies", ["accession_number"], unique=False)
    op.create_index(op.f("ix_studies_birth_date"), "studies", ["birth_date"], unique=False)
    op.create_index(op.f("ix_studies_date_time_id"), "studies", ["date", "time", "id"], unique=False)
    op.create_index(op.f("ix_studies_name"), "studies", ["name"], unique=False)
    op.create_index(op.f("ix_studies_name_ideographic"), "studies", ["name_ideographic"], unique=False)
    op.create_index(op.f("ix_studies_name_phonetic"), "studies", ["name_phonetic"], unique=False)
    op.create_index(op.f("ix_studies_patient_id_issuer"), "studies", ["patient_id", "issuer"], unique=False)
    op.create_index(op.f("ix_studies_study_id"), "studies", ["study_id"], unique=False)
    op.create_table(
        "verifications",
        sa.Column("id", columns.Text(), nullable=False),
        sa.Column("started_at", columns.Moment(), nullable=False),
        sa.Column("finished_at", columns.Moment(), nullable=True),
        sa.Column("megabytes_per_second", sa.Float(), nullable=False),
        sa.Column("repair", sa.Boolean(), nullable=False),
        sa.Column("reached", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("progress", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_verifications")),
    )
    op.create_index(op.f("ix_verifications_started_at"), "verifications", ["started_at"], unique=False)
    op.create_table(
        "instances",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("study", sa.BigInteger(), nullable=True),
        sa.Column("standing", columns.Text(), nullable=False),
        sa.Column("deletion", columns.Text(), nullable=True),
        sa.Column("sop_instance_uid", columns.Text(), nullable=False),
        sa.Column("sop_class_uid", columns.Text(), nullable=False),
        sa.Column("series_instance_uid", columns.Text(), nullable=False),
        sa.Column("modality", columns.Text(), nullable=False),
        sa.Column("recorded_at", columns.Text(), nullable=False),
        sa.Column("recorded_study_uid", columns.Text(), nullable=False),
        sa.Column("recorded_patient_id", columns.Text(), nullable=False),
        sa.Column("recorded_issuer", columns.Text(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.Column("transfer_syntax", columns.Text(), nullable=False),
        sa.Column("path", columns.Text(), nullable=False),
        sa.Column("sha256", columns.Text(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("online", sa.Boolean(), nullable=False),
        sa.Column("device", columns.Text(), nullable=False),
        sa.Column("received_at", columns.Moment(), nullable=False),
        sa.Column("chosen_at", columns.Moment(), nullable=True),
        sa.ForeignKeyConstraint(["study"], ["studies.id"], name=op.f("fk_instances_study")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_instances")),
        sa.UniqueConstraint("path", name=op.f("uq_instances_path")),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_instances_compressed",
        "instances",
        ["sop_class_uid", "transfer_syntax"],
        unique=False,
        sqlite_where=sa.text("transfer_syntax NOT IN ('1.2.840.10008.1.2', '1.2.840.10008.1.2.1')"),
        postgresql_where=sa.text("transfer_syntax NOT IN ('1.2.840.10008.1.2', '1.2.840.10008.1.2.1')"),
    )
    op.create_index(
        "ix_instances_deletion",
        "instances",
        ["deletion"],
        unique=False,
        sqlite_where=sa.text("deletion IS NOT NULL"),
        postgresql_where=sa.text("deletion IS NOT NULL"),
    )
    op.create_index(
        op.f("ix_instances_recorded_study_uid"), "instances", ["recorded_study_uid"], unique=False
    )
    op.create_index(
        op.f("ix_instances_series_instance_uid"), "instances", ["series_instance_uid"], unique=False
    )
    op.create_index(op.f("ix_instances_sop_instance_uid"), "instances", ["sop_instance_uid"], unique=False)
    op.create_index(
        op.f("ix_instances_study_series_instance_uid_id"),
        "instances",
        ["study", "series_instance_uid", "id"],
        unique=False,
    )
    op.create_table(
        "arrivals",
        sa.Column("path", columns.Text(), nullable=False),
        sa.Column("receipt", sa.BigInteger(), nullable=False),
        sa.Column("destination", columns.Text(), nullable=False),
        sa.Column("arrived_at", columns.Moment(), nullable=False),
        sa.ForeignKeyConstraint(
            ["receipt"], ["instances.id"], name=op.f("fk_arrivals_receipt"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("path", name=op.f("pk_arrivals")),
    )
    op.create_index(op.f("ix_arrivals_receipt"), "arrivals", ["receipt"], unique=False)
    op.create_table(
        "commitment_questions",
        sa.Column("receipt", sa.BigInteger(), nullable=False),
        sa.Column("transaction_uid", columns.Text(), nullable=False),
        sa.Column("destination", columns.Text(), nullable=False),
        sa.Column("asked_at", columns.Moment(), nullable=False),
        sa.ForeignKeyConstraint(
            ["receipt"], ["instances.id"], name=op.f("fk_commitment_questions_receipt"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("receipt", "transaction_uid", name=op.f("pk_commitment_questions")),
    )
    op.create_index(
        op.f("ix_commitment_questions_transaction_uid"),
        "commitment_questions",
        ["transaction_uid"],
        unique=False,
    )
    op.create_table(
        "copies",
        sa.Column("receipt", sa.BigInteger(), nullable=False),
        sa.Column("destination", columns.Text(), nullable=False),
        sa.Column("state", columns.Text(), nullable=False),
        sa.Column("needs_commitment", sa.Boolean(), nullable=False),
        sa.Column("due_at", columns.Moment(), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("last_error", columns.Text(), nullable=False),
        sa.Column("changed_at", columns.Moment(), nullable=False),
        sa.Column("sent", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("local_since", columns.Moment(), nullable=True),
        sa.Column("wanted_until", columns.Moment(), nullable=True),
        sa.Column("expected_until", columns.Moment(), nullable=True),
        sa.Column("returned_at", columns.Moment(), nullable=True),
        sa.Column("misses", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["receipt"], ["instances.id"], name=op.f("fk_copies_receipt"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("receipt", "destination", name=op.f("pk_copies")),
    )
    op.create_index(op.f("ix_copies_due_at_destination"), "copies", ["due_at", "destination"], unique=False)
    op.create_index(op.f("ix_copies_local_since"), "copies", ["local_since"], unique=False)
