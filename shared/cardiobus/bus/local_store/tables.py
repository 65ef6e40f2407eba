import sqlalchemy as sa

from cardiobus.database.columns import Moment, Serial, Text, new_metadata

metadata = new_metadata()

stream = sa.Table(
    "stream",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("at", Moment, nullable=False, index=True),
    sa.Column("content", Text, nullable=False),
    sqlite_autoincrement=True,
)

queued = sa.Table(
    "queued",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("service", Text, nullable=False, index=True),
    sa.Column("content", Text, nullable=False),
    sqlite_autoincrement=True,
)

buried = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", Text, primary_key=True),
    sa.Column("service", Text, nullable=False),
    sa.Column("reason", Text, nullable=False),
    sa.Column("failed_at", Moment, nullable=False),
    sa.Column("content", Text, nullable=False),
)
