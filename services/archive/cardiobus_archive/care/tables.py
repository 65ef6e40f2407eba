import sqlalchemy as sa

from cardiobus.database.columns import Moment, Text
from cardiobus_archive.tables import metadata

verifications = sa.Table(
    "verifications",
    metadata,
    sa.Column("id", Text, primary_key=True),
    sa.Column("started_at", Moment, nullable=False, index=True),
    sa.Column("finished_at", Moment),
    sa.Column("megabytes_per_second", sa.Float, nullable=False),
    sa.Column("repair", sa.Boolean, nullable=False),
    # The last receipt read and the last to read, so that a pass goes on after a restart, and ends.
    sa.Column("reached", sa.BigInteger, nullable=False),
    sa.Column("last", sa.BigInteger, nullable=False),
    # The `Verification` so far.
    sa.Column("progress", sa.JSON, nullable=False),
)
