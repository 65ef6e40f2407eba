"""`instances` has a row for each kept file. `studies` is derived from those and from `corrections`."""

import sqlalchemy as sa

from cardiobus.database.columns import Moment, Serial, Text, new_metadata

metadata = new_metadata()

# As a literal, since a partial index serves only a query that repeats its condition.
IS_COMPRESSED = sa.text("transfer_syntax NOT IN ('1.2.840.10008.1.2', '1.2.840.10008.1.2.1')")


def _keys(*names: str) -> list[sa.Column[str]]:
    """Columns that are matched on. They hold `text_key`s; the values as received are in `attributes`."""
    return [sa.Column(name, Text, nullable=False) for name in names]


# A study as served. One UID has two rows where two patients have objects under it.
studies = sa.Table(
    "studies",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    *_keys("study_instance_uid", "patient_id", "issuer", "name", "name_ideographic", "name_phonetic"),
    *_keys("birth_date", "sex", "date", "time", "accession_number", "study_id", "description", "referrer"),
    sa.Column("attributes", sa.JSON, nullable=False),
    sa.UniqueConstraint("study_instance_uid", "patient_id", "issuer"),
    sa.Index(None, "patient_id", "issuer"),
    sa.Index(None, "date", "time", "id"),
    *(sa.Index(None, name) for name in ("name", "name_ideographic", "name_phonetic")),
    *(sa.Index(None, name) for name in ("accession_number", "study_id", "birth_date")),
)

instances = sa.Table(
    "instances",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    # Set while the object is served: neither deleted nor standing behind another version.
    sa.Column("study", sa.BigInteger, sa.ForeignKey("studies.id")),
    sa.Column("standing", Text, nullable=False),
    sa.Column("deletion", Text),
    *_keys("sop_instance_uid", "sop_class_uid", "series_instance_uid", "modality", "recorded_at"),
    *_keys("recorded_study_uid", "recorded_patient_id", "recorded_issuer"),
    # The indexed attributes as recorded, with the default issuer and any missing UID filled in.
    sa.Column("attributes", sa.JSON, nullable=False),
    sa.Column("transfer_syntax", Text, nullable=False),
    sa.Column("path", Text, nullable=False, unique=True),
    sa.Column("sha256", Text, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    # False once the file is purged (NEARLINE).
    sa.Column("online", sa.Boolean, nullable=False),
    sa.Column("device", Text, nullable=False),
    sa.Column("received_at", Moment, nullable=False),
    # When a person chose this one among the versions of its UID.
    sa.Column("chosen_at", Moment),
    sa.Index(None, "study", "series_instance_uid", "id"),
    *(sa.Index(None, name) for name in ("sop_instance_uid", "series_instance_uid", "recorded_study_uid")),
    sa.Index(
        "ix_instances_deletion",
        "deletion",
        sqlite_where=sa.text("deletion IS NOT NULL"),
        postgresql_where=sa.text("deletion IS NOT NULL"),
    ),
    sa.Index(
        "ix_instances_compressed",
        "sop_class_uid",
        "transfer_syntax",
        sqlite_where=IS_COMPRESSED,
        postgresql_where=IS_COMPRESSED,
    ),
    sqlite_autoincrement=True,
)

corrections = sa.Table(
    "corrections",
    metadata,
    *_keys("recorded_study_uid", "recorded_patient_id", "recorded_issuer"),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("overlay", sa.JSON, nullable=False),
    # False where the overlay only files the study under its patient's issuer.
    sa.Column("alters_objects", sa.Boolean, nullable=False),
    sa.Column("corrected_at", Moment, nullable=False),
    sa.PrimaryKeyConstraint("recorded_study_uid", "recorded_patient_id", "recorded_issuer"),
)

deletions = sa.Table(
    "deletions",
    metadata,
    sa.Column("id", Text, primary_key=True),
    *_keys("study_instance_uid"),
    sa.Column("deleted_at", Moment, nullable=False),
    sa.Column("details", sa.JSON, nullable=False),
)
