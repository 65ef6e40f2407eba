"""Initial."""

import sqlalchemy as sa
from alembic import op

from cardiobus.database import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "attention",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("kind", columns.Text(), nullable=False),
        sa.Column("subject", columns.Text(), nullable=False),
        sa.Column("summary", columns.Text(), nullable=False),
        sa.Column("state", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("recording", columns.Serial(), nullable=True),
        sa.Column("raised_at", columns.Moment(), nullable=False),
        sa.Column("closed_at", columns.Moment(), nullable=True),
        sa.Column("closed_by", columns.Text(), nullable=False),
        sa.Column("note", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_attention")),
        sa.UniqueConstraint("kind", "subject", name=op.f("uq_attention_kind_subject")),
    )
    op.create_index(op.f("ix_attention_patient_id"), "attention", ["patient_id"], unique=False)
    op.create_index(op.f("ix_attention_recording"), "attention", ["recording"], unique=False)
    op.create_index("ix_attention_state", "attention", ["state", "id"], unique=False)
    op.create_index(op.f("ix_attention_study_uid"), "attention", ["study_uid"], unique=False)
    op.create_table(
        "corrections",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("kind", columns.Text(), nullable=False),
        sa.Column("summary", columns.Text(), nullable=False),
        sa.Column("made_by", columns.Text(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("patient", columns.Serial(), nullable=False),
        sa.Column("prior", columns.Serial(), nullable=True),
        sa.Column("recording", columns.Serial(), nullable=True),
        sa.Column("order_id", columns.Serial(), nullable=True),
        sa.Column("before", sa.JSON(), nullable=False),
        sa.Column("after", sa.JSON(), nullable=False),
        sa.Column("made_at", columns.Moment(), nullable=False),
        sa.Column("undone_at", columns.Moment(), nullable=True),
        sa.Column("undone_by", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_corrections")),
    )
    op.create_index(op.f("ix_corrections_patient"), "corrections", ["patient"], unique=False)
    op.create_index(op.f("ix_corrections_prior"), "corrections", ["prior"], unique=False)
    op.create_index(op.f("ix_corrections_study_uid"), "corrections", ["study_uid"], unique=False)
    op.create_table(
        "hl7_deliveries",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("control_id", columns.Text(), nullable=False),
        sa.Column("receiver", columns.Text(), nullable=False),
        sa.Column("kind", columns.Text(), nullable=False),
        sa.Column("order_id", sa.BigInteger(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("patient", sa.JSON(), nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.Column("result", sa.BigInteger(), nullable=True),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("purpose", columns.Text(), nullable=False),
        sa.Column("state", columns.Text(), nullable=False),
        sa.Column("queued_at", columns.Moment(), nullable=False),
        sa.Column("tried_at", columns.Moment(), nullable=True),
        sa.Column("fault", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_hl7_deliveries")),
        sa.UniqueConstraint("control_id", name=op.f("uq_hl7_deliveries_control_id")),
    )
    op.create_index(op.f("ix_hl7_deliveries_queued_at"), "hl7_deliveries", ["queued_at"], unique=False)
    op.create_index(op.f("ix_hl7_deliveries_result"), "hl7_deliveries", ["result"], unique=False)
    op.create_index(op.f("ix_hl7_deliveries_state"), "hl7_deliveries", ["state"], unique=False)
    op.create_index(op.f("ix_hl7_deliveries_study_uid"), "hl7_deliveries", ["study_uid"], unique=False)
    op.create_table(
        "hl7_messages",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("received_at", columns.Moment(), nullable=False),
        sa.Column("address", columns.Text(), nullable=False),
        sa.Column("sender", columns.Text(), nullable=False),
        sa.Column("type", columns.Text(), nullable=False),
        sa.Column("control_id", columns.Text(), nullable=False),
        sa.Column("sent_at", columns.Text(), nullable=False),
        sa.Column("numbering", columns.Text(), nullable=False),
        sa.Column("fingerprint", columns.Text(), nullable=False),
        sa.Column("outcome", columns.Text(), nullable=False),
        sa.Column("verdict", sa.JSON(), nullable=False),
        sa.Column("reason", columns.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_hl7_messages")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_hl7_messages_fingerprint"), "hl7_messages", ["fingerprint"], unique=False)
    op.create_index("ix_hl7_messages_numbering", "hl7_messages", ["numbering", "fingerprint"], unique=False)
    op.create_index("ix_hl7_messages_outcome", "hl7_messages", ["outcome", "id"], unique=False)
    op.create_index(op.f("ix_hl7_messages_received_at"), "hl7_messages", ["received_at"], unique=False)
    op.create_table(
        "orders",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("ordered_for", columns.Serial(), nullable=False),
        sa.Column("patient", columns.Serial(), nullable=False),
        sa.Column("accession", columns.Text(), nullable=False),
        sa.Column("placer", columns.Text(), nullable=False),
        sa.Column("filler", columns.Text(), nullable=False),
        sa.Column("procedure_id", columns.Text(), nullable=False),
        sa.Column("admission_id", columns.Text(), nullable=False),
        sa.Column("source_key", columns.Text(), nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.Column("room", columns.Text(), nullable=False),
        sa.Column("source", columns.Text(), nullable=False),
        sa.Column("start", columns.Text(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.Column("made", sa.JSON(), nullable=False),
        sa.Column("flags", sa.JSON(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("created_at", columns.Moment(), nullable=False),
        sa.Column("updated_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_orders")),
        sa.UniqueConstraint("study_uid", name=op.f("uq_orders_study_uid")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_orders_accession"), "orders", ["accession"], unique=False)
    op.create_index(op.f("ix_orders_admission_id"), "orders", ["admission_id"], unique=False)
    op.create_index(op.f("ix_orders_filler"), "orders", ["filler"], unique=False)
    op.create_index(op.f("ix_orders_patient"), "orders", ["patient"], unique=False)
    op.create_index(op.f("ix_orders_placer"), "orders", ["placer"], unique=False)
    op.create_index(op.f("ix_orders_procedure_id"), "orders", ["procedure_id"], unique=False)
    op.create_index(op.f("ix_orders_source_key"), "orders", ["source_key"], unique=False)
    op.create_index("ix_orders_start", "orders", ["start", "id"], unique=False)
    op.create_index("ix_orders_status", "orders", ["status", "updated_at"], unique=False)
    op.create_table(
        "patients",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("sex", columns.Text(), nullable=False),
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("name_ideographic", columns.Text(), nullable=False),
        sa.Column("name_phonetic", columns.Text(), nullable=False),
        sa.Column("birth_date", columns.Text(), nullable=False),
        sa.Column("admitting_date", columns.Text(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.Column("visit", sa.JSON(), nullable=False),
        sa.Column("registered", sa.Boolean(), nullable=False),
        sa.Column("merged_into", columns.Serial(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_patients")),
        sa.UniqueConstraint("patient_id", "issuer", name=op.f("uq_patients_patient_id_issuer")),
    )
    op.create_index(op.f("ix_patients_admitting_date"), "patients", ["admitting_date"], unique=False)
    op.create_index(op.f("ix_patients_birth_date"), "patients", ["birth_date"], unique=False)
    op.create_index(op.f("ix_patients_merged_into"), "patients", ["merged_into"], unique=False)
    op.create_index(op.f("ix_patients_name"), "patients", ["name"], unique=False)
    op.create_index(op.f("ix_patients_name_ideographic"), "patients", ["name_ideographic"], unique=False)
    op.create_index(op.f("ix_patients_name_phonetic"), "patients", ["name_phonetic"], unique=False)
    op.create_table(
        "performed_steps",
        sa.Column("instance_uid", columns.Text(), nullable=False),
        sa.Column("recording", columns.Serial(), nullable=False),
        sa.Column("device", columns.Text(), nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.Column("modality", columns.Text(), nullable=False),
        sa.Column("step_ids", sa.JSON(), nullable=False),
        sa.Column("promised", sa.JSON(), nullable=False),
        sa.Column("called_off", sa.Boolean(), nullable=False),
        sa.Column("wrong_entry", sa.Boolean(), nullable=False),
        sa.Column("left_something", sa.Boolean(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("started_at", columns.Moment(), nullable=False),
        sa.Column("awaited", columns.Text(), nullable=True),
        sa.Column("since", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("instance_uid", "recording", name=op.f("pk_performed_steps")),
    )
    op.create_index("ix_performed_steps_awaited", "performed_steps", ["awaited", "since"], unique=False)
    op.create_index(op.f("ix_performed_steps_recording"), "performed_steps", ["recording"], unique=False)
    op.create_table(
        "recordings",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("device", columns.Text(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.Column("variants", sa.JSON(), nullable=False),
        sa.Column("named", columns.Serial(), nullable=True),
        sa.Column("patient", columns.Serial(), nullable=True),
        sa.Column("order_id", columns.Serial(), nullable=True),
        sa.Column("completes", sa.Boolean(), nullable=False),
        sa.Column("disputed", sa.Boolean(), nullable=False),
        sa.Column("objects", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("overlay", sa.JSON(), nullable=False),
        sa.Column("owner", sa.JSON(), nullable=False),
        sa.Column("seen_at", columns.Moment(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_recordings")),
        sa.UniqueConstraint(
            "study_uid", "patient_id", "issuer", name=op.f("uq_recordings_study_uid_patient_id_issuer")
        ),
    )
    op.create_index(op.f("ix_recordings_order_id"), "recordings", ["order_id"], unique=False)
    op.create_index(op.f("ix_recordings_patient"), "recordings", ["patient"], unique=False)
    op.create_table(
        "results",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=False),
        sa.Column("issuer", columns.Text(), nullable=False),
        sa.Column("kind", columns.Text(), nullable=False),
        sa.Column("instance_uid", columns.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("reported_for", sa.BigInteger(), nullable=True),
        sa.Column("reported", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_results")),
        sa.UniqueConstraint(
            "study_uid", "patient_id", "issuer", "kind", "instance_uid", name="uq_results_subject"
        ),
    )
    op.create_index(op.f("ix_results_instance_uid"), "results", ["instance_uid"], unique=False)
    op.create_table(
        "rooms",
        sa.Column("name", columns.Text(), nullable=False),
        sa.Column("order_id", columns.Serial(), nullable=True),
        sa.Column("recording", columns.Serial(), nullable=True),
        sa.Column("set_by", columns.Text(), nullable=False),
        sa.Column("set_at", columns.Moment(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_rooms")),
    )
    op.create_table(
        "stored_objects",
        sa.Column("instance_uid", columns.Text(), nullable=False),
        sa.PrimaryKeyConstraint("instance_uid", name=op.f("pk_stored_objects")),
    )
    op.create_table(
        "former_study_uids",
        sa.Column("study_uid", columns.Text(), nullable=False),
        sa.Column("order_id", columns.Serial(), nullable=False),
        sa.ForeignKeyConstraint(
            ["order_id"], ["orders.id"], name=op.f("fk_former_study_uids_order_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("study_uid", name=op.f("pk_former_study_uids")),
    )
    op.create_index(op.f("ix_former_study_uids_order_id"), "former_study_uids", ["order_id"], unique=False)
    op.create_table(
        "hl7_contents",
        sa.Column("message", columns.Serial(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["message"], ["hl7_messages.id"], name=op.f("fk_hl7_contents_message"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("message", name=op.f("pk_hl7_contents")),
    )
    op.create_table(
        "hl7_subjects",
        sa.Column("message", columns.Serial(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("patient_id", columns.Text(), nullable=True),
        sa.Column("issuer", columns.Text(), nullable=True),
        sa.Column("study_uid", columns.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["message"], ["hl7_messages.id"], name=op.f("fk_hl7_subjects_message"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("message", "position", name=op.f("pk_hl7_subjects")),
    )
    op.create_index(op.f("ix_hl7_subjects_patient_id"), "hl7_subjects", ["patient_id"], unique=False)
    op.create_index(op.f("ix_hl7_subjects_study_uid"), "hl7_subjects", ["study_uid"], unique=False)
    op.create_table(
        "reported_statuses",
        sa.Column("order_id", columns.Serial(), autoincrement=False, nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["order_id"], ["orders.id"], name=op.f("fk_reported_statuses_order_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("order_id", name=op.f("pk_reported_statuses")),
    )
    op.create_table(
        "scheduled_steps",
        sa.Column("id", columns.Serial(), nullable=False),
        sa.Column("order_id", columns.Serial(), nullable=False),
        sa.Column("step_id", columns.Text(), nullable=False),
        sa.Column("start_date", columns.Text(), nullable=False),
        sa.Column("start_time", columns.Text(), nullable=False),
        sa.Column("modality", columns.Text(), nullable=False),
        sa.Column("location", columns.Text(), nullable=False),
        sa.Column("performer", columns.Text(), nullable=False),
        sa.Column("performer_ideographic", columns.Text(), nullable=False),
        sa.Column("performer_phonetic", columns.Text(), nullable=False),
        sa.Column("asked", columns.Text(), nullable=False),
        sa.Column("status", columns.Text(), nullable=False),
        sa.Column("offered", sa.Boolean(), nullable=False),
        sa.Column("id_made", sa.Boolean(), nullable=False),
        sa.Column("attributes", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["order_id"], ["orders.id"], name=op.f("fk_scheduled_steps_order_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_scheduled_steps")),
    )
    op.create_index(
        "ix_scheduled_steps_modality",
        "scheduled_steps",
        ["offered", "modality", "start_date", "start_time", "id"],
        unique=False,
    )
    op.create_index(
        "ix_scheduled_steps_offered",
        "scheduled_steps",
        ["offered", "start_date", "start_time", "id"],
        unique=False,
    )
    op.create_index(op.f("ix_scheduled_steps_order_id"), "scheduled_steps", ["order_id"], unique=False)
    op.create_index("ix_scheduled_steps_start_date", "scheduled_steps", ["start_date"], unique=False)
    op.create_index(op.f("ix_scheduled_steps_step_id"), "scheduled_steps", ["step_id"], unique=False)
    op.create_table(
        "stations",
        sa.Column("step", columns.Serial(), nullable=False),
        sa.Column("title", columns.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["step"], ["scheduled_steps.id"], name=op.f("fk_stations_step"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("step", "title", name=op.f("pk_stations")),
    )
    op.create_index("ix_stations_title", "stations", ["title", "step"], unique=False)
