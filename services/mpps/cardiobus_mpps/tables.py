import sqlalchemy as sa

from cardiobus.database.columns import Moment, Text, new_metadata

metadata = new_metadata()

steps = sa.Table(
    "steps",
    metadata,
    sa.Column("instance_uid", Text, primary_key=True),
    sa.Column("status", Text, nullable=False),
    sa.Column("device", Text, nullable=False),
    sa.Column("by_recorder", sa.Boolean, nullable=False),
    # As recorded; `corrections` says whose it is now.
    sa.Column("patient_id", Text, nullable=False, index=True),
    sa.Column("issuer", Text, nullable=False),
    sa.Column("started_at", Moment, nullable=False, index=True),
    # The whole `lifecycle.Step`. The other columns are for finding it.
    sa.Column("content", sa.JSON, nullable=False),
    sa.Index("ix_steps_status_device", "status", "device"),
    sa.Index("ix_steps_device", "device", "started_at"),
)

# A step that names no study has one row, with an empty UID.
step_studies = sa.Table(
    "step_studies",
    metadata,
    sa.Column("study_instance_uid", Text, primary_key=True),
    sa.Column("instance_uid", Text, sa.ForeignKey("steps.instance_uid"), primary_key=True, index=True),
)

corrections = sa.Table(
    "corrections",
    metadata,
    sa.Column("study_instance_uid", Text, primary_key=True),
    sa.Column("recorded_id", Text, primary_key=True),
    sa.Column("recorded_issuer", Text, primary_key=True),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("corrected_study_uid", Text, nullable=False, index=True),
    sa.Column("patient_id", Text, nullable=False, index=True),
    sa.Column("issuer", Text, nullable=False),
    sa.Column("overlay", sa.JSON, nullable=False),
)

# Our own copy, so that a step can be judged while the worklist service is down.
issued_studies = sa.Table(
    "issued_studies",
    metadata,
    sa.Column("study_instance_uid", Text, primary_key=True),
)
