"""Reading many entries in bounded memory: the record of one query may name thousands of patients."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus_audit.tables import entries

# Well inside one message, whatever the characters.
CHARACTERS_AT_ONCE = 2_000_000

# For the caller to narrow, order and limit.
SIZES = sa.select(entries.c.sequence, sa.func.length(entries.c.content).label("size"))


def first_rows(work: Transaction, sizes: sa.Select[Any, Any]) -> Sequence[sa.Row[Any]]:
    """As many of the listed entries as fit, and always one, in the order listed."""
    listed = work.all(sizes)
    fitting = sum(total <= CHARACTERS_AT_ONCE for total in accumulate(row.size for row in listed))
    wanted = [row.sequence for row in listed[: max(fitting, 1)]]
    found = {row.sequence: row for row in work.all(entries.select().where(entries.c.sequence.in_(wanted)))}
    return [found[sequence] for sequence in wanted]
