import sqlalchemy as sa

from cardiobus.database.columns import Moment, Text
from cardiobus_archive.tables import metadata


def _receipt(primary_key: bool = True) -> sa.Column[int]:
    instance = sa.ForeignKey("instances.id", ondelete="CASCADE")
    return sa.Column(
        "receipt", sa.BigInteger, instance, primary_key=primary_key, nullable=False, index=not primary_key
    )


# One object at one PACS.
copies = sa.Table(
    "copies",
    metadata,
    _receipt(),
    sa.Column("destination", Text, primary_key=True),
    sa.Column("state", Text, nullable=False),
    sa.Column("needs_commitment", sa.Boolean, nullable=False),
    # When to send it, or to ask about it. Null when nothing is left to do.
    sa.Column("due_at", Moment),
    sa.Column("failures", sa.Integer, nullable=False, default=0),
    sa.Column("last_error", Text, nullable=False, default=""),
    sa.Column("changed_at", Moment, nullable=False),
    # A `copying.Sent`: how to ask for it, and how to know it again.
    sa.Column("sent", sa.JSON(none_as_null=True)),
    # Since when we have held the file; null while it is purged. The oldest is purged first.
    sa.Column("local_since", Moment, index=True),
    # Somebody has asked for it. Until then it is not purged.
    sa.Column("wanted_until", Moment),
    # While a C-MOVE is open: an object under its UID is taken for the answer, whichever title sends it.
    sa.Column("expected_until", Moment),
    # When the PACS last gave it back as we sent it, and how often it has failed to since.
    sa.Column("returned_at", Moment),
    sa.Column("misses", sa.Integer, nullable=False, default=0),
    sa.Index(None, "due_at", "destination"),
)

# The objects of each request for a commitment, so that a report counts however late it comes.
questions = sa.Table(
    "commitment_questions",
    metadata,
    _receipt(),
    sa.Column("transaction_uid", Text, primary_key=True, index=True),
    sa.Column("destination", Text, nullable=False),
    sa.Column("asked_at", Moment, nullable=False),
)

# Files that a PACS has sent back and that have yet to be compared.
arrivals = sa.Table(
    "arrivals",
    metadata,
    sa.Column("path", Text, primary_key=True),
    _receipt(primary_key=False),
    sa.Column("destination", Text, nullable=False),
    sa.Column("arrived_at", Moment, nullable=False),
)

leases = sa.Table(
    "leases",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("holder", Text, nullable=False),
    sa.Column("until", Moment, nullable=False),
)
