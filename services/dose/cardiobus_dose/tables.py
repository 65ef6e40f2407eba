"""The dose service's tables. Readings and corrections are the facts; the rest is worked out from them."""

import hashlib

import sqlalchemy as sa

from cardiobus.database.columns import Text, new_metadata

metadata = new_metadata()


def key(*identifiers: str) -> str:
    """Identifiers are never cut and an index entry has a largest size, so rows are found by a digest."""
    return hashlib.blake2b(ascii(identifiers).encode(), digest_size=16).hexdigest()


readings = sa.Table(
    "readings",
    metadata,
    sa.Column("study_key", Text, primary_key=True),
    sa.Column("key", Text, primary_key=True),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("content", sa.JSON, nullable=False),
)

corrections = sa.Table(
    "corrections",
    metadata,
    sa.Column("study_key", Text, primary_key=True),
    sa.Column("key", Text, primary_key=True),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("content", sa.JSON, nullable=False),
)

studies = sa.Table(
    "studies",
    metadata,
    sa.Column("study_key", Text, primary_key=True),
    sa.Column("study_uid", Text, nullable=False),
    sa.Column("version", sa.BigInteger, nullable=False),
    # A digest of the settings that its summaries were worked out under.
    sa.Column("rules", Text, nullable=False, index=True),
)

# One for each study and patient with a dose, after corrections.
summaries = sa.Table(
    "summaries",
    metadata,
    sa.Column("study_key", Text, primary_key=True),
    sa.Column("patient_key", Text, primary_key=True),
    sa.Column("patient_id_key", Text, nullable=False, index=True),
    sa.Column("study_date", Text, nullable=False),
    sa.Column("has_alert", sa.Boolean, nullable=False),
    sa.Column("content", sa.JSON, nullable=False),
    sa.Index("ix_summaries_study_date", "study_date", "study_key"),
)
