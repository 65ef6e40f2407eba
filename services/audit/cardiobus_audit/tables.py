"""The audit service's tables. Triggers refuse to change or remove a row of `entries` or `subjects`."""

import sqlalchemy as sa

from cardiobus.database.columns import Moment, Text, new_metadata

metadata = new_metadata()

entries = sa.Table(
    "entries",
    metadata,
    sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("content", Text, nullable=False),
    sa.Column("hash", Text, nullable=False),
    # The rest is copied from the content, to search by.
    sa.Column("message_id", Text, nullable=False, unique=True),
    sa.Column("time", Moment, nullable=False, index=True),
    sa.Column("channel", Text, nullable=False),
    sa.Column("action", Text, nullable=False),
    sa.Column("outcome", Text, nullable=False),
    sa.Column("actor", Text, nullable=False),
    sa.Column("correlation_id", Text, nullable=False, index=True),
    sa.Column("subject_set", sa.BigInteger),
    sa.Index("ix_entries_actor", "actor", "sequence"),
    sa.Index("ix_entries_actor_action", "actor", "action", "sequence"),
    sa.Index("ix_entries_subject_set", "subject_set", "sequence"),
)

# The patients and studies in each set. A cart that polls all day names the same set again and again.
subjects = sa.Table(
    "subjects",
    metadata,
    sa.Column("subject_set", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("subject", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Index("ix_subjects_subject", "subject", "subject_set"),
)

# `head` is the newest entry, without which the end of the chain could be cut off unnoticed.
# `forwarded` is the newest that the audit repository has.
marks = sa.Table(
    "marks",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("sequence", sa.BigInteger, nullable=False),
    sa.Column("hash", Text, nullable=False, default=""),
    sa.Column("leased_until", Moment),
)

contacts = sa.Table(
    "contacts",
    metadata,
    sa.Column("channel", Text, primary_key=True),
    sa.Column("actor", Text, primary_key=True),
    sa.Column("address", Text, nullable=False),
    sa.Column("time", Moment, nullable=False),
    sa.Column("action", Text, nullable=False),
    sa.Column("outcome", Text, nullable=False),
)

refused_callers = sa.Table(
    "refused_callers",
    metadata,
    sa.Column("actor", Text, primary_key=True),
    sa.Column("address", Text, primary_key=True),
    sa.Column("called_title", Text, primary_key=True),
    sa.Column("reason", Text, nullable=False),
    sa.Column("time", Moment, nullable=False),
    sa.Column("count", sa.Integer, nullable=False),
    sa.Column("details", sa.JSON, nullable=False),
)

users = sa.Table(
    "users",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("role", Text, nullable=False),
    sa.Column("password_hash", Text, nullable=False),
    sa.Column("disabled", sa.Boolean, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("last_login_at", Moment),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", Text, primary_key=True),
    sa.Column("owner", Text, nullable=False, index=True),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("last_used_at", Moment, nullable=False),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", Text, primary_key=True),
    sa.Column("digest", Text, nullable=False, unique=True),
    sa.Column("name", Text, nullable=False),
    sa.Column("role", Text, nullable=False),
    sa.Column("owner", Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("expires_at", Moment),
    sa.Column("last_used_at", Moment),
    sa.Column("revoked_at", Moment),
)

setup_links = sa.Table(
    "setup_links",
    metadata,
    sa.Column("digest", Text, primary_key=True),
    sa.Column("created_at", Moment, nullable=False),
)

login_failures = sa.Table(
    "login_failures",
    metadata,
    sa.Column("key", Text, primary_key=True),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("last_at", Moment, nullable=False),
)
